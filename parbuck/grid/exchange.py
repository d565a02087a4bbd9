"""Moves boxes of a distributed array between ranks, however far apart they are."""

import numpy as np
from mpi4py import MPI

from parbuck.arrays import Box

Route = list[tuple[int, Box]]


def _overlaps(comm: MPI.Comm, mine: Box, theirs: Box) -> Route:
    """For each rank whose box `theirs` meets `mine`, the common part as an index into an array on `mine`."""
    others = np.empty((comm.size, len(theirs), 2), np.int64)
    comm.Allgather(np.array([(s.start, s.stop) for s in theirs], np.int64), others)
    origin = np.array([s.start for s in mine])
    low = np.maximum(others[..., 0], origin) - origin
    high = np.minimum(others[..., 1], [s.stop for s in mine]) - origin
    return [
        (int(rank), (slice(None), *map(slice, low[rank], high[rank])))
        for rank in np.flatnonzero((low < high).all(axis=1))
    ]


class Exchange:
    """A plan to give each rank the box `wanted` of an array of which it holds the box `held`.

    Arrays are indexed (lead, x, y[, z], ...) and span exactly their box. Entries that no rank holds are
    left as they are. Creating the plan, and all methods, are collective.
    """

    def __init__(self, comm: MPI.Comm, held: Box, wanted: Box):
        self.comm = comm
        self._held = _overlaps(comm, held, wanted)
        self._wanted = _overlaps(comm, wanted, held)

    def forward(self, held: np.ndarray, wanted: np.ndarray) -> None:
        for box, values in self._arrivals(held, self._held, wanted, self._wanted, held.dtype):
            wanted[box] = values

    def reverse(self, wanted: np.ndarray, held: np.ndarray) -> None:
        """Sends the values back. The wanted boxes must not overlap."""
        for box, values in self._arrivals(wanted, self._wanted, held, self._held, held.dtype):
            held[box] = values

    def add(self, wanted: np.ndarray, held: np.ndarray) -> None:
        """Adds the values back: the transpose of `forward`."""
        for box, values in self._arrivals(wanted, self._wanted, held, self._held, held.dtype):
            held[box] += values

    def _arrivals(
        self, source: np.ndarray, sends: Route, target: np.ndarray, receives: Route, dtype: np.dtype
    ) -> list[tuple[Box, np.ndarray]]:
        comm = self.comm
        incoming = [(r, box, np.empty(target[box].shape, dtype)) for r, box in receives if r != comm.rank]
        outgoing = [(r, np.ascontiguousarray(source[box], dtype)) for r, box in sends if r != comm.rank]
        requests = [comm.Irecv(values, rank) for rank, _, values in incoming]
        requests += [comm.Isend(values, rank) for rank, values in outgoing]
        MPI.Request.Waitall(requests)
        own = [(dict(receives)[rank], source[box]) for rank, box in sends if rank == comm.rank]
        return own + [(box, values) for _, box, values in incoming]
