"""Mesh and CAD files as closed, oriented shells. No MPI and no PETSc.

An InputError from here is the rest of a sentence that starts with the file's name.
"""

from os import PathLike
from pathlib import Path

SOLID_ENDINGS = (".step", ".stp", ".stl", ".3mf", ".obj", ".ply")


def is_solid_file(design: object) -> bool:
    return isinstance(design, str | PathLike) and Path(design).suffix.lower() in SOLID_ENDINGS
