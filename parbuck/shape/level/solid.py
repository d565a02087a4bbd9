"""From a level's facets to the part."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from parbuck.arrays import Field
from parbuck.errors import Unfit
from parbuck.shape import booleans
from parbuck.shape.booleans import Closed, Facets
from parbuck.shape.level.contour import contour, enclosed
from parbuck.shape.level.lattice import Lattice, Level
from parbuck.shape.portion import Portion
from parbuck.shape.room import CUT_TOLERANCE, Room
from parbuck.shape.shape import Shape

# The samples for each point of the lattice: in a step; and in a part that crosses few enough edges of it.
STEP_SPLIT, PART_SPLIT, MOST_CROSSINGS = {2: 2, 3: 1}, {2: 4, 3: 2}, 150_000
SPECK = 0.01  # of a cell
SMOOTH_TOLERANCE = {2: 0.001, 3: 0.004}  # of the lattice's spacing: how far the part may move, to shed facets


class Designed(NamedTuple):
    """A level's values on one box of its lattice."""

    own: Lattice
    values: Field


def part_split(crossings: float, dim: int) -> int:
    return (PART_SPLIT if crossings <= MOST_CROSSINGS else STEP_SPLIT)[dim]


def crossings(level: Level, box: tuple[slice, ...]) -> int:
    """Of the lattice's edges that start in a box of its values."""
    inside = level.values > 0
    return sum(np.count_nonzero((inside != np.roll(inside, -1, axis))[box]) for axis in range(inside.ndim))


def fitted(parts: Sequence[Facets], room: Room, portion: Portion) -> tuple[Shape, list[Closed]]:
    """What the room leaves of a contour and the solids; and the crumbs that are left out. Collective."""
    return _without_crumbs(Shape(room.fitted(enclosed(parts, len(room.cells)), portion), room, portion))


def finished(parts: Sequence[Facets], room: Room, fineness: np.ndarray) -> Shape:
    """The same with no more facets than it needs, as it is checked and exported."""
    dim = len(room.cells)
    designed = booleans.simplified(enclosed(parts, dim), SMOOTH_TOLERANCE[dim] / fineness.min(), room.cells)
    closed = _without_crumbs(Shape(room.fitted(designed), room))[0].closed
    return Shape(booleans.simplified(closed, CUT_TOLERANCE, room.cells), room)


def level_shape(level: Level, room: Room) -> Shape:
    """The part of a whole level."""
    own = level.lattice.in_domain
    split = part_split(crossings(level, level.lattice.index_of(own)), len(own.box))
    return finished(contour(level, own, split), room, own.fineness)


def _without_crumbs(shape: Shape) -> tuple[Shape, list[Closed]]:
    """A lump stays if it is the largest in its part of the room, or if it holds some of a solid."""
    if not shape.lumps:
        raise Unfit("the part is empty, so it has no surface")
    if len(shape.lumps) == 1:
        return shape, []
    room, size = shape.room, shape.portion.size
    lumps = sorted(shape.lumps, key=size, reverse=True)
    kept, crumbs, empty = lumps[:1], list[Closed](), room.whole.decompose()
    for last, lump in itertools.pairwise(lumps):
        empty = [own for own in empty if len(empty) > 1 and size(own ^ last) <= 0]
        stays = any(size(lump ^ own) > SPECK for own in (room.all_solids, *empty))
        (kept if stays else crumbs).append(lump)
    return replace(shape, closed=booleans.union(kept, shape.dim)) if crumbs else shape, crumbs
