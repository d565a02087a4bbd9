"""Gives all ranks rank 0's problem and its files, whatever their own disks hold."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from mpi4py import MPI

from parbuck.errors import InputError
from parbuck.problem import Problem
from parbuck.problem.shapes import Body, Png, Stl
from parbuck.problem.values import Table
from parbuck.supplied import Contents, supplying


def _files(value: object) -> Iterator[tuple[Path, Callable[[Path], Any]]]:
    """Each file of shapes that a problem names, with its reader."""
    if isinstance(value, Stl | Body):
        from parbuck.cad.files import load_solid

        yield value.file, load_solid
    elif isinstance(value, Png):
        yield value.file, Path.read_bytes
    elif isinstance(value, Table | tuple | dict):
        for entry in value if isinstance(value, tuple) else dict(value).values():
            yield from _files(entry)


def _read(problem: Problem) -> Contents:
    contents = {}
    for path, read in set(_files(problem)):
        try:
            contents[path, read] = read(path)
        except (InputError, OSError) as error:  # it is raised where the file is needed, with its table's name
            contents[path, read] = error
    return contents


@contextmanager
def shared_inputs(problem: Problem, comm: MPI.Comm) -> Iterator[Problem]:
    """Yields rank 0's problem. Within the block, its files are as rank 0 read them. Collective."""
    own = (problem, _read(problem)) if comm.rank == 0 else None
    received = comm.bcast(own)
    problem, contents = own or received
    del received  # rank 0's would be a second copy
    with supplying(contents):
        yield problem
