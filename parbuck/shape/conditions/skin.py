"""A part's surface as the vertices of small facets, each with its share of their area."""

from __future__ import annotations

from functools import reduce
from typing import NamedTuple

import numpy as np

from parbuck.arrays import Mask, Numbers
from parbuck.geometry.surfaces.surface import distinct_rows, norms, unit
from parbuck.shape import booleans
from parbuck.shape.booleans import Facets
from parbuck.shape.conditions import quadrature
from parbuck.shape.conditions.mounted import Mounted


class Skin(NamedTuple):
    """Attributes:
    points: (n, dim), in cells, and just within the material.
    areas, normals: true ones.
    designed: those that are on no wall of the room and no solid. They come first.
    in_solids: those that are on a solid, or at its edge.
    """

    points: Numbers
    areas: Numbers
    normals: Numbers
    materials: np.ndarray
    designed: Mask
    in_solids: Mask

    @classmethod
    def empty(cls, dim: int) -> Skin:
        nothing = np.empty(0, bool)
        return cls(np.empty((0, dim)), np.empty(0), np.empty((0, dim)), np.empty(0, int), nothing, nothing)

    @classmethod
    def of(cls, mounted: Mounted, scale: Numbers, whole: bool) -> Skin:
        """For splines of this `scale`. Unless it is `whole`, it has only the designed points.

        A boolean merges facets that lie in one plane, as those of an extrusion do. So long ones are diced.
        """
        facets, room, aspect = booleans.facets(mounted.solid), mounted.shape.room, mounted.aspect
        centres, nudges = facets.centres, quadrature.NUDGE * unit(facets.normals())
        designed = booleans.contains(room.whole, centres + nudges)
        designed[designed] = ~booleans.contains(room.all_solids, (centres - nudges)[designed])
        corners = (facets.points * scale).take(facets.faces.T, axis=0)
        long = reduce(np.logical_or, (reduce(np.maximum, corners) - reduce(np.minimum, corners) > 1).T)
        groups = [
            (facets.where(designed & ~long), True),
            (_diced(facets.where(designed & long), 2 * scale), True),
        ]
        groups += [(_diced(facets.where(~designed), scale), False)] if whole else []
        points, areas, normals, designed = map(
            np.concatenate, zip(*(_vertices(*own, aspect) for own in groups), strict=True)
        )
        return cls(
            points,
            areas,
            normals,
            mounted.materials.at(points),
            designed,
            booleans.contains(mounted.hugged_solids, points),
        )


def _diced(facets: Facets, scale: Numbers) -> Facets:
    corners, faces = distinct_rows(quadrature.diced(facets, scale)[0].reshape(-1, len(scale)))
    return Facets(corners, faces.reshape(-1, len(scale)))


def _vertices(facets: Facets, designed: bool, aspect: Numbers) -> tuple[Numbers, Numbers, Numbers, Mask]:
    vectors, dim = quadrature.areas(facets, aspect), len(aspect)
    shares = np.c_[norms(vectors), vectors].T / dim
    sums: Numbers = np.transpose(
        [np.bincount(facets.faces.ravel(), own.repeat(dim), len(facets.points)) for own in shares]
    )
    used = sums[:, 0] > 1e-7
    normals = unit(sums[used, 1:])
    return (
        facets.points[used] - 2 * quadrature.SUNK * normals / aspect,
        sums[used, 0],
        normals,
        np.full(len(normals), designed),
    )
