"""Mesh and CAD files as closed, oriented shells. No MPI and no PETSc.

An InputError from here is the rest of a sentence that starts with the file's name.
"""
