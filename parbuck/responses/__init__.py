"""Quantities that can be minimized or limited, a file each. `goal.py` lists those of a problem.

On cells, stress is relaxed by the root of the density, so that a cell can vanish, and merged by a p-norm that
is scaled to the peak in each step. The lowest periods of vibration are merged by a p-norm too, which stays
smooth where they cross. Below a density of 0.1 the mass falls faster than the stiffness, so no low mode lives
in the void.
"""
