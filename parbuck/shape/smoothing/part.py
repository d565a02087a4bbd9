"""A finished part as a smooth shape: its skin, fitted to the user's own faces."""

from __future__ import annotations

import numpy as np

from parbuck.arrays import Mask
from parbuck.errors import Unfit
from parbuck.geometry.surface import Surface
from parbuck.shape import booleans
from parbuck.shape.booleans import Closed
from parbuck.shape.smoothing.skin import skin
from parbuck.shape.smoothing.walls import Walls

# True walls hold more or less than their cells. Beyond the first share of the part's volume, its thick
# members make up for that, by no more than the second: they would no longer be those that were checked.
VOLUME_SLACK, MOST_MADE_UP = 0.006, 0.02


def part_shape(cells: Mask, exact: Mask, walls: Walls) -> Closed:
    """The shape of a part's ``cells``. Those marked ``exact`` are not rounded off, unless by a wall."""
    if not cells.any():
        raise Unfit("the part is empty, so it has no surface")
    field, room = walls.continued(1.0 * cells)
    if not field.any():  # It is all solids.
        return walls.fitted(Surface(np.zeros((0, 3)), np.zeros((0, 3), int)), field > 0)
    kept = walls.continued(1.0 * (exact & cells))[0] > 0
    shape = walls.fitted(skin(field > 0, kept, room), field > 0)
    error = booleans.size(shape) / cells.sum() - 1
    if excess := error - np.clip(error, -VOLUME_SLACK, VOLUME_SLACK):
        gain = -np.clip(excess, -MOST_MADE_UP, MOST_MADE_UP) * cells.sum()
        shape = walls.fitted(skin(field > 0, kept, room, gain), field > 0)
    return shape
