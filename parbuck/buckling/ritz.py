"""The Rayleigh-Ritz projection, which stands in for the paper's quotient (9) column by column."""

import numpy as np

from parbuck.fem.operators import Operator
from parbuck.kernels import algebra
from parbuck.solve.gram import dependence, orthonormalizer


def ritz_pairs(stiffness: np.ndarray, geometric: np.ndarray, floor: float) -> tuple[np.ndarray, np.ndarray]:
    """The mu of the projected K and -G, descending, and their K-orthonormal coefficients."""
    basis = orthonormalizer(stiffness, floor)
    mu, vectors = np.linalg.eigh(basis.T @ (geometric + geometric.T) @ basis / 2)
    return mu[::-1], basis @ vectors[:, ::-1]


def padded(values: np.ndarray, columns: int) -> np.ndarray:
    """Cut or filled with zeros to `columns` along the last axis."""
    out = np.zeros((*values.shape[:-1], columns))
    out[..., : values.shape[-1]] = values[..., :columns]
    return out


def rayleigh_ritz(K: Operator, G: Operator, block: np.ndarray, work: np.ndarray) -> np.ndarray:
    """Turns the block into its Ritz vectors, and returns their mu, descending. Collective."""
    grams = [algebra.gram(block, A.apply(block, work, sign)) for A, sign in ((K, 1.0), (G, -1.0))]
    comm, (stiffness, geometric) = K.space.grid.comm, K.space.grid.total(grams)
    # Ranks on unlike processors could rotate a repeated pair differently, so one rank decides.
    mu, coefficients = comm.bcast(
        ritz_pairs(stiffness, geometric, dependence(block)) if comm.rank == 0 else None
    )
    algebra.combine([block], padded(coefficients, block.shape[-1]), [block])
    return mu
