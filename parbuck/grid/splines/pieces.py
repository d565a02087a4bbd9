"""The pieces into which one level's cells cut a solid, and the splines that live on them.

A spline spans three cells, and would tie together material on both sides of a gap. So each connected lump of
material in its support gets a *function* of its own.
"""

from dataclasses import dataclass
from functools import reduce
from typing import NamedTuple

import numpy as np

from parbuck.cad.topology import components, neighbours
from parbuck.collective import sent
from parbuck.grid.splines.bricks import Bricks
from parbuck.grid.splines.halo import Halo, owners_of, starts_of
from parbuck.kernels.cuts import join_functions

# For the lower and the upper half of a coarse cell: each of its three splines' parents, and their weights.
PARENTS = np.array([[[0, 1], [0, 1], [1, 2]], [[0, 1], [1, 2], [1, 2]]])
WEIGHTS = np.array([[[3, 1], [1, 3], [3, 1]], [[1, 3], [3, 1], [1, 3]]]) / 4


class Numbering(NamedTuple):
    """The functions of a level, numbered rank after rank.

    Attributes:
        starts: each rank's first number, and then their total.
        of_pieces: (pieces, 3^dim), the number of each spline of each of this rank's pieces.
        homes: (own functions,), each one's first flat index in `of_pieces`.
        places: (own functions, dim), each one's index among the splines of the whole grid, in C order.
    """

    starts: np.ndarray
    of_pieces: np.ndarray
    homes: np.ndarray
    places: np.ndarray


@dataclass(frozen=True, eq=False)
class Pieces:
    """This rank's, as in a `Cut`. The cells of each further `level` are twice as wide."""

    cells: np.ndarray
    joints: np.ndarray
    level: int = 1

    def coarser(self) -> tuple["Pieces", np.ndarray]:
        """Those of the next level, and the index of the one that each of these is part of."""
        cells, rows = self.cells // 2, pairs_of(self.joints[:, 1])
        inner = rows[(cells[self.joints[rows[:, 0], 0]] == cells[self.joints[rows[:, 1], 0]]).all(axis=1)]
        parents = components(len(cells), *self.joints[inner, 0].T) if len(cells) else np.empty(0, int)
        joints = np.delete(self.joints, inner.ravel(), axis=0)
        joints[:, 0] = parents[joints[:, 0]]
        return Pieces(cells[np.unique(parents, return_index=True)[1]], joints, self.level + 1), parents

    def numbered(self, bricks: Bricks) -> Numbering:
        """A function belongs to the rank of its first piece. Collective."""
        comm, (count, dim) = bricks.comm, self.cells.shape
        firsts, size = starts_of(comm, count), 3**dim
        groups, first = bricks.near(self.cells, 2, self.level), firsts[comm.rank]
        numbers, cells = sent(comm, groups, first + np.arange(count), self.cells)
        with_them = [
            np.flatnonzero(np.bincount(own, minlength=count)[self.joints[:, 0]]) if len(own) else own
            for own in groups
        ]
        (joints,) = sent(comm, with_them, self.joints + [first, 0])

        ends = np.searchsorted(numbers, joints[pairs_of(joints[:, 1]), 0])
        steps = cells[ends[:, 1]] - cells[ends[:, 0]]
        ends = np.where(steps.sum(axis=1, keepdims=True) > 0, ends, ends[:, ::-1])
        links = np.c_[ends, np.abs(steps).argmax(axis=1)][np.abs(steps).sum(axis=1) == 1]
        labels = join_functions(dim, len(cells), links)[np.searchsorted(numbers, first) :][:count]
        keys = (numbers[labels // size] * size + labels % size).ravel()

        homes = np.flatnonzero(keys == first * size + np.arange(len(keys)))
        places = self.cells[homes // size] + np.transpose(np.unravel_index(homes % size, (3,) * dim))
        order, starts = np.lexsort(places.T[::-1]), starts_of(comm, len(homes))
        rows = keys - first * size
        foreign = np.flatnonzero((rows < 0) | (rows >= len(keys)))
        asked, which = np.unique(keys[foreign], return_inverse=True)
        table, rows[foreign] = np.zeros(len(keys) + len(asked), np.int64), len(keys) + which
        table[homes[order]] = starts[comm.rank] + np.arange(len(homes))
        owners = owners_of(firsts, asked // size)
        Halo(comm, len(keys), owners, asked, lambda own: own - first * size).fill(table)
        return Numbering(starts, table[rows].reshape(count, size), homes[order], places[order])


def subdivision(pieces: Pieces, fine: Numbering, coarse: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A coarse function is a sum of fine ones. For each own fine one: its parents' numbers, and its weights.

    Args:
        coarse: (pieces, 3^dim), the `of_pieces` of each fine piece's parent.

    Returns:
        Two arrays (own functions, 2^dim).
    """
    dim = pieces.cells.shape[1]
    home, splines = fine.homes // 3**dim, np.unravel_index(fine.homes % 3**dim, (3,) * dim)
    along = list(zip(pieces.cells[home].T % 2, splines, strict=True))

    def product(table: np.ndarray, combine: np.ufunc, scale: int) -> np.ndarray:
        def outer(a: np.ndarray, b: np.ndarray) -> np.ndarray:
            return combine(scale * a[:, :, None], b[:, None]).reshape(len(a), 2 * a.shape[1])

        return reduce(outer, [table[own] for own in along])

    return coarse[home[:, None], product(PARENTS, np.add, 3)], product(WEIGHTS, np.multiply, 1)


def pairs_of(names: np.ndarray) -> np.ndarray:
    """(n, 2): the indices of those that are the same."""
    return np.column_stack(neighbours(names))
