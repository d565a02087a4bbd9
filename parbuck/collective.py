"""What ranks do together: they raise the same error, and send each other rows of arrays."""

from __future__ import annotations

import contextlib
import pickle
import time
from collections.abc import Callable, Iterator, Sequence
from types import TracebackType
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from parbuck.errors import InputError, shared

if TYPE_CHECKING:
    from mpi4py import MPI

T = TypeVar("T")
PATIENCE = 20.0  # seconds that a rank whose caller has failed waits for the others


@contextlib.contextmanager
def together(comm: MPI.Comm, *kinds: type[Exception]) -> Iterator[None]:
    """Run a block, and raise the lowest failing rank's error on every rank. Collective.

    Only errors of the given ``kinds`` are shared, or every Exception if none is given. The block must
    not fail on one rank before a collective call that the others make.
    """
    failure = None
    try:
        yield
    except kinds or Exception as error:  # noqa: B030
        failure = error
    for rank, first in enumerate(comm.allgather(failure)):
        if first is not None:
            raise failure if failure is not None and rank == comm.rank else first


def from_first(comm: MPI.Comm, action: Callable[[], T]) -> T | None:
    """Has rank 0 do something, and keep the result. All ranks get its error. Collective."""
    result = None
    with together(comm, InputError, OSError):
        if comm.rank == 0:
            result = action()
    return result


def on_first(comm: MPI.Comm, action: Callable[[], T]) -> T:
    """As `from_first`, but every rank gets the result. Collective."""
    return comm.bcast(from_first(comm, action))


def boxes_of(planes: Sequence[np.ndarray], points: np.ndarray) -> np.ndarray:
    """The box of each point (n, dim), in C order, among those between some planes along each axis."""
    places = (np.searchsorted(own, along, "right") for own, along in zip(planes, points.T, strict=True))
    return np.ravel_multi_index(tuple(places), [len(own) + 1 for own in planes])


def grouped(owners: np.ndarray, ranks: int) -> list[np.ndarray]:
    """For each rank, the ascending indices of the rows that it owns. Not collective."""
    order = np.argsort(owners, kind="stable")
    return np.split(order, np.searchsorted(owners[order], np.arange(1, ranks)))


def sent(comm: MPI.Comm, groups: Sequence[np.ndarray | slice], *arrays: np.ndarray) -> list[np.ndarray]:
    """Sends each rank its group of rows of some arrays. Collective.

    Returns what has arrived, in the senders' order.
    """
    parcels = [[array[group] for array in arrays] for group in groups]
    own, parcels[comm.rank] = parcels[comm.rank], []
    arrived = comm.alltoall(parcels)
    arrived[comm.rank] = own
    return [np.concatenate(parts) for parts in zip(*arrived, strict=True)]


def scattered(comm: MPI.Comm, groups: Sequence[np.ndarray] | None, *arrays: np.ndarray) -> list[np.ndarray]:
    """Gives each rank its group of rows of some arrays that rank 0 has. Collective."""
    return comm.scatter(
        [[own[group] for own in arrays] for group in groups or ()] if comm.rank == 0 else None
    )


def with_nearby(comm: MPI.Comm, box: np.ndarray, points: np.ndarray, *arrays: np.ndarray) -> list[np.ndarray]:
    """Some points (n, dim) and their rows of arrays, and then the other ranks' that lie in a box (2, dim)."""
    if comm.size == 1:
        return [points, *arrays]
    boxes, groups = np.array(comm.allgather(box)), [np.empty(0, int)] * comm.size
    ends = np.transpose([(own.min(initial=np.inf), own.max(initial=-np.inf)) for own in points.T])
    for rank in np.flatnonzero(((boxes[:, 0] <= ends[1]) & (boxes[:, 1] >= ends[0])).all(axis=1)):
        if rank != comm.rank:
            sides = zip(points.T, *boxes[rank], strict=True)
            groups[rank] = np.flatnonzero(np.logical_and.reduce([(x >= a) & (x <= b) for x, a, b in sides]))
    return list(map(np.concatenate, zip((points, *arrays), sent(comm, groups, points, *arrays), strict=True)))


def _portable(error: Exception, rank: int) -> bytes:
    """An error as the other ranks will raise it: itself, or its text if it cannot be rebuilt there."""
    try:
        pickle.loads(pickled := pickle.dumps(error))
    except Exception:
        return pickle.dumps(RuntimeError(f"rank {rank} raised {type(error).__name__}: {error}"))
    return pickled


class Guard:
    """A `with` block around a caller's code. If that fails on one rank, it fails on all. Collective.

    Unlike `together`, it allows for collective calls within: the others may be waiting in one for the rank
    that failed. That rank therefore waits for them only so long, and then raises alone.
    """

    def __init__(self, comm: MPI.Comm):
        self._comm = comm.Dup()  # so that its messages cannot be taken for the caller's own
        self._raised: Exception | None = None
        self._pending: list[object] = []  # what MPI may still write into, after a rank has given up

    def __enter__(self) -> None:
        self._raised = None

    def __exit__(self, kind: object, error: BaseException | None, traceback: TracebackType | None) -> None:
        raised, self._raised = self._raised, None
        if raised is not None and error is None:  # the caller has caught it, but its rank is gone for good
            raise raised
        if raised is None and (error is None or isinstance(error, Exception)):
            self.meet(error)

    def meet(self, failure: Exception | None = None) -> None:
        """Raises if any rank has a `failure`: the lowest such rank's, on the ranks that have none."""
        comm = self._comm
        mine, failed = np.array([failure is not None], np.int8), np.zeros(comm.size, np.int8)
        request = comm.Iallgather(mine, failed)
        if failure is None:
            request.Wait()
        deadline = time.monotonic() + PATIENCE
        while not request.Test():
            if time.monotonic() > deadline:
                self._pending += [request, mine, failed]
                return
            time.sleep(0.002)
        if failed.any():
            first = int(failed.argmax())
            message = comm.bcast(_portable(failure, first) if failure and comm.rank == first else None, first)
            self._raised = shared(failure or pickle.loads(message))
            if failure is None:
                raise self._raised

    def free(self) -> None:
        self._comm.Free()
