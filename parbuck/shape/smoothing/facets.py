"""The exposed faces of a set of cells as a manifold mesh, and how far its vertices may move.

A *facet* is a face between a solid cell and one that is empty or outside. It is a fan of eight triangles
about its centre, through its corners and the middles of its sides. Lengths are in cells.

A vertex moves only along the axes on which it starts at a whole coordinate, and by less than half a cell.
The cell centres around a node then span a cube in which the surface is a cone from that node over a simple
closed curve on the cube's walls. So the surface never cuts itself, and never crosses the line between the
centres of two solid neighbours, however it is smoothed.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from parbuck.arrays import Indices, Mask
from parbuck.cad.topology import components, without_collapsed
from parbuck.geometry.surface import Surface, distinct_rows

Floats = NDArray[np.float64]

REACH = 0.47  # A shallow ramp needs nearly half a cell. The rest keeps vertices apart in single precision.
PARTING = 0.04  # Where sheets of the surface touch, each withdraws this share of the way to its facets.

# From a facet's centre to its corners and the middles of its sides in turn, counterclockwise.
RING = np.array([(-1, -1), (0, -1), (1, -1), (1, 0), (1, 1), (0, 1), (-1, 1), (-1, 0)]) / 2


@dataclass(frozen=True)
class Facets:
    """m facets on n vertices, of which the first m are their centres.

    Side 4 f + k is the k-th of facet f, so that the side opposite s is s ^ 2.
    """

    points: Floats
    """(n, 3)"""
    cells: Indices
    """(m, 3): the solid cell behind each facet."""
    normals: Indices
    """(m, 3), outward."""
    rings: Indices
    """(m, 8): the vertices around each centre, starting at a corner."""
    twins: Indices
    """(4 m): the side of the next facet that lies on each side."""

    @classmethod
    def of(cls, solid: Mask) -> Facets:
        """The facets of the cells ``solid`` [x, y, z].

        Cells that meet only at an edge or a corner get vertices of their own there.
        """
        cells, normals, around = (
            np.concatenate(parts)
            for parts in zip(
                *(_facing(solid, axis, sign) for axis in range(3) for sign in (-1, 1)), strict=True
            )
        )
        count = len(cells)
        pairs = _paired(around[:, 1::2].reshape(-1, 3), np.repeat(cells, 4, axis=0), solid.shape)
        twins, middles = np.empty((2, 4 * count), np.intp)
        twins[pairs] = pairs[:, ::-1]
        middles[pairs] = count + np.arange(len(pairs))[:, None]
        rings = np.stack([count + len(pairs) + _corners(twins), middles], axis=1).reshape(count, 8)
        points = np.empty((rings.max() + 1, 3))
        points[:count], points[rings] = cells + (1 + normals) / 2, around
        return cls(points, cells, normals, rings, twins)

    @property
    def middles(self) -> Indices:
        """The vertex in the middle of each side: (4 m)."""
        return self.rings[:, 1::2].ravel()

    def turns(self) -> Indices:
        """1 where the surface is convex across a side, -1 where it is concave, and 0 where flat: (4 m)."""
        facet = np.arange(len(self.twins)) // 4
        outward = 2 * (self.points[self.middles] - self.points[facet])
        return np.einsum("ij,ij->i", outward, self.normals[self.twins // 4]).astype(np.intp)

    def facing_room(self, room: Mask) -> Mask:
        """Whether the cell in front of each facet is one of ``room``: (m)."""
        return np.pad(room, 1)[tuple((self.cells + self.normals + 1).T)]

    def bounds(self, kept: Mask, room: Mask) -> tuple[Floats, Floats]:
        """The least and greatest coordinates (n, 3) of the vertices.

        Within them the cells ``kept`` stay inside the surface, and those not in ``room`` outside. Facets
        that have no room in front of them stay in their planes.
        """
        slides = (self.points % 1 == 0) & ~self._in_planes(~self.facing_room(room))
        vertices = np.flatnonzero(slides.any(axis=1))
        barred = _barred(self.points[vertices], kept) | _barred(self.points[vertices], ~room)
        travel = np.zeros((2, *self.points.shape))
        travel[:, vertices] = REACH * (slides[vertices] & ~barred)
        start, still = self._parted()
        travel[:, still] = 0
        return start - travel[0], start + travel[1]

    def surface(self, points: Floats) -> Surface:
        """The triangles on the moved ``points`` (n, 3). Amid unmoved facets, each takes two and not eight."""
        count = len(self.rings)
        moved = (points != self.points).any(axis=1)
        unmoved = ~moved[:count] & ~moved[self.rings].any(axis=1)
        plain_sides = unmoved[:, None] & unmoved[self.twins.reshape(count, 4) // 4]
        rings = self.rings.copy()
        rings[:, 1::2] = np.where(plain_sides, rings[:, ::2], rings[:, 1::2])
        faces = fans(np.where(plain_sides.all(axis=1), rings[:, 0], np.arange(count)), rings)
        faces = without_collapsed(faces)
        used = np.bincount(faces.ravel(), minlength=len(points)) > 0
        return Surface(points[used], (np.cumsum(used) - 1)[faces])

    def _in_planes(self, chosen: Mask) -> Mask:
        """Whether a vertex belongs to one of the ``chosen`` facets that is normal to an axis: (n, 3)."""
        (facet,) = np.nonzero(chosen)
        axis = np.abs(self.normals[facet]).argmax(axis=1)
        marked = np.zeros(self.points.shape, bool)
        marked[np.c_[facet, self.rings[facet]], axis[:, None]] = True
        return marked

    def _parted(self) -> tuple[Floats, Indices]:
        """The points, with those that coincide drawn apart; and all vertices of the facets around those."""
        _, place = distinct_rows(self.points)
        facet, slot = np.nonzero((np.bincount(place)[place] > 1)[self.rings])
        vertex = self.rings[facet, slot]
        shift = (self.points[facet] - self.points[vertex]) / np.bincount(vertex)[vertex, None]
        points = self.points.copy()
        np.add.at(points, vertex, PARTING * shift)
        return points, np.c_[facet, self.rings[facet]].ravel()


def fans(centres: Indices, rings: Indices) -> Indices:
    """The triangles (8 m, 3) from ``centres`` (m) to their ``rings`` (m, 8)."""
    return np.stack([np.repeat(centres, 8), rings.ravel(), np.roll(rings, -1, axis=1).ravel()], axis=1)


def _facing(solid: Mask, axis: int, sign: int) -> tuple[Indices, Indices, Floats]:
    """The cells (m, 3), normals (m, 3) and ring points (m, 8, 3) of the facets that face one way."""
    ahead = np.roll(np.pad(solid, 1), -sign, axis)[1:-1, 1:-1, 1:-1]
    cells = np.argwhere(solid & ~ahead)
    normal = sign * np.eye(3, dtype=np.intp)[axis]
    ring = np.zeros((8, 3))
    ring[:, [(axis + sign) % 3, (axis - sign) % 3]] = RING
    return cells, np.tile(normal, (len(cells), 1)), cells[:, None] + (1 + normal) / 2 + ring


def _paired(middles: Floats, cells: Indices, shape: tuple[int, ...]) -> Indices:
    """The sides that lie on each other, (2 m, 2). Of four on one edge, each cell's two make a pair."""
    edge = np.ravel_multi_index(tuple((2 * middles).astype(np.intp).T), [2 * n + 1 for n in shape])
    return np.lexsort((np.ravel_multi_index(tuple(cells.T), shape), edge)).reshape(-1, 2)


def _corners(twins: Indices) -> Indices:
    """Numbers the corners at which the sides start. A side starts where its twin ends."""
    count = len(twins)
    after_twin = twins - twins % 4 + (twins + 1) % 4
    return components(count, np.arange(count), after_twin)


def _barred(points: Floats, guarded: Mask) -> Mask:
    """Whether a vertex may not move down, or up, an axis lest the surface enter a guarded cell: (2, n, 3).

    It may not move towards a guarded cell that it touches, but may slide along a flat wall of them.
    """
    beside = np.stack([np.ceil(points) - 1, np.floor(points)]).astype(np.intp)
    x, y, z = np.clip(beside, 0, np.subtract(guarded.shape, 1)).transpose(2, 0, 1)
    touched = guarded[x[:, None, None], y[None, :, None], z[None, None, :]]  # (2, 2, 2, n)
    across = [(1, 2), (0, 2), (0, 1)]
    walls = [touched.all(axis=axes, keepdims=True) for axes in across]
    others = touched & ~(walls[0] | walls[1] | walls[2])
    return np.stack(
        [(others | wall).any(axis=axes) for wall, axes in zip(walls, across, strict=True)], axis=2
    )
