"""Tells which of a part's triangles lie on which of the user's walls."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from parbuck.cad.carriers import Carrier, Round
from parbuck.cad.topology import components, sides
from parbuck.geometry.surfaces.surface import Surface, dots, norms, unit
from parbuck.shape import triangles
from parbuck.shape.room import CUT_TOLERANCE

ON, NEAR = 2 * CUT_TOLERANCE, 0.025  # how far a triangle may be from its wall; and a crumb that joins one
SLIVER = 0.01  # a triangle that is lower has no normal to go by
CRUMB, THREAD = 0.15, 0.04  # the area of a face that is not worth having; and the width
GRAZING = np.cos(np.radians(20))


class Marked:
    """A closed surface with a label on each triangle: the index of its wall, or a higher one if *free*."""

    def __init__(self, surface: Surface, labels: np.ndarray, walls: Sequence[Carrier]):
        self.surface, self.labels, self.walls = surface, labels, walls
        self.twins, self.ends = triangles.twins(surface), sides(surface.faces)
        self.areas = norms(normals := surface.face_normals()) / 2
        self.normals, self.lengths = unit(normals), norms(np.subtract(*surface.vertices[self.ends.T]))

    @property
    def is_free(self) -> np.ndarray:
        return self.labels >= len(self.walls)

    @cached_property
    def is_sliver(self) -> np.ndarray:
        return 2 * self.areas < SLIVER * self.lengths.reshape(-1, 3).max(axis=1)

    @cached_property
    def bends(self) -> np.ndarray:
        """For each side, the cosine between the normals of its two faces."""
        return dots(self.normals.repeat(3, axis=0), self.normals[self.twins // 3])

    def faces(self) -> np.ndarray:
        """A number from 0 for each triangle, which those share that hang together under one label."""
        (own,) = np.nonzero(self.labels.repeat(3) == self.labels[self.twins // 3])
        return components(len(self.labels), own // 3, self.twins[own] // 3)

    def lie_on(self, label: int, some: np.ndarray, slack: float) -> np.ndarray:
        """Whether some triangles are so near to a wall, beyond the sag of its facets."""
        wall, corners = self.walls[label], self.surface.vertices[self.surface.faces[some]]
        points = np.concatenate([corners, corners.mean(axis=1, keepdims=True)], axis=1)
        offsets = np.abs(wall.offsets(points.reshape(-1, 3))[0]).reshape(-1, 4)
        return offsets.max(axis=1) <= slack + getattr(wall, "sag", 0.0)


def marked(surface: Surface, walls: Sequence[Carrier]) -> Marked:
    """Planes come first, since a cylinder's slack would take a strip of a plane that it runs into."""
    found = Marked(surface, np.full(len(surface.faces), len(walls)), walls)
    for label in sorted(range(len(walls)), key=lambda own: isinstance(walls[own], Round)):
        wall = walls[label]
        near = np.abs(wall.offsets(surface.vertices)[0]) <= ON + getattr(wall, "sag", 0.0)
        (some,) = np.nonzero(near[surface.faces].all(axis=1) & found.is_free)
        normals, own = (
            wall.offsets(surface.vertices[surface.faces[some]].mean(axis=1))[1],
            found.normals[some],
        )
        facing = np.abs(dots(normals, own)) > (GRAZING if isinstance(wall, Round) else 0.999)
        if isinstance(wall, Round):
            facing &= np.abs(own @ wall.axis) < 0.1
        found.labels[some[(facing | found.is_sliver[some]) & found.lie_on(label, some, ON)]] = label
    for _ in range(3):
        absorb_crumbs(found)
        _trim_ears(found)
    absorb_crumbs(found)
    return found


def absorb_crumbs(part: Marked) -> None:
    """Gives each face that is a crumb or a thread to the neighbour that it has the longest border with.

    A wall takes only what is near it. A facet of a cylinder that was taken for a plane is given back.
    """
    free = len(part.walls)
    while True:
        faces = part.faces()
        (rim,) = np.nonzero(faces.repeat(3) != faces[part.twins // 3])
        own, other, count = faces[rim // 3], faces[part.twins[rim] // 3], faces.max() + 1
        areas, labels = np.bincount(faces, part.areas), np.zeros(count, int)
        labels[faces] = part.labels
        widths = 2 * areas / np.bincount(own, part.lengths[rim], count).clip(1e-300)
        order, starts = np.argsort(faces, kind="stable"), np.r_[0, np.cumsum(np.bincount(faces))]
        pairs, each = np.unique(own * count + other, return_inverse=True)
        borders = np.bincount(each, part.lengths[rim] * (1.1 + part.bends[rim]))
        bends = np.bincount(each, part.lengths[rim] * part.bends[rim]) / np.bincount(each, part.lengths[rim])
        busy = np.zeros(count, bool)
        for pair in np.lexsort([-borders, areas[pairs // count]]):
            small, large = divmod(pairs[pair], count)
            if busy[small] or busy[large]:
                continue
            some, label = order[starts[small] : starts[small + 1]], labels[large]
            is_crumb, is_level = areas[small] < CRUMB or widths[small] < THREAD, bends[pair] > GRAZING
            if label >= free:
                joins = is_crumb and (is_level or widths[small] < THREAD)
            elif labels[small] >= free:
                joins = is_crumb and part.lie_on(label, some, NEAR).all()
            elif isinstance(part.walls[label], Round) and not isinstance(part.walls[labels[small]], Round):
                joins = is_level and widths[small] < widths[large] + 1 and part.lie_on(label, some, ON).all()
            else:
                joins = is_crumb and part.lie_on(label, some, 2 * ON).all()
            if joins:
                part.labels[some], busy[small], busy[large] = label, True, areas[large] < 4 * CRUMB
        if not busy.any():
            return


def _trim_ears(part: Marked) -> None:
    """Where a surface grazes a wall, their border is ragged. A triangle joins what two of its sides touch."""
    beside, bends = part.labels[part.twins // 3].reshape(-1, 3), part.bends.reshape(-1, 3)
    is_level = (bends > GRAZING) | part.is_sliver[:, None]
    pairs = (beside == np.roll(beside, 1, axis=1)) & (beside != part.labels[:, None])
    ears, corners = np.nonzero(pairs & is_level & np.roll(is_level, 1, axis=1))
    labels, free = beside[ears, corners], len(part.walls)
    for label in np.unique(labels):
        some = ears[labels == label]
        some = some[(part.labels[part.twins.reshape(-1, 3)[some] // 3] == label).sum(axis=1) > 1]
        if label < free:
            some = some[part.is_free[some] & part.lie_on(label, some, 2 * ON)]
        else:
            some = some[part.areas[some] < THREAD**2]
        part.labels[some] = label
