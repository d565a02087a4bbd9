"""How thin a solid's members are, and how tightly its surface curves inwards.

The solid is in cells. Other lengths are in the shortest edge of a cell, whose sizes in those are `aspect`.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from parbuck.arrays import Numbers, unit
from parbuck.shape import booleans
from parbuck.shape.booleans import Closed, Facets

RAYS = 1000
THINNEST = 0.03  # of the surface may lie on members that are thinner still, as the tips of wedges do
WALL = 0.8  # the least cosine between the two faces of a member. With less they are those of an edge.
CREASE = math.radians(20)  # facets that meet at a smaller angle stand for a curved face


class Folds(NamedTuple):
    """The inner edges between a surface's facets, which in 2D are points.

    Attributes:
        ends: (n, dim - 1, dim), at their true distances.
        angles: by which the normal turns.
        normals: (n, dim), half way through that turn.
        lengths, areas: of each, and of the surface that it stands for. A point has a length of 1.
    """

    ends: Numbers
    angles: Numbers
    normals: Numbers
    lengths: Numbers
    areas: Numbers

    @classmethod
    def of(cls, solid: Closed, aspect: Numbers) -> Folds:
        (points, faces), dim = booleans.facets(solid), len(aspect)
        points = points * aspect
        sides = np.sort([np.delete(faces, tip, axis=1) for tip in range(dim)]).reshape(-1, dim - 1)
        first, second = np.argsort(sides @ len(points) ** np.arange(dim - 1)).reshape(-1, 2).T
        normals = np.tile(Facets(points, faces).normals(), (dim, 1))
        sizes, normals = np.linalg.norm(normals, axis=1), unit(normals)
        rises = ((points[faces.T.ravel()[second]] - points[sides[first, 0]]) * normals[first]).sum(axis=1)
        angles = np.arccos((normals[first] * normals[second]).sum(axis=1).clip(-1, 1))
        inner = (rises > 0) & (angles > 1e-3)
        first, second, ends = first[inner], second[inner], points[sides[first[inner]]]
        lengths = np.linalg.norm(ends[:, 0] - ends[:, 1], axis=1) if dim == 3 else np.ones(len(ends))
        # Beside a broad flat, only as much counts as on the other side.
        areas = np.minimum(sizes[first], sizes[second])
        return cls(ends, angles[inner], unit(normals[first] + normals[second]), lengths, areas)

    def spread(self, apart: float, chosen: np.ndarray | bool = True) -> tuple[Numbers, np.ndarray, Numbers]:
        """Points along some of them, no further `apart` than this; each one's fold; and its own length."""
        counts = np.ceil(self.lengths * (self.ends.shape[1] - 1) / apart).astype(int).clip(1)
        folds = np.repeat(np.arange(len(counts)), taken := counts * chosen)
        shares = (np.arange(len(folds)) - (np.cumsum(taken) - taken)[folds] + 0.5) / counts[folds]
        points = self.ends[folds, 0] + shares[:, None] * (self.ends[folds, -1] - self.ends[folds, 0])
        return points, folds, (self.lengths / counts)[folds]

    def tightest_radius(self) -> float:
        """The least that a patch as wide as itself has, creases aside. It is infinite if none does."""
        curved = self.angles < CREASE
        radii = (self.areas / (self.lengths * self.angles).clip(1e-300))[curved] * self.ends.shape[1]
        order = np.argsort(radii)
        broad = np.cumsum(self.areas[curved][order]) >= radii[order].clip(1) ** self.ends.shape[1]
        return float(radii[order][broad].min(initial=np.inf))


def least_thickness(solid: Closed, aspect: Numbers) -> float:
    """That of the thinnest members, along rays from points that are spread evenly over the surface."""
    dim, true = len(aspect), solid.scale(tuple(aspect))
    facets, random = booleans.facets(true), np.random.default_rng(0)
    sizes = np.linalg.norm(normals := facets.normals(), axis=1)
    chosen = np.searchsorted(np.cumsum(sizes), (np.arange(RAYS) + 0.5) / RAYS * sizes.sum())
    points = np.einsum("nk,nka->na", random.dirichlet(np.ones(dim), RAYS), facets.simplices[chosen])
    inward, far = -unit(normals[chosen]), float(np.linalg.norm(np.ptp(facets.points, axis=0)))
    if dim == 2:
        true, points = true.extrude(2.0), np.c_[points, np.ones(RAYS)]
        inward = np.c_[inward, np.zeros(RAYS)]
    depths = []
    for point, way in zip(points, inward, strict=True):
        hits = true.ray_cast(tuple(point + 1e-4 * way), tuple(point + far * way))
        depths.append(
            math.dist(hits[0].position, point) if hits and np.dot(hits[0].normal, way) > WALL else far
        )
    return float(np.quantile(depths, THINNEST))
