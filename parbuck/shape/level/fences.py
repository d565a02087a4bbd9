"""What a problem's own geometry asks of a level."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import ndimage, spatial

from parbuck.arrays import Box, Field, Mask, Numbers
from parbuck.problem import Problem
from parbuck.shape import booleans
from parbuck.shape.booleans import Closed
from parbuck.shape.conditions.materials import hugging
from parbuck.shape.conditions.quadrature import diced
from parbuck.shape.conditions.warnings import needs_eye
from parbuck.shape.conditions.zones import Kind, Zones, is_needed
from parbuck.shape.features import CREASE, Folds
from parbuck.shape.level.lattice import FALL, Lattice, Level, ways
from parbuck.shape.level.sizes import DENT, Sizes
from parbuck.shape.level.zeros import depths_of
from parbuck.shape.room import Room

# In grains: how far a level's surface lies within the solids. It so runs into them at a tangent.
SUNK = 0.04
RELIEFS = 4.0, 2.0, 1.0  # in fillets: the radii that are tried for a groove along an inner edge of the room
BITE = 0.4  # in fillets: that groove's depth, at a right angle
FILM = 0.3  # in grains: a thinner coat on a solid sinks into it, unless it is the edge of a fillet
BARE = 0.02  # of a table's region: with more outside the solids, it needs a pad


class Fences(NamedTuple):
    """Attributes:
    room, solids, supports: the depths within those.
    least, most: the bounds of a level's own values. Where they cross, the first holds.
    outside, images: the points just beyond the room, and their mirror images in its wall.
    near_solids: indices into their depths, which hold all that a thin coat reaches.
    """

    room: Level
    solids: Level
    supports: Level
    least: Field
    most: Field
    outside: Mask
    images: Numbers
    near_solids: list[Box]

    @classmethod
    def of(cls, problem: Problem, room: Room, zones: Zones, own: Lattice, sizes: Sizes) -> Fences:
        """For a box. The depths reach as far around it as `faired` looks."""
        reach, thickness = sizes.reach, sizes.thickness
        wide = sizes.around(own)
        within, places, outside = _room_and_images(room, wide, reach, thickness)
        solids = wide.depths(room.all_solids, max(reach, sizes.smoothing), room.whole, places)
        least, most = np.full(own.shape, -reach), np.full(own.shape, reach)
        if not problem.design.extrude:
            # Deeper at their edges, which a spline would overshoot.
            rounded = np.minimum(
                solids.values,
                ndimage.gaussian_filter(solids.values, own.spacing.max() / own.spacing, truncate=2),
            )
            rounded -= SUNK * sizes.grain + _facing_walls(solids, within) * own.spacing.max()
            least = np.maximum(least, depths_of(Level(wide, rounded), within, own, reach))
        hugged = booleans.union([hugging(table, problem, 0.1) for table in problem.solid], len(own.box))
        for core, height in _pads(room, hugged, zones):
            depths = own.depths(core, reach + thickness).values
            least = np.maximum(least, np.minimum(depths + height * thickness, reach))
        if problem.limits_stress:
            most = _clear_of_corners(room, hugged, own, sizes)
        box = wide.in_domain.index_of(own)
        held = [zone.grown(by=1) ^ room.whole for (kind, _), zone in zones.items() if kind == "support"]
        supports = wide.depths(booleans.union(held, len(own.box)), reach, room.whole, places)
        near = ndimage.find_objects(ndimage.label(solids.values > -DENT * sizes.grain)[0])
        return cls(within, solids, supports, least, most, outside[box], places[box][outside[box]], near)

    def coats(self, level: Level, sizes: Sizes) -> Level:
        """How thickly a level covers the solids.

        Near them, a narrow dent counts as the coat around it, less a film.
        """
        coats = level.values - self.solids.values.clip(-sizes.reach, sizes.reach)
        steps, mended = level.lattice.steps(DENT * sizes.grain), coats.copy()
        for box in self.near_solids:
            wide = tuple(
                slice(max(0, s.start - 2 * n), s.stop + 2 * n) for s, n in zip(box, steps, strict=True)
            )
            inner = tuple(slice(s.start - w.start, s.stop - w.start) for s, w in zip(box, wide, strict=True))
            around = ndimage.grey_closing(coats[wide], 2 * steps + 1)[inner]
            mended[box] = np.maximum(coats[box], around - FILM * sizes.grain)
        return Level(level.lattice, mended)

    def imposed(self, level: Level, own: Lattice) -> Field:
        """A level's values on the box, within their bounds.

        Beyond a wall they go on as `Level.continued` does: they may fall, but not rise.
        """
        values, images = level.values[level.lattice.index_of(own)].copy(), level.at(self.images)[0]
        beyond = self.room.values[self.room.lattice.index_of(own)][self.outside]
        values[self.outside] = values[self.outside].clip(images + 2 * FALL[values.ndim] * beyond, images)
        return np.maximum(np.minimum(values, self.most), self.least)


def _room_and_images(
    room: Room, wide: Lattice, reach: float, thickness: float
) -> tuple[Level, Numbers, Mask]:
    """The room's depths; the places of the domain's points, those just beyond it mirrored; and which are."""
    within, places = wide.depths(room.whole, reach + thickness), wide.all_places()
    from_faces = np.array([places, wide.cells * wide.aspect - places])
    for axis, side in wide.symmetries:
        from_faces[side, ..., axis] = np.inf
    in_box = from_faces.min(axis=(0, -1))
    within, inner = Level(wide, np.minimum(within.values, in_box)), wide.index_of(wide.in_domain)
    places, depths = places[inner], within.values[inner]
    outside = (depths < 0) & (depths > -reach)
    places[outside] -= 2 * depths[outside, None] * ways(within.at(places[outside])[1])
    return within, places, outside


def _facing_walls(solids: Level, room: Level) -> Field:
    """Up to 1 where a solid faces a wall across a gap too narrow for the lattice, which would leave a web."""
    spacing = room.lattice.spacing
    own, walls = (np.array(np.gradient(level.values, *spacing)) for level in (solids, room))
    gaps = (room.values - solids.values) / spacing.max()
    return (2 * (own * walls).sum(axis=0) - 0.8).clip(0, 1) * (2 - gaps).clip(0, 1) / 2


def _pads(room: Room, solids: Closed, zones: Zones) -> Iterator[tuple[Closed, float]]:
    """The regions that must keep their material, each with the least thicknesses that must cover it."""
    for zone in zones.values():
        if is_needed(zone) or needs_eye(zone, room.whole):
            core = room.whole ^ zone.grown()
            if booleans.size(bare := core - solids) > BARE * booleans.size(core):
                yield bare, 0.3 if zone.kind == Kind.VOLUME else 1.0


def _clear_of_corners(room: Room, solids: Closed, own: Lattice, sizes: Sizes) -> Field:
    """No material can round a sharp inner edge of the room. So the part stays out of a groove along it.

    That is the widest for which there is space: before the edge, clear of other walls and of the solids,
    and behind it.
    """
    folds, most, aspect = Folds.of(room.whole, own.aspect), np.full(own.shape, sizes.reach), own.aspect
    points, which, _ = folds.spread(own.spacing.min() / 2, folds.angles > CREASE)
    left, normals, angles = (
        ~booleans.contains(solids, points / aspect),
        folds.normals[which],
        folds.angles[which],
    )
    if not left.any():
        return most
    walls, bosses = (
        spatial.cKDTree(diced(booleans.facets(solid), aspect)[0].mean(axis=1) * aspect)
        for solid in (room.whole, solids ^ room.whole)
    )
    for radius in np.multiply(RELIEFS, sizes.fillet):
        ahead = radius - BITE * sizes.fillet * np.minimum(1, angles / (math.pi / 2)) ** 2
        centres, behind = points + ahead[:, None] * normals, points - 1.5 * radius * normals
        clear = (walls.query(centres)[0] > 0.9 * ahead * np.cos(angles / 2)) & ~booleans.contains(
            room.whole, centres / aspect
        )
        clear &= bosses.query(centres)[0] > radius
        chosen = left & (clear & booleans.contains(room.whole, behind / aspect) | (radius <= sizes.fillet))
        most, left = (
            np.minimum(most, own.nearest(centres[chosen, None], radius + sizes.reach)[0] - radius),
            left & ~chosen,
        )
    return most
