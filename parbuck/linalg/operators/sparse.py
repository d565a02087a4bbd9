"""An assembled operator on splines, which is smoothed by an incomplete factorization."""

from functools import cached_property

import numpy as np

from parbuck.arrays import Block
from parbuck.grid.blocks import Precisions
from parbuck.grid.splines.space import SplineSpace
from parbuck.kernels import sparse
from parbuck.kernels.incomplete import Incomplete
from parbuck.kernels.products import Finish
from parbuck.linalg.operators.operator import Operator

# The share of the dropped fill that the smoother makes up for at first. With less, CG gains nothing.
MADE_UP = 0.1


def as_blocks(entries: np.ndarray, dim: int) -> np.ndarray:
    """A copy with a whole block for each pair."""
    return entries * np.eye(dim) if entries.shape[1] == 1 else entries.copy()


class SparseOperator(Operator):
    """`entries` are those of the space's pattern; see `parbuck.kernels.sparse`."""

    SMOOTHER = "incomplete block Cholesky"
    space: SplineSpace

    def __init__(self, space: SplineSpace, entries: np.ndarray):
        super().__init__(space)
        self._made_up = MADE_UP
        self.entries, self._exact = entries, sparse.Matrix(space.functions.pattern, entries)

    @cached_property
    def _single(self) -> sparse.Matrix:
        return self._exact.rounded()

    def _matrix(self, like: Block) -> sparse.Matrix:
        return self._single if like.dtype == np.float32 else self._exact

    def product(self, x: Block, out: Block, end: Finish) -> None:
        sparse.product(self._matrix(x), self.space.values(x), self.space.slots, x, out, end)

    def plus(self, term: "SparseOperator") -> "SparseOperator":
        """For K, its sum with another operator of its space."""
        entries = as_blocks(term.entries, self.space.grid.dim)
        entries += self.entries
        return SparseOperator(self.space, entries)

    def plus_diagonal(self, values: np.ndarray) -> "SparseOperator":
        pattern, entries = self._exact.pattern, self.entries.copy()
        own = self.space.own_values(values[..., None])
        entries[pattern.columns == pattern.rows()] += own * np.eye(len(values))
        return SparseOperator(self.space, entries)

    @cached_property
    def _own_blocks(self) -> np.ndarray:
        pattern = self._exact.pattern
        return as_blocks(self.entries[pattern.columns == pattern.rows()], self.space.grid.dim)

    def diagonal(self) -> np.ndarray:
        return self.space.store(np.einsum("iaa->ia", self._own_blocks)[..., None], self.space.zeros(1))[
            ..., 0
        ]

    @cached_property
    def smoother(self) -> Precisions:
        diagonal = self.diagonal()
        return Precisions(np.divide(1, diagonal, out=np.zeros_like(diagonal), where=diagonal > 0))

    @cached_property
    def coarser(self) -> "SparseOperator":
        space, coarse = self.space, self.space.coarser
        shares = sparse.galerkin(self._exact, space.to_coarser, coarse.functions.shares)
        return SparseOperator(coarse, coarse.functions.gathered(shares))

    @cached_property
    def _incomplete(self) -> Incomplete:
        """Each rank factorizes its own rows, and they all smooth at the same time.

        That converges if 2 M - K is definite. Across a chessboard of ranks it is, since K stays so when the
        black ones change their sign. So only the couplings between ranks of one colour are made up for.
        """
        space, functions = self.space, self.space.functions

        def widened(scales: np.ndarray) -> np.ndarray:
            scales = functions.halo.fill(
                np.pad(scales, [(0, functions.size - functions.own), (0, 0), (0, 0)])
            )
            return scales * space.same_colour[:, None, None]

        return Incomplete(self._exact, widened, self._made_up)

    def release(self) -> None:
        for name in ("_single", "_incomplete", "coarser"):
            vars(self).pop(name, None)

    def steady(self) -> bool:
        if self._made_up == 1 or "_incomplete" not in vars(self):
            return False
        self._made_up = 1.0
        del self._incomplete
        self.coarser.steady()
        return True

    def smooth_down(self, work: Block, b: Block, x: Block) -> None:
        self._incomplete.solve(self.space.slots, b, x, add=False)

    def smooth_up(self, work: Block, b: Block, x: Block) -> None:
        self._incomplete.solve(self.space.slots, self.apply(x, work, -1.0, b), x, add=True)
