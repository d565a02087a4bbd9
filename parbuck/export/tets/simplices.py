"""A mesh of quadratic triangles or tetrahedra with straight edges."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass

import numpy as np

from parbuck.arrays import Field, Indices
from parbuck.geometry.surface import distinct_rows

# The corners between which the middle nodes lie, in CalculiX's order
EDGES = {2: [(0, 1), (1, 2), (2, 0)], 3: [(0, 1), (1, 2), (2, 0), (0, 3), (1, 3), (2, 3)]}
# The integrals of a corner's and of a middle's shape function, over the element's volume
INTEGRALS = {2: (0.0, 1 / 3), 3: (-1 / 20, 1 / 5)}
# A prism as tetrahedra; corners 3 to 5 lie above 0 to 2. Each side's diagonal rises towards the later corner.
PRISM = [(0, 1, 2, 5), (0, 1, 4, 5), (0, 3, 4, 5)]


@dataclass(frozen=True)
class Simplices:
    points: Field
    """(n, dim)"""
    elements: Indices
    """(m, 6 or 10): the corners, in the positive sense, and then the middles of the ``EDGES``."""

    @classmethod
    def on(cls, points: Field, corners: Indices) -> Simplices:
        """The mesh on the simplices ``corners`` (m, dim + 1). Points that they do not use are dropped."""
        used, corners = np.unique(_positive(points, corners).ravel(), return_inverse=True)
        points, dim = points[used], points.shape[1]
        corners = corners.reshape(-1, dim + 1)
        edges, middles = distinct_rows(np.sort(corners[:, EDGES[dim]]).reshape(-1, 2))
        elements = np.c_[corners, len(points) + middles.reshape(len(corners), -1)]
        return cls(np.vstack([points, points[edges].mean(axis=1)]), elements)

    @property
    def dim(self) -> int:
        return self.points.shape[1]

    @property
    def corners(self) -> Indices:
        return self.elements[:, : self.dim + 1]

    def centroids(self) -> Field:
        return self.points[self.corners].mean(axis=1)

    def consistent_volumes(self, weights: Field | float = 1.0) -> Field:
        """(n): the integral of each node's shape function, times a weight for each element."""
        shares = np.repeat(INTEGRALS[self.dim], [self.dim + 1, len(EDGES[self.dim])])
        return 1.0 * np.bincount(
            self.elements.ravel(), np.outer(weights * volumes(self.points, self.corners), shares).ravel()
        )

    def boundary(self) -> Indices:
        """The nodes (k, 3 or 6) of each face on the boundary: its corners, and then its middles."""
        return self.outer_faces()[0]

    def outer_faces(self) -> tuple[Indices, Indices, Indices]:
        """Those, each one's element, and the corner of that which lies opposite."""
        dim, count = self.dim, len(self.elements)
        spans = [(corner,) for corner in range(dim + 1)] + EDGES[dim]
        opposite = [[node for node, span in enumerate(spans) if tip not in span] for tip in range(dim + 1)]
        faces = self.elements[:, opposite].reshape(count * (dim + 1), -1)
        _, index = distinct_rows(np.sort(faces[:, :dim]))
        (outer,) = np.nonzero(np.bincount(index)[index] == 1)
        return faces[outer], outer // (dim + 1), outer % (dim + 1)

    def extruded(self) -> Simplices:
        """Three tetrahedra on each triangle, from z = 0 to 1. Node i + k n lies k / 2 above node i."""
        count = len(self.points)
        points = np.c_[np.tile(self.points, (3, 1)), np.repeat([0.0, 0.5, 1.0], count)]
        between = np.empty((len(self.elements), 3, 3), np.intp)
        for a, b in itertools.product(range(3), repeat=2):
            between[:, a, b] = self.elements[:, a if a == b else 3 + (a if (a + 1) % 3 == b else b)]
        # Corners in the order of their numbers make neighbours agree on their diagonal.
        order, rows = np.argsort(self.corners), np.arange(len(self.elements))[:, None, None]
        corner, level = order[:, np.mod(PRISM, 3)], np.broadcast_to(np.array(PRISM) // 3, (len(order), 3, 4))
        upside_down = volumes(points, (between[rows, corner, corner] + 2 * count * level).reshape(-1, 4)) < 0
        swap = np.where(upside_down.reshape(-1, 3, 1), [1, 0, 2, 3], [0, 1, 2, 3])
        corner, level = (np.take_along_axis(values, swap, axis=2) for values in (corner, level))
        a, b = np.transpose([(k, k) for k in range(4)] + EDGES[3])
        nodes = between[rows, corner[..., a], corner[..., b]] + count * (level[..., a] + level[..., b])
        return Simplices(points, nodes.reshape(-1, 10))


def volumes(points: Field, corners: Indices) -> Field:
    """The signed volumes (m) of simplices."""
    return np.linalg.det(points[corners[:, 1:]] - points[corners[:, :1]]) / math.factorial(points.shape[1])


def _positive(points: Field, corners: Indices) -> Indices:
    swapped = corners[:, [1, 0, *range(2, corners.shape[1])]]
    return np.where(volumes(points, corners)[:, None] < 0, swapped, corners)
