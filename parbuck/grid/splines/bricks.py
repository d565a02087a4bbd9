"""Splits a grid over the ranks so that each gets about as much of a solid, however that lies in its box."""

import numpy as np
from mpi4py import MPI

from parbuck.collective import boxes_of
from parbuck.grid.grid import Grid
from parbuck.grid.partition import factorizations


class Bricks:
    """A DMDA with a point for each cube of cells, so that no coarser cell is ever shared. Collective.

    It has nothing for each cell, so its memory does not grow with the box.

    Args:
        cells: along each axis.
        side: of a brick, in cells: a power of two.
        load: (any, dim), this rank's points in cells, each of which stands for as much work.

    Attributes:
        planes: along each axis, those between the ranks.
        load: that of all ranks, counted.
        boxes: (ranks, 2, dim), each rank's first cell and the end of its cells.
    """

    def __init__(self, comm: MPI.Comm, cells: np.ndarray, side: int, load: np.ndarray):
        bricks = -(-cells // side)
        names = np.ravel_multi_index(tuple(load.T // side), bricks, mode="clip")
        counts = np.bincount(names, minlength=bricks.prod()).reshape(bricks)
        comm.Allreduce(MPI.IN_PLACE, counts)
        edges, self.load = _balanced(counts, comm.size), int(counts.sum())
        split = tuple(len(own) - 1 for own in edges)
        self.comm, self.planes = comm, [own[1:-1] * side for own in edges]
        self.grid = Grid.create(
            comm, tuple(int(own[-1]) - 1 for own in edges), split, list(map(np.diff, edges))
        )
        self.boxes = side * np.array(comm.allgather([(s.start, s.stop) for s in self.grid.box])).swapaxes(
            1, 2
        )

    def owners(self, points: np.ndarray) -> np.ndarray:
        """The ranks of some points (n, dim), in cells. Not collective."""
        return boxes_of(self.planes, points)

    def near(self, points: np.ndarray, margin: float | np.ndarray, level: int = 1) -> list[np.ndarray]:
        """For each rank, those of this rank's points that lie within a margin of its cells. Not collective.

        Both are in the cells of a level.
        """
        boxes = self.boxes / 2 ** (level - 1)
        (low, high), nothing = boxes[self.comm.rank], np.empty(0, np.int64)
        return [
            np.flatnonzero(((points >= start - margin) & (points < end + margin)).all(axis=1))
            if ((start - margin <= high) & (end + margin >= low)).all()
            else nothing
            for start, end in boxes
        ]


def _balanced(counts: np.ndarray, ranks: int) -> list[np.ndarray]:
    """Along each axis, the first brick of each rank and then their end. Empty ones are added where needed."""
    axes = range(counts.ndim)
    layers = [counts.sum(axis=tuple(set(axes) - {axis})) for axis in axes]

    def edges(axis: int, parts: int) -> np.ndarray:
        shares, end = counts.sum() * np.arange(1, parts) / parts, max(counts.shape[axis], parts, 2)
        inner = 1 + np.abs(np.cumsum(layers[axis]) - shares[:, None]).argmin(axis=1)
        spare = np.maximum.accumulate((inner - np.arange(1, parts)).clip(0, end - parts))
        return np.r_[0, spare + np.arange(1, parts), end]

    def cost(split: list[np.ndarray]) -> float:
        """The busiest rank's load, and a rank's mean share of that at the cuts."""
        loads, cut = counts, 0
        for axis, own in enumerate(split):
            firsts = own[own < counts.shape[axis]]
            loads, cut = np.add.reduceat(loads, firsts, axis), cut + layers[axis][firsts[1:]].sum()
        return loads.max() + cut / ranks

    return min(
        ([edges(*own) for own in enumerate(split)] for split in factorizations(ranks, len(axes))), key=cost
    )
