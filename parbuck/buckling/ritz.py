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


def rayleigh_ritz(
    K: Operator, G: Operator, block: np.ndarray, work: np.ndarray, *more: np.ndarray
) -> np.ndarray:
    """Turns the block into the first Ritz vectors of itself and any `more` blocks. Collective.

    Returns their mu, descending.
    """
    blocks, m = [block, *more], block.shape[-1]
    grams = np.zeros((2, len(blocks) * m, len(blocks) * m))
    for gram, A, sign in zip(grams, (K, G), (1.0, -1.0), strict=True):
        for k, last in enumerate(blocks):
            A.apply(last, work, sign)
            upper = np.vstack([algebra.gram(other, work) for other in blocks[: k + 1]])
            gram[k * m : len(upper), : len(upper)], gram[: len(upper), k * m : len(upper)] = upper.T, upper
    comm, (stiffness, geometric) = K.space.grid.comm, K.space.grid.total(grams)
    # Ranks on unlike processors could rotate a repeated pair differently, so one rank decides.
    mu, coefficients = comm.bcast(
        ritz_pairs(stiffness, geometric, dependence(block)) if comm.rank == 0 else None
    )
    algebra.combine(blocks, padded(coefficients, m), [block])
    return mu[:m]
