"""Displacements as splines on a solid's pieces, on every level."""

from collections.abc import Sequence
from math import prod

import numpy as np
from numpy.typing import DTypeLike
from scipy import sparse

from parbuck.arrays import Block
from parbuck.grid.blocks import noise_at
from parbuck.grid.grid import Grid
from parbuck.grid.space import Space
from parbuck.grid.splines.bricks import Bricks
from parbuck.grid.splines.functions import Functions, Indices, rows_of
from parbuck.grid.splines.halo import owners_of
from parbuck.grid.splines.pieces import Numbering, Pieces, subdivision
from parbuck.kernels.products import Finish
from parbuck.kernels.sparse import Matrix, plain_product, product


class StackedGrid(Grid):
    """A rank's own functions, stacked in a box. So their blocks look like any others to the solvers.

    The layer around that box stays zero: a product fetches its ghosts into values of its own.
    """

    def __init__(self, bricks: Bricks, count: int):
        super().__init__(bricks.comm, bricks.grid.dm)
        side = max(1, round(count ** (1 / self.dim)))
        self.shape = (max(1, -(-count // side ** (self.dim - 1))), *(side,) * (self.dim - 1))
        self.ghosted = tuple(n + 2 for n in self.shape)
        self._neighbours = []


class SplineSpace(Space):
    """One level. No unknown is fixed: supports add to K instead.

    *Values* are arrays (functions, dim, columns), with a row for each of a rank's indices.

    Args:
        to_coarser: P, as (indices, the next level's indices).

    Attributes:
        slots: each own function's flat node in a block.
        same_colour: for each index, whether its owner has this rank's on a chessboard of the ranks.
        layers: the solid's thickness in functions, from the mean length of a matrix's row. The estimate of
            the Cholesky factor's size needs it.
    """

    def __init__(
        self,
        bricks: Bricks,
        functions: Functions,
        to_coarser: sparse.csr_matrix | None,
        below: Sequence[Space],
    ):
        grid, self.functions, self.to_coarser = StackedGrid(bricks, functions.own), functions, to_coarser
        used = (np.arange(prod(grid.shape)) < functions.own).reshape(grid.shape)
        self.slots = np.flatnonzero(np.pad(used, 1)).astype(np.int32)
        pairs, count = grid.total([len(functions.pattern.columns), functions.own])
        self.layers = 1.2 / max(1 - pairs / (count * 5**grid.dim), 1e-6)
        self._rows = self.slots[:, None] + prod(grid.ghosted) * np.arange(grid.dim)
        super().__init__(grid, np.broadcast_to(used, (grid.dim, *grid.shape)), below)
        if to_coarser is not None:
            own = to_coarser[: functions.own]
            own.eliminate_zeros()
            self._P, self._R = (
                {np.dtype(kind): Matrix.of(matrix, kind) for kind in "fd"} for matrix in (own, own.T.tocsr())
            )
        owners = np.unravel_index(owners_of(functions.starts, functions.numbers), bricks.grid.split)
        colours = np.sum(owners, axis=0) + sum(np.unravel_index(grid.comm.rank, bricks.grid.split))
        self.same_colour = colours % 2 == 0

    def __str__(self) -> str:
        return f"{self.functions.starts[-1]} splines"

    @property
    def coarser(self) -> "SplineSpace":
        assert isinstance(space := self.levels[1], SplineSpace)
        return space

    def empty(self, columns: int, dtype: DTypeLike = np.float64) -> Block:
        """No kernel writes to the slots that are left over, so they are cleared here."""
        return self.zeros(columns, dtype)

    def own_values(self, block: Block) -> np.ndarray:
        """Without the ghosts' rows. Not collective."""
        return block.reshape(-1, block.shape[-1]).take(self._rows, axis=0)

    def values(self, block: Block) -> np.ndarray:
        values = np.empty((self.functions.size, len(block), block.shape[-1]), block.dtype)
        block.reshape(-1, block.shape[-1]).take(self._rows, 0, values[: self.functions.own], "clip")
        return self.functions.halo.fill(values)

    def store(self, values: np.ndarray, block: Block) -> Block:
        """Sets a block to the own rows of some values, and returns it. Not collective."""
        block.reshape(-1, block.shape[-1])[self._rows] = values[: self.functions.own]
        return block

    def summed(self, shares: np.ndarray) -> Block:
        """The block of forces to which each rank adds these values, which it overwrites."""
        return self.store(self.functions.halo.add(shares), self.zeros(shares.shape[-1], shares.dtype))

    def noise(self, seed: int) -> np.ndarray:
        values = noise_at([np.arange(self.grid.dim), *self.functions.places.T[..., None]], seed)
        return self.store(values[..., None], self.zeros(1))[self.grid.owned][..., 0]

    def places(self, nodes: np.ndarray) -> np.ndarray:
        return self.functions.places[np.searchsorted(self.slots, nodes)]

    def restrict(self, fine: Block, coarse: Block) -> None:
        shares = np.empty((self.coarser.functions.size, len(fine), fine.shape[-1]), fine.dtype)
        plain_product(self._R[fine.dtype], self.own_values(fine), shares)
        self.coarser.store(self.coarser.functions.halo.add(shares), coarse)

    def prolong(self, coarse: Block, fine: Block, add: bool = False) -> None:
        end = Finish(self.mask[fine.dtype], fine if add else None)
        product(self._P[fine.dtype], self.coarser.values(coarse), self.slots, fine, fine, end)


def with_levels(
    bricks: Bricks, pieces: Pieces, numbering: Numbering, functions: Functions, levels: int
) -> SplineSpace:
    """The space of a level, and coarser ones up to `levels`, whose cell must fit in a brick. Collective."""
    if pieces.level == levels:
        return SplineSpace(bricks, functions, None, ())
    coarse, parents = pieces.coarser()
    numbers = coarse.numbered(bricks)
    columns, weights = (
        functions.halo.fill(np.pad(own, [(0, functions.size - functions.own), (0, 0)]))
        for own in subdivision(pieces, numbering, numbers.of_pieces[parents])
    )
    indices = Indices(bricks.comm, numbers)
    P = rows_of(indices.of(columns), weights, len(indices))
    reach = P.astype(bool)
    coupled = reach[: functions.own].T.tocsr() @ functions.pattern.matrix(functions.size) @ reach
    below = with_levels(bricks, coarse, numbers, Functions(bricks.comm, numbers, indices, coupled), levels)
    P.resize(functions.size, below.functions.size)
    return SplineSpace(bricks, functions, P, below.levels)
