"""An operator on the nodes of a part alone."""

from functools import cached_property

import numpy as np

from parbuck.arrays import Block
from parbuck.grid.packed import PackedSpace
from parbuck.kernels import packed
from parbuck.kernels.products import Finish
from parbuck.linalg.operators.coupled import Coupled
from parbuck.linalg.operators.operator import NodalOperator, Operator, StencilOperator


class PackedOperator(NodalOperator):
    """The share of an operator that the space's cells have, assembled. Its coarser levels are the whole's."""

    space: PackedSpace

    def __init__(self, whole: Operator, space: PackedSpace):
        assert isinstance(whole, NodalOperator)
        super().__init__(space)
        self._whole, self.serial = whole, whole.serial  # so they share their factorizations
        self._entries = np.zeros((len(space.pattern.neighbours), space.grid.dim, space.grid.dim))
        whole.add_entries(space, self._entries)

    @cached_property
    def _single(self) -> tuple[np.ndarray, np.ndarray]:
        return packed.rounded(self.space.pattern, self._entries)

    def product(self, x: Block, out: Block, end: Finish) -> None:
        entries, remainders = self._single if x.dtype == np.float32 else (self._entries, None)
        packed.product(self.space.pattern, entries, remainders, x, out, end)

    def diagonal(self) -> np.ndarray:
        return self.space.pack(self._whole.diagonal())

    def row_sums(self) -> np.ndarray:
        return self.space.pack(self._whole.row_sums())

    def bound(self) -> np.ndarray:
        return self.space.pack(self._whole.bound())

    @cached_property
    def coarser(self) -> StencilOperator:
        return self._whole.coarser

    def stencil(self) -> np.ndarray:
        return self._whole.stencil()

    def galerkin_share(self) -> np.ndarray:
        return self._whole.galerkin_share()

    def add_entries(self, space: PackedSpace, entries: np.ndarray) -> None:
        self._whole.add_entries(space, entries)


def on_part(whole: Operator, space: PackedSpace) -> Operator:
    """The same for an operator that may have a term of low rank."""
    if not isinstance(whole, Coupled):
        return PackedOperator(whole, space)
    term = whole.term.like(space, space.pack(whole.term.block(whole.space)))
    operator = Coupled(PackedOperator(whole.local, space), term)
    operator.serial = whole.serial
    return operator
