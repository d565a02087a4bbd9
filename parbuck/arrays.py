"""The kinds of array that cross between packages, and a few operations.

Spatial axes are always in the order x, y[, z].
"""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Box: TypeAlias = tuple[slice, ...]
"""A range of indices along each axis."""

Field: TypeAlias = NDArray[np.float64]
"""A value for each of a rank's cells, without ghosts. A leading axis stacks several fields."""

Mask: TypeAlias = NDArray[np.bool_]
"""The same, for yes or no."""

Block: TypeAlias = NDArray[np.floating[Any]]
"""Nodal vectors side by side, as (dim, *ghosted, columns), in single or double precision."""

Numbers: TypeAlias = NDArray[np.float64]
"""Any other array of doubles, such as a small matrix or some points."""

Indices: TypeAlias = NDArray[np.intp]


def dots(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Along the last axis. It is several times quicker than a sum, for short vectors."""
    return np.einsum("...a,...a->...", a, b)


def norms(vectors: np.ndarray) -> np.ndarray:
    """The lengths of short rows. Several times quicker than np.linalg.norm."""
    return np.sqrt(np.einsum("...i,...i", vectors, vectors))


def unit(vectors: np.ndarray) -> np.ndarray:
    """Rows scaled to length 1; zero rows stay zero."""
    lengths = norms(vectors)[..., None]
    return vectors / np.where(lengths > 0, lengths, 1)


def ratio(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """a / b, and 0 where b is not positive."""
    return np.divide(a, b, out=np.zeros_like(a), where=b > 0)
