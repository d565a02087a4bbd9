"""Mesh and CAD files as closed, oriented shells. No MPI and no PETSc.

An InputError from here is the rest of a sentence that starts with the file's name.
"""

SOLID_ENDINGS = (".step", ".stp", ".stl", ".3mf", ".obj", ".ply")
