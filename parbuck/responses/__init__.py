"""Quantities that can be minimized or limited, a file each. `goal.py` lists those of a problem."""
