"""An eigenproblem, and its solutions."""

from typing import NamedTuple, Protocol

import numpy as np

from parbuck.arrays import Block, Numbers
from parbuck.grid.blocks import width
from parbuck.grid.space import Space
from parbuck.linalg.operators.operator import Operator
from parbuck.linalg.system import LinearSystem


class Pencil(Protocol):
    """A x = mu B x on the fine grid. A is symmetric and may be indefinite; B is positive definite."""

    @property
    def A(self) -> Operator: ...

    @property
    def B(self) -> LinearSystem: ...

    @property
    def trace(self) -> float:
        """A mu below this share of the largest |mu| counts as zero."""
        ...


class Eigenpairs(NamedTuple):
    """Positive eigenvalues, descending, and a block whose first columns are their vectors."""

    mu: Numbers
    block: Block
    converged: bool = True

    def first(self, count: int, space: Space) -> "Eigenpairs":
        """The first `count` pairs, in a block that is no wider than they need."""
        block = self.block
        if block.shape[-1] > width(count):
            block = space.resized(block, width(count), block.dtype)
        return Eigenpairs(self.mu[:count], block, self.converged)

    def columns(self, chosen: list[int]) -> "Eigenpairs":
        """Some of the pairs, for `joined`: their array is no wider than they are, so no kernel takes it."""
        return Eigenpairs(self.mu[chosen], self.block[..., chosen])


def joined(space: Space, *sets: Eigenpairs) -> Eigenpairs:
    """Several sets of pairs as one, in the order given and in the precision of the first."""
    mu = np.concatenate([pairs.mu for pairs in sets])
    block, start = space.zeros(width(len(mu)), sets[0].block.dtype), 0
    for pairs in sets:
        block[..., start : start + len(pairs.mu)] = pairs.block[..., : len(pairs.mu)]
        start += len(pairs.mu)
    return Eigenpairs(mu, block)
