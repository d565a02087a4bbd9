"""The kinds of array that cross between packages. Spatial axes are always in the order x, y[, z]."""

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
"""A small vector or matrix, which is the same on all ranks."""
