"""The parallel Cholesky solver, and which grids are small enough for it.

It is multifrontal, on a geometric nested dissection, with LAPACK for the dense fronts, on a subcommunicator
sized to the level. It is our own because PETSc from PyPI has neither CHOLMOD nor MUMPS, CHOLMOD is serial,
and petsc4py 3.18 gives neither half solves on blocks nor single precision.
"""
