"""A part under its problem: what the supports hold of it, and where each table acts on that."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from parbuck.arrays import Numbers
from parbuck.conditions.rigid import Motion, Restraints, free_motions, not_held
from parbuck.errors import InputError, Unfit
from parbuck.geometry.placed import across_axis, from_axis
from parbuck.geometry.surfaces.surface import unit
from parbuck.problem import Problem, Support
from parbuck.shape import booleans
from parbuck.shape.booleans import Closed, Facets
from parbuck.shape.conditions import quadrature
from parbuck.shape.conditions.materials import Materials, hugging
from parbuck.shape.conditions.quadrature import Rule
from parbuck.shape.conditions.sites import Footprint, ShapeSite
from parbuck.shape.conditions.zones import FILE_HAIR, LEAST_CORE, Kind, Zone, Zones, zones_of
from parbuck.shape.shape import Shape

MOST_LOST = 0.05  # of a table's region on the part: so much may lie on lumps that nothing holds


def seat_of(footprint: Footprint, support: Support, scale: Numbers) -> tuple[Rule, Numbers]:
    """Where a support holds, and the unit vectors (points, any, dim) along which. Some may be zero.

    The first vector of a pin that has a radius is radial. A volume is held on its rind too, and its
    weights within are those of a cell's face.
    """
    rule, zone, dim = footprint.rule(scale), footprint.zone, len(scale)
    if zone.kind == Kind.VOLUME and (support.pin or not support.stiffness):
        within = rule._replace(weights=rule.weights * (scale / footprint.aspect).max())
        rule = quadrature.joined([footprint.on(footprint.rind, scale), within])
    along = np.reshape(support.directions(dim), (-1, 3 if support.pin else dim))[:, :dim]
    if support.pin and zone.kind == Kind.SPOTS:
        along = np.vstack([across_axis(support, dim), along])
    directions = np.broadcast_to(along, (len(rule.points), *along.shape))
    if support.pin and zone.kind != Kind.SPOTS:
        radial = unit(from_axis(support, zone.mesh.origin + rule.points * zone.mesh.spacing))
        directions = np.concatenate([radial[:, None], directions], axis=1)
    return rule, directions


class Mounted:
    """Creating it raises InputError for a faulty problem, and `Unfit` for a part that cannot serve it.

    All is collective over the ranks that have a portion of the shape.

    Args:
        zones: those of its room, if they are at hand.

    Attributes:
        solid: the lumps that the supports hold.
        footprints: on those, by the table's kind and index. A support that the part does not reach has none.
        warnings: on what is left out.
    """

    def __init__(self, shape: Shape, problem: Problem, zones: Zones | None = None):
        self.shape, self.problem, self.aspect = shape, problem, np.array(problem.mesh.aspect)
        self.zones = zones or zones_of(problem, shape.room)
        self.portion, self._known = shape.portion, dict[tuple[Zone, Closed], Footprint]()
        held = [lump for lump in shape.lumps if not self._free(lump)]
        if not held:
            if motions := self._free(shape.room.whole):
                raise not_held(motions, problem.support, problem.mesh.spacing)
            raise Unfit("the supports do not hold the design's smooth shape")
        loose = len(shape.lumps) - len(held)
        self.solid = booleans.union(held, shape.dim) if loose else shape.closed
        self.warnings = shape.warnings + [
            f"The supports do not hold {loose} of them, so those are left out."
        ] * bool(loose)
        self.footprints = {key: own for key in self.zones if (own := self._footprint(key))}
        volumes = [
            own.zone.grown()
            for table, own in self.supports
            if own.zone.kind == Kind.VOLUME and not (table.stiffness or table.pin)
        ]
        self.materials = Materials(self.solid, problem, volumes, self.portion)

    @property
    def supports(self) -> list[tuple[Support, Footprint]]:
        """Those that the part reaches."""
        return [
            (self.problem.support[k], own) for (kind, k), own in self.footprints.items() if kind == "support"
        ]

    @property
    def volume_fraction(self) -> float:
        """That of the whole shape."""
        return self.shape.volume / self.shape.room.volume

    @cached_property
    def facets(self) -> Facets:
        """The solid's."""
        return booleans.facets(self.solid)

    @cached_property
    def hugged_solids(self) -> Closed:
        """Where a stress counts as that of a [[solid]]."""
        return booleans.union(
            [hugging(own, self.problem, FILE_HAIR) for own in self.problem.solid], self.shape.dim
        )

    def site(self, key: tuple[str, int], scale: Numbers) -> ShapeSite:
        return ShapeSite(self.footprints[key], scale, self.materials.at)

    def _on(self, zone: Zone, solid: Closed) -> Footprint:
        return self._known.setdefault((zone, solid), Footprint(zone, solid, self.shape.room, self.portion))

    def _free(self, lump: Closed) -> list[Motion]:
        """The rigid motions that the supports of any case leave it."""
        dim, seats = self.shape.dim, {}
        for index, support in enumerate(self.problem.support):
            footprint = self._on(self.zones["support", index], lump)
            if self.portion.has(footprint.core):
                rule, directions = seat_of(footprint, support, np.ones(dim))
                points = np.repeat(rule.points, directions.shape[1], axis=0)
                seats[index] = np.c_[points, unit(directions.reshape(-1, dim) / self.aspect)]
        for tables in self.problem.support_sets:
            rows = np.vstack([np.empty((0, 2 * dim)), *(seats[index] for index in tables if index in seats)])
            if motions := free_motions(Restraints(rows[:, :dim], rows[:, dim:]), self.portion.total):
                return motions
        return []

    def _footprint(self, key: tuple[str, int]) -> Footprint | None:
        """Smoothing may take a part's surface away from a load, so that may reach for it."""
        zone, room, closed = self.zones[key], self.shape.room, self.shape.closed
        if key[0] == "support":
            footprint = self._on(zone, self.solid)
            return footprint if self.portion.has(footprint.core) else None
        for own in zone.widened():
            held = self.portion.size((footprint := self._on(own, self.solid)).core)
            whole = held if self.solid is closed else self.portion.size(closed ^ own.grown())
            if whole > LEAST_CORE:
                if held >= (1 - MOST_LOST) * whole:
                    return footprint
                break
        if closed is room.whole:
            raise InputError(f"the [[void]] regions cut {zone.name} off from the supports")
        raise Unfit(f"the design's smooth shape does not join {zone.name} to the supports")
