"""The one rule for what is small enough to factorize."""

import math
from enum import Enum, auto

from parbuck.grid.space import Space
from parbuck.grid.splines.space import SplineSpace
from parbuck.linalg.direct.dissection import cholesky_entries


class Use(Enum):
    """How often a factorization is made."""

    EXTRA = auto()  # in every step, beside the one that the cycle needs anyway
    STEPS = auto()  # in every step, where it is solved with a hundred times
    MODES = auto()  # in every step of a shape, where it takes the place of many cycles on wide blocks
    RESCUE = auto()  # where nothing else serves, and without being asked for


# Of the factor. The last take 800 MB.
ENTRIES = {Use.EXTRA: 5e6, Use.STEPS: 3e7, Use.MODES: 7e7, Use.RESCUE: 1e8}


def spline_entries(unknowns: float, dim: int, layers: float = math.inf) -> float:
    """Of a Cholesky factor. Splines count as a square plate of as many nodes, with cuts twice as thick."""
    across = max(2, round(min(layers, (unknowns / dim) ** (1 / dim))))
    along = max(2, round((unknowns / dim / across) ** (1 / (dim - 1))))
    return 4 * cholesky_entries((along - 1,) * (dim - 1) + (across - 1,))


def entries_of(space: Space) -> float:
    """The same for a level of either kind."""
    if isinstance(space, SplineSpace):
        return spline_entries(space.unknowns, space.grid.dim, space.layers)
    return cholesky_entries(space.grid.cells)


def fits(space: Space, use: Use) -> bool:
    """Whether a level may be factorized for such a use."""
    return entries_of(space) <= ENTRIES[use]


def affordable(cells: tuple[int, ...], use: Use) -> bool:
    """Whether a grid with these cells may be factorized for such a use."""
    return cholesky_entries(cells) <= ENTRIES[use]
