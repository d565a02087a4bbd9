"""Converged modes that a search sets aside, so that it can go on with a narrower block."""

import numpy as np

from parbuck.buckling.lift import joined
from parbuck.fem.operators import Operator
from parbuck.kernels import algebra


class Locked:
    """K-orthonormal modes. A `spare` block is overwritten. Every method is collective."""

    def __init__(self, K: Operator):
        self._K = K
        self._parts: list[tuple[np.ndarray, np.ndarray, np.ndarray]] = []  # mu, the modes, and K times them

    @property
    def mu(self) -> np.ndarray:
        return np.concatenate([np.empty(0), *(mu for mu, _, _ in self._parts)])

    def take(self, mu: np.ndarray, block: np.ndarray) -> np.ndarray:
        """Sets aside a block's first columns, one for each mu, and returns the others."""
        space, count = self._K.space, len(mu)
        modes = space.resized(block, count, block.dtype)
        self._parts.append((mu, modes, self._K.apply(modes, space.like(modes))))
        return space.resized(block[..., count:], block.shape[-1] - count, block.dtype)

    def give_back(self, mu: np.ndarray, block: np.ndarray) -> np.ndarray:
        """The locked modes and a block's as one block. None stays locked."""
        parts, self._parts = [part[:2] for part in self._parts], []
        return joined(self._K.space, *parts, (mu, block))[1]

    def clear_residuals(self, residuals: np.ndarray, spare: np.ndarray) -> None:
        """Removes what the locked modes' own errors leave in them, which no iteration could reduce."""
        for _, modes, products in self._parts:
            self._remove(residuals, products, modes, spare)

    def clear_directions(self, directions: np.ndarray, spare: np.ndarray) -> None:
        """Makes them K-orthogonal to the locked modes."""
        for _, modes, products in self._parts:
            self._remove(directions, modes, products, spare)

    def _remove(self, block: np.ndarray, basis: np.ndarray, dual: np.ndarray, spare: np.ndarray) -> None:
        """block -= basis dual' block."""
        shares = self._K.space.gram(dual, block)
        np.matmul(basis.reshape(-1, len(shares)), shares, out=spare.reshape(-1, block.shape[-1]))
        algebra.update(block, -1.0, spare, 1.0)
