"""Shapes, meshes and masks as cells, and cells as surfaces. No MPI and no PETSc."""
