"""Supports, loads and fittings, for any body and any deck. No MPI and no PETSc."""
