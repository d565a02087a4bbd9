"""Checkpoints: a JSON state and whole-grid fields, so that any number of ranks can read them."""

from __future__ import annotations

import contextlib
import json
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import h5py
import numpy as np

from parbuck.arrays import Box
from parbuck.errors import InputError
from parbuck.storage import hdf5
from parbuck.storage.fields import Piece, write_fields

if TYPE_CHECKING:
    from mpi4py import MPI

FORMAT_VERSION = 9


def write_checkpoint(
    path: Path | str, comm: MPI.Comm, state: dict[str, Any], fields: Iterable[tuple[str, Piece]]
) -> None:
    """Replace the checkpoint at ``path``. Collective.

    Rank 0's ``state`` is stored, with floats exact; NumPy values in it come back as lists and numbers.
    """

    def header(file: h5py.File) -> None:
        file.attrs["format_version"] = FORMAT_VERSION
        hdf5.put_text(file, "state", json.dumps(state, default=_from_numpy))
        file.create_group("fields")

    write_fields(path, comm, header, map(_in_group, fields))


def read_state(path: Path | str) -> dict[str, Any]:
    """The state that `write_checkpoint` was given. Not collective."""
    with _reading(Path(path)) as file:
        return json.loads(hdf5.get_text(file, "state"))


def field_shapes(path: Path | str) -> dict[str, tuple[int, ...]]:
    """The global shape ``(*lead, *shape)`` of each field. Not collective."""
    with _reading(Path(path)) as file:
        return {name: item.shape for name, item in file["fields"].items() if isinstance(item, h5py.Dataset)}


def read_field(path: Path | str, name: str, box: Box = (), lead: tuple[int, ...] = ()) -> np.ndarray:
    """A field's values in a spatial box, or all; at some `lead` indices, or all. Not collective."""
    with _reading(Path(path)) as file:
        if name not in file["fields"]:
            raise InputError(f"the checkpoint {path} has no field {name!r}")
        return file["fields"][name][(*lead, ..., *box)]


@contextlib.contextmanager
def _reading(path: Path) -> Iterator[h5py.File]:
    with hdf5.reading(path, "checkpoint") as file:
        if "format_version" not in file.attrs:
            raise InputError(f"{path} is not a parbuck checkpoint")
        hdf5.require_version(path, int(file.attrs["format_version"]), FORMAT_VERSION)
        yield file


def _in_group(field: tuple[str, Piece]) -> tuple[str, Piece]:
    return f"fields/{field[0]}", field[1]


def _from_numpy(value: object) -> Any:
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    raise TypeError(f"a checkpoint's state cannot hold a {type(value).__name__}")
