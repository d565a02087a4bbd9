"""One level of the structured grid, split over the ranks by a DMDA."""

from collections.abc import Sequence

import numpy as np
from mpi4py import MPI
from numpy.typing import ArrayLike
from petsc4py import PETSc

from parbuck.arrays import Box, Numbers
from parbuck.grid.exchange import Exchange
from parbuck.grid.partition import box_shape, coarser


class Grid:
    """The nodes that this rank owns, and the cells whose lowest corner they are.

    Arrays are indexed (lead, x, y[, z], ...). A *ghosted* array has one more layer on every side, also
    outside the domain, where it stays zero. The DMDA's axes are ours reversed, since its first runs fastest.
    Creating a grid, and every method, is collective.
    """

    def __init__(self, comm: MPI.Comm, dm: PETSc.DMDA):
        self.comm, self.dm, self.dim = comm, dm, dm.getDim()
        self.cells = tuple(int(n) - 1 for n in dm.getSizes()[::-1])
        self.split = split = tuple(map(int, dm.getProcSizes()[::-1]))
        self.box: Box = tuple(slice(*ends) for ends in self.dm.getRanges()[::-1])
        self.shape = box_shape(self.box)
        self.ghosted = tuple(n + 2 for n in self.shape)
        self.owned: Box = (slice(None),) + (slice(1, -1),) * self.dim
        self.parity = np.array([s.start % 2 for s in self.box], np.int64)
        place = np.unravel_index(comm.rank, split)
        self._neighbours = [
            (axis, [self._rank_at(place, axis, side) for side in (-1, 1)])
            for axis in range(self.dim)
            if split[axis] > 1
        ]

    @classmethod
    def create(
        cls,
        comm: MPI.Comm,
        cells: tuple[int, ...],
        split: tuple[int, ...],
        counts: Sequence[np.ndarray] | None = None,
    ) -> "Grid":
        """With a DMDA of its own, which `destroy` frees.

        Args:
            cells, split: along each axis, the cells and the ranks.
            counts: along each axis, the nodes of each rank; by default as even as they can be.
        """
        dm = PETSc.DMDA().create(
            sizes=[n + 1 for n in cells[::-1]],
            proc_sizes=split[::-1],
            ownership_ranges=None if counts is None else [c.tolist() for c in counts[::-1]],
            stencil_type=PETSc.DMDA.StencilType.BOX,
            stencil_width=1,
            comm=comm,
        )
        return cls(comm, dm)

    def _rank_at(self, place: tuple, axis: int, side: int) -> int:
        if not 0 <= place[axis] + side < self.split[axis]:
            return MPI.PROC_NULL
        return self.comm.rank + side * int(np.prod(self.split[axis + 1 :]))

    def coarsen(self) -> "Grid":
        """The next level. A coarse node belongs to the owner of the fine node under it."""
        cells = coarser(self.cells)
        counts = [
            np.diff((np.cumsum(fine[:-1]) + 1) // 2, prepend=0, append=n + 1)
            for fine, n in zip(self.dm.getOwnershipRanges()[::-1], cells, strict=True)
        ]
        return Grid.create(self.comm, cells, self.split, counts)

    def destroy(self) -> None:
        self.dm.destroy()

    def total(self, values: ArrayLike) -> Numbers:
        """The sum over the ranks."""
        sums = np.array(values, np.float64, order="C")
        self.comm.Allreduce(MPI.IN_PLACE, sums)
        return sums

    def largest(self, values: np.ndarray) -> float:
        top = np.array(values.max(initial=-np.inf), np.float64)
        self.comm.Allreduce(MPI.IN_PLACE, top, MPI.MAX)
        return float(top)

    def gather(self, values: np.ndarray, box: Box) -> np.ndarray | None:
        """The part `box` of an owned array (lead, *shape), on rank 0. It is meant for small arrays."""
        wanted = box if self.comm.rank == 0 else (slice(0, 0),) * self.dim
        whole = np.empty((len(values), *box_shape(wanted)), values.dtype)
        Exchange(self.comm, self.box, wanted).forward(values, whole)
        return whole if self.comm.rank == 0 else None

    def with_ghosts(self, values: np.ndarray) -> np.ndarray:
        """A ghosted copy of an owned array (lead, *shape)."""
        ghosted = np.zeros((len(values), *self.ghosted), values.dtype)
        ghosted[self.owned] = values
        self.fill_ghosts(ghosted)
        return ghosted

    def nodes_of(self, cells: np.ndarray) -> np.ndarray:
        """The owned nodes at the corners of some cells."""
        around = self.with_ghosts(cells[None])[0]
        for axis in range(self.dim):
            around = around | np.roll(around, 1, axis)
        return around[self.owned[1:]]

    def fill_ghosts(self, array: np.ndarray) -> None:
        """Copies the neighbours' values into the ghosts.

        This is done in place and axis by axis, which brings edges and corners along. The DMDA's own
        global-to-local scatter would copy the whole block, at a third of the cost of a product with K.
        """
        for axis, ranks in self._neighbours:
            for layer, values in self._swap(array, axis, ranks, (1, -2), (0, -1)):
                layer[...] = values

    def add_ghosts(self, array: np.ndarray) -> None:
        """Adds the ghosts to their owners: the transpose of `fill_ghosts`."""
        for axis, ranks in reversed(self._neighbours):
            for layer, values in self._swap(array, axis, ranks, (0, -1), (1, -2)):
                layer += values

    def _swap(
        self, array: np.ndarray, axis: int, ranks: list[int], sent: tuple[int, int], filled: tuple[int, int]
    ) -> list[tuple[np.ndarray, np.ndarray]]:
        before = (slice(None),) * (axis + 1)
        requests, arrivals, buffers = [], [], []
        for rank, source, target in zip(ranks, sent, filled, strict=True):
            if rank != MPI.PROC_NULL:
                buffers.append(np.ascontiguousarray(array[*before, source]))
                arrivals.append((array[*before, target], np.empty_like(buffers[-1])))
                requests += [self.comm.Irecv(arrivals[-1][1], rank), self.comm.Isend(buffers[-1], rank)]
        MPI.Request.Waitall(requests)
        return arrivals
