"""The rigid motions that a body's supports leave free, and the inertia that takes their place.

With those motions as the columns of N, loads f accelerate the body by a = inv(N'M N) N'f, and f - M N a is
left to strain it. Displacements and modes are those that leave its mass at rest: N'M x = 0. K gets stiff
springs on just that, which lift the rigid motions above all modes and change nothing else.
"""

from collections.abc import Callable, Sequence

import numpy as np

from parbuck.arrays import Block, Numbers
from parbuck.grid.blocks import padded, width
from parbuck.grid.space import Space
from parbuck.linalg.operators.coupled import LowRank

STIFFER = 1e3  # those springs than a cell's, for each face of a cube with the body's mass


def field_at(fields: Numbers, places: Numbers) -> Numbers:
    """Affine fields (dim, 1 + dim, ...) at places (dim, *any), as (dim, *any, ...)."""
    return np.moveaxis(np.tensordot(np.insert(places, 0, 1, axis=0), fields, (0, 1)), places.ndim - 1, 0)


class Relief:
    """Creating it, and every method, is collective.

    Args:
        motions: affine fields (dim, 1 + dim).
        places: (dim, *ghosted), the values with which a block is the position.
        mass: gives M times a block.

    Attributes:
        motions: (dim, 1 + dim, count), combined so that N'M N = I.
        term: the springs.
    """

    def __init__(
        self, space: Space, motions: Sequence[Numbers], places: Numbers, mass: Callable[[Block], Block]
    ):
        self._space, self._places, count, dim = space, places, len(motions), space.grid.dim
        fields = np.stack([*motions, np.eye(dim, 1 + dim) * (np.arange(1 + dim) == 0)], axis=-1)
        block = self._block(fields)
        weighed = mass(block)
        gram = space.gram(block, weighed)
        mixes = np.linalg.inv(np.linalg.cholesky(space.grid.comm.bcast(gram[:count, :count]))).T
        self.motions, whole = fields[..., :count] @ mixes, max(gram[count, count], 1.0)
        self._spring = STIFFER / whole ** (1 / dim)
        term = LowRank(
            np.empty(0, int), np.empty((0, count)), np.full(count, self._spring), np.zeros(count, int)
        )
        self.term = term.like(space, np.ascontiguousarray(weighed[..., :count] @ mixes))

    def _block(self, fields: Numbers) -> Block:
        block = self._space.zeros(width(fields.shape[-1]))
        block[...] = (
            padded(field_at(fields, self._places), block.shape[-1]) * self._space.mask.exact[..., None]
        )
        return block

    def balance(self, loads: Block) -> Numbers:
        """Adds the inertia to a block's loads. Returns it for a unit of mass, as a field for each column."""
        count, flat = self.motions.shape[-1], loads.reshape(-1, loads.shape[-1])
        motions = self._block(self.motions)[..., :count].reshape(-1, count)
        amounts = -self._space.grid.total(motions.T @ flat)
        self.term.add_to(loads, amounts)
        return self.motions @ amounts

    def inertia(self, x: Block) -> Numbers:
        """The same for the loads that a block is the solution to."""
        return self.motions @ (-self._spring * self._space.grid.total(self.term.shares(x)))

    def moved(self, amounts: Numbers) -> Block:
        """N amounts, for (count, columns). Not collective."""
        return self._block(self.motions)[..., : len(amounts)] @ amounts
