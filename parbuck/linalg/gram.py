"""Bases from Gram matrices."""

import numpy as np

from parbuck.arrays import Block, Numbers


def dependence(block: Block) -> float:
    """Below this, an eigenvalue of a block's scaled Gram matrix is rounding."""
    return 1e-5 if block.dtype == np.float32 else 1e-11


def orthonormalizer(gram: Numbers, floor: float) -> Numbers:
    """T (n, k) with T' gram T = I, without the directions that are empty or, to `floor`, dependent."""
    diagonal = np.diag(gram)
    scale = np.divide(1, np.sqrt(np.abs(diagonal)), out=np.zeros(len(gram)), where=diagonal > 0)
    values, vectors = np.linalg.eigh((gram + gram.T) / 2 * np.outer(scale, scale))
    keep = values > floor
    return scale[:, None] * vectors[:, keep] / np.sqrt(values[keep])
