"""Blocks and operators as PETSc's objects, and the solvers that are PETSc's own.

A solve is a KSP of Python type with a PCMG, whose operators, transfers and smoothers are the kernels. A Vec
is only a handle for a block, so options cannot swap those parts. `matrices.py` assembles real matrices for
the KSP of `solver.method = "petsc"`.
"""
