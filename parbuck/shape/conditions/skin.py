"""A part's surface as the vertices of small facets, each with its share of their area."""

from __future__ import annotations

from collections.abc import Iterator
from functools import lru_cache, reduce
from typing import NamedTuple

import numpy as np

from parbuck.arrays import Mask, Numbers, norms, unit
from parbuck.geometry.surface import distinct_rows
from parbuck.shape import booleans
from parbuck.shape.booleans import Facets
from parbuck.shape.conditions import quadrature
from parbuck.shape.conditions.mounted import Mounted
from parbuck.shape.conditions.sites import OFF_THE_WALL
from parbuck.shape.room import Room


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
    def of(cls, mounted: Mounted, scale: Numbers, whole: bool) -> Skin:
        """A rank's own, for splines of this `scale`. Unless it is `whole`, it has only the designed points.

        A boolean merges facets that lie in one plane, as those of an extrusion do. So long ones are diced.
        """
        facets, room, aspect, box = mounted.facets, mounted.shape.room, mounted.aspect, mounted.portion.box
        centres, nudges = facets.centres, quadrature.NUDGE * unit(facets.normals())
        designed = booleans.contains(room.whole, centres + nudges)
        designed[designed] = ~booleans.contains(room.all_solids, (centres - nudges)[designed])
        corners = (facets.points * scale).take(facets.faces.T, axis=0)
        long = reduce(np.logical_or, (reduce(np.maximum, corners) - reduce(np.minimum, corners) > 1).T)
        groups = [
            _vertices(facets.where(designed & ~long), True, aspect),
            _vertices(_diced(facets.where(designed & long), 2 * scale, box), True, aspect),
            *(_given(mounted, scale) if whole else ()),
        ]
        found = list(map(np.concatenate, zip(*groups, strict=True)))
        owned = mounted.portion.owns(found[0])
        points, areas, normals, designed = (own[owned] for own in found)
        return cls(
            points,
            areas,
            normals,
            mounted.materials.at(points),
            designed,
            booleans.contains(mounted.hugged_solids, points),
        )


def _given(mounted: Mounted, scale: Numbers) -> Iterator[list[Numbers]]:
    """Those points of the room's walls and of the solids that are on the part's surface.

    The part's own facets there are slivers, which change with each move and with the ranks' boxes.
    """
    aspect, box = mounted.aspect, mounted.portion.box
    place = tuple(scale), tuple(aspect), None if box is None else tuple(map(tuple, box))
    for points, areas, normals, designed in _of_room(mounted.shape.room, *place):
        under, over = (points + way * OFF_THE_WALL * normals / aspect for way in (-1, 1))
        bare = booleans.contains(mounted.solid, under)
        bare[bare] = ~booleans.contains(mounted.solid, over[bare])
        yield [own[bare] for own in (under, areas, normals, designed)]


@lru_cache(1)
def _of_room(
    room: Room, scale: tuple[float, ...], aspect: tuple[float, ...], box: tuple[tuple[float, ...], ...] | None
) -> list[tuple[Numbers, Numbers, Numbers, Mask]]:
    solids = booleans.facets(room.all_solids ^ room.whole)
    solids = solids.where(
        booleans.contains(room.whole, solids.centres + OFF_THE_WALL * unit(solids.normals()))
    )
    diced = (
        _diced(own, np.array(scale), np.array(box) if box else None)
        for own in (booleans.facets(room.whole), solids)
    )
    return [_vertices(own, False, np.array(aspect)) for own in diced]


def _diced(facets: Facets, scale: Numbers, box: Numbers | None) -> Facets:
    corners, faces = distinct_rows(quadrature.diced(facets, scale, box)[0].reshape(-1, len(scale)))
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
