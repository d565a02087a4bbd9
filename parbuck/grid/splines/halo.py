"""Rows that are numbered over all ranks, and their ghosts. All is collective."""

from collections.abc import Callable

import numpy as np
from mpi4py import MPI

from parbuck.collective import grouped


def starts_of(comm: MPI.Comm, count: int) -> np.ndarray:
    """Where each rank's share begins, if all are numbered in turn; and then their total."""
    return np.cumsum([0, *comm.allgather(count)])


def owners_of(starts: np.ndarray, numbers: np.ndarray) -> np.ndarray:
    """The ranks of such numbers. Not collective."""
    return np.searchsorted(starts, numbers, "right") - 1


class Halo:
    """Some rows of an array, its *ghosts*, stand for rows of other ranks' arrays.

    Args:
        first: the index of the first ghost. The others follow it.
        owners, names: for each ghost, its rank, and what that rank knows its row by.
        find: gives this rank's own rows for the names that others ask for.
    """

    def __init__(
        self,
        comm: MPI.Comm,
        first: int,
        owners: np.ndarray,
        names: np.ndarray,
        find: Callable[[np.ndarray], np.ndarray],
    ):
        groups, self._comm = grouped(owners, comm.size), comm
        asked = comm.alltoall([names[group] for group in groups])
        self._ghosts = [(rank, first + group) for rank, group in enumerate(groups) if len(group)]
        self._shared = [(rank, find(own)) for rank, own in enumerate(asked) if len(own)]

    def fill(self, array: np.ndarray) -> np.ndarray:
        """Copies the owners' rows into the ghosts, and returns the array."""
        for rows, values in self._swap(array, self._shared, self._ghosts):
            array[rows] = values
        return array

    def add(self, array: np.ndarray) -> np.ndarray:
        """Adds the ghosts to their owners' rows, and returns the array."""
        for rows, values in self._swap(array, self._ghosts, self._shared):
            array[rows] += values
        return array

    def _swap(
        self, array: np.ndarray, sends: list[tuple[int, np.ndarray]], receives: list[tuple[int, np.ndarray]]
    ) -> list[tuple[np.ndarray, np.ndarray]]:
        arrivals = [(rows, np.empty((len(rows), *array.shape[1:]), array.dtype)) for _, rows in receives]
        parcels = [(rank, array.take(rows, axis=0)) for rank, rows in sends]
        requests = [
            self._comm.Irecv(values, rank) for (rank, _), (_, values) in zip(receives, arrivals, strict=True)
        ]
        MPI.Request.Waitall(requests + [self._comm.Isend(values, rank) for rank, values in parcels])
        return arrivals
