"""Write distributed fields into one HDF5 file, without gathering them."""

from __future__ import annotations

import contextlib
import errno
import io
import math
import os
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import h5py
import numpy as np

from parbuck.arrays import Box
from parbuck.collective import together
from parbuck.errors import InputError, SolverError
from parbuck.storage import atomic, relay
from parbuck.storage.hdf5 import unlocked

if TYPE_CHECKING:
    from mpi4py import MPI

# Room for a dataset's header and its entry in the group.
METADATA_BYTES = 8192

SHARED_ERRORS = (InputError, SolverError, OSError)


@dataclass(frozen=True)
class Piece:
    """One rank's part of a global array of shape ``(*lead, *shape)``.

    ``values`` has shape ``(*lead, *box_shape)`` and may be empty. The ranks' boxes tile ``shape``, and
    all ranks agree on ``lead`` and the dtype.
    """

    values: np.ndarray
    box: Box
    shape: tuple[int, ...]

    @classmethod
    def whole(cls, values: np.ndarray, dim: int | None = None) -> Piece:
        """All of an array whose last ``dim`` axes are spatial (by default, all of them)."""
        shape = values.shape[-dim:] if dim else values.shape
        return cls(values, tuple(slice(0, n) for n in shape), shape)

    @property
    def lead(self) -> tuple[int, ...]:
        """The lengths of the axes in front of the spatial ones."""
        return self.values.shape[: self.values.ndim - len(self.shape)]

    @property
    def full_shape(self) -> tuple[int, ...]:
        """The shape of the global array."""
        return (*self.lead, *map(int, self.shape))

    @property
    def start(self) -> tuple[int, ...]:
        """The global index of the first entry of ``values``."""
        return (0,) * len(self.lead) + tuple(
            part.indices(n)[0] for part, n in zip(self.box, self.shape, strict=True)
        )


def uses_parallel_hdf5(comm: MPI.Comm) -> bool:
    """Whether the ranks write through MPI-IO, where they all see the folder. Collective."""
    able = h5py.get_config().mpi and os.environ.get("PARBUCK_SERIAL_HDF5", "0") in ("", "0")
    return comm.size > 1 and all(comm.allgather(able))


def write_fields(
    path: Path | str,
    comm: MPI.Comm,
    header: Callable[[h5py.File], None],
    fields: Iterable[tuple[str, Piece]],
    arrange: Callable[[str, Piece], Piece] = lambda name, piece: piece,
) -> None:
    """Replace ``path`` by an HDF5 file with a dataset for each field. Collective.

    Rank 0 calls ``header`` to store whatever else the file holds. ``fields`` is consumed one at a time,
    and may make collective calls itself. ``arrange`` turns a piece into its layout in the file.
    Errors in writing, and `SHARED_ERRORS` from ``fields``, are raised on every rank. No error harms the
    earlier file.
    """
    path = Path(path)
    temporary = comm.bcast(atomic.temporary_name(path))
    try:
        with together(comm), atomic.naming(path):
            if comm.rank == 0:
                atomic.remove_leftovers_of(path)
                temporary.write_bytes(_file_image(header))
        parallel = uses_parallel_hdf5(comm) and len(relay.ranks_that_see(comm, temporary)) == comm.size
        remaining = iter(fields)
        while True:
            # After any other fault the rest of the ranks may be in a collective call of ``fields``.
            # It must reach the caller, who aborts; that is also why no file stays open meanwhile.
            with together(comm, *SHARED_ERRORS):
                field = next(remaining, None)
            if field is None:
                break
            with together(comm):
                field = field[0], _contiguous(arrange(field[0], _checked(*field)))
            with atomic.naming(path):
                _append(temporary, comm, *field, parallel)
            del field
        with together(comm), atomic.naming(path):
            if comm.rank == 0:
                atomic.publish(temporary, path)
    finally:
        if comm.rank == 0:
            atomic.discard(temporary)


def _append(path: Path, comm: MPI.Comm, name: str, piece: Piece, parallel: bool) -> None:
    layouts = set(comm.allgather((name, piece.full_shape, piece.values.dtype.str)))
    if len(layouts) > 1:
        raise ValueError(f"the ranks disagree on a field's name, shape or type: {sorted(layouts)}")
    size = math.prod(piece.full_shape)
    if (held := comm.allreduce(piece.values.size)) != size:
        raise ValueError(f"the pieces of {name} hold {held} values, but the field has {size}")

    # HDF5 does not recover from a failed write: it hangs in parallel, and crashes at exit in serial.
    # So the header is built in memory, and the space for each field is claimed before HDF5 needs it.
    with together(comm):
        if comm.rank == 0:
            _extend(path, size * piece.values.itemsize + METADATA_BYTES)
    if size and parallel:
        _append_in_parallel(path, comm, name, piece)
    else:
        _append_through_rank_0(path, comm, name, piece)


def _append_in_parallel(path: Path, comm: MPI.Comm, name: str, piece: Piece) -> None:
    transfer = h5py.h5p.create(h5py.h5p.DATASET_XFER)
    transfer.set_dxpl_mpio(h5py.h5fd.MPIO_COLLECTIVE)
    with together(comm), unlocked(path, "r+", driver="mpio", comm=comm) as file:
        with together(comm):
            dataset = file.create_dataset(name, piece.full_shape, piece.values.dtype)
        with together(comm):
            _write_block(dataset, piece.start, piece.values, transfer)
        file.flush()  # Rank 0's fsync does not reach what the other nodes wrote.


def _append_through_rank_0(path: Path, comm: MPI.Comm, name: str, piece: Piece) -> None:
    """In the file's own order. For a rank's box, HDF5 would read and write back all between its rows."""
    box = tuple(slice(first, first + n) for first, n in zip(piece.start, piece.values.shape, strict=True))
    with together(comm), contextlib.ExitStack() as stack:
        with together(comm):
            if comm.rank == 0:
                file = stack.enter_context(unlocked(path, "r+"))
                dataset = file.create_dataset(name, piece.full_shape, piece.values.dtype)

        def write(slab: Box, values: np.ndarray) -> None:
            _write_block(dataset, tuple(part.start for part in slab), values)

        relay.collect(comm, piece.values, box, piece.full_shape, write)


def _contiguous(piece: Piece) -> Piece:
    return Piece(np.ascontiguousarray(piece.values), piece.box, piece.shape)


def _checked(name: str, piece: Piece) -> Piece:
    box_shape = tuple(len(range(*part.indices(n))) for part, n in zip(piece.box, piece.shape, strict=True))
    if piece.values.shape != piece.lead + box_shape:
        raise ValueError(f"{name} has values of shape {piece.values.shape} for a box of shape {box_shape}")
    return piece


def _file_image(header: Callable[[h5py.File], None]) -> bytes:
    image = io.BytesIO()
    with h5py.File(image, "w") as file:
        header(file)
    return image.getvalue()


def _extend(path: Path, count: int) -> None:
    with path.open("r+b") as file:
        end = file.seek(0, os.SEEK_END)
        if hasattr(os, "posix_fallocate"):
            try:
                os.posix_fallocate(file.fileno(), end, count)
            except OSError as error:
                if error.errno not in (errno.EINVAL, errno.EOPNOTSUPP, errno.ENOSYS):
                    raise
        file.truncate(end + count)


def _write_block(
    dataset: h5py.Dataset, start: tuple[int, ...], values: np.ndarray, transfer: object = None
) -> None:
    # h5py's slicing skips an empty selection, but a collective write needs every rank.
    target = dataset.id.get_space()
    source = h5py.h5s.create_simple(values.shape if values.size else (1,))
    if values.size:
        target.select_hyperslab(start, values.shape)
    else:
        values = np.zeros(1, values.dtype)
        source.select_none()
        target.select_none()
    dataset.id.write(source, target, values, dxpl=transfer)
