"""A part under its problem: what the supports hold of it, and where each table acts on that."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from parbuck.arrays import Numbers, unit
from parbuck.conditions.rigid import Motion, Restraints, free_motions, not_held
from parbuck.errors import InputError, Unfit
from parbuck.geometry.placed import across_axis, from_axis
from parbuck.problem import Problem, Region, Support
from parbuck.problem.regions import Attachment
from parbuck.problem.supports import Holding
from parbuck.shape import booleans
from parbuck.shape.booleans import Closed, Facets
from parbuck.shape.conditions import quadrature
from parbuck.shape.conditions.materials import Materials, hugging
from parbuck.shape.conditions.quadrature import Rule
from parbuck.shape.conditions.sites import Footprint, ShapeSite
from parbuck.shape.conditions.zones import FILE_HAIR, LEAST_CORE, Kind, Zone, Zones, is_needed, zones_of
from parbuck.shape.shape import Shape

MOST_LOST = 0.05  # of a table's region on the part: so much may lie on lumps that nothing holds


def hold_of(footprint: Footprint, scale: Numbers) -> Rule:
    """The points and weights of the stiff springs that hold a region.

    A volume has them on its boundary and inside, where it is divided by a cell's edge, so all are areas.
    """
    rule = footprint.rule(scale)
    if footprint.zone.kind != Kind.VOLUME:
        return rule
    within = rule._replace(weights=rule.weights * (scale / footprint.aspect).max())
    return quadrature.joined([footprint.on(footprint.rind, scale), within])


def seat_of(footprint: Footprint, support: Support, scale: Numbers) -> tuple[Rule, Numbers]:
    """Where a support holds, and the unit vectors (points, any, dim) along which. Some may be zero.

    The first vector of a pin that has a radius is radial.
    """
    zone, dim = footprint.zone, len(scale)
    rule = hold_of(footprint, scale) if support.pin or not support.stiffness else footprint.rule(scale)
    along = np.reshape(support.directions(dim), (-1, 3 if support.pin else dim))[:, :dim]
    if support.pin and zone.kind == Kind.SPOTS:
        along = np.vstack([across_axis(support, dim), along])
    directions = np.broadcast_to(along, (len(rule.points), *along.shape))
    if support.pin and zone.kind != Kind.SPOTS:
        radial = unit(from_axis(support, zone.mesh.origin + rule.points * zone.mesh.spacing))
        directions = np.concatenate([radial[:, None], directions], axis=1)
    return rule, directions


def _is_stiff(table: Region) -> bool:
    """Whether it keeps each point of its region from straining."""
    clamps = isinstance(table, Support) and not (table.stiffness or table.pin or table.at)
    return clamps or (isinstance(table, Attachment) and table.rigid)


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
        self._seats = dict[tuple[Footprint, Support], Restraints]()
        held = self._held()
        loose = len(shape.lumps) - len(held)
        self.solid = booleans.union(held, shape.dim) if loose else shape.closed
        self.warnings = shape.warnings + [
            f"The supports do not hold {loose} of them, so those are left out."
        ] * bool(loose)
        self.footprints = {key: own for key in self.zones if (own := self._footprint(key))}
        volumes = [
            own.zone.grown()
            for own in self.footprints.values()
            if own.zone.kind == Kind.VOLUME and _is_stiff(own.zone.region)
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

    def _held(self) -> list[Closed]:
        """The lumps that every case's supports hold. Of a body that may move, only the largest is kept."""
        problem, room = self.problem, self.shape.room.whole
        sets = problem.binding_sets
        allowed = {own: len(self._free(room, Holding(own))) if problem.may_move(own) else 0 for own in sets}
        held = [
            lump
            for lump in self.shape.lumps
            if all(len(self._free(lump, Holding(own))) <= most for own, most in allowed.items())
        ]
        if held:
            return [max(held, key=self.portion.size)] if any(allowed.values()) and len(held) > 1 else held
        for tables, most in allowed.items():
            if len(motions := self._free(room, Holding(tables))) > most:
                raise not_held(problem, tables, motions)
        raise Unfit("the supports do not hold the design's smooth shape")

    @cached_property
    def free(self) -> dict[Holding, list[Motion]]:
        """The rigid motions that each of the problem's `holdings` leaves the solid."""
        problem = self.problem
        return {
            own: self._free(self.solid, own) if own.odd or problem.may_move(own.tables) else []
            for own in problem.holdings
        }

    def _free(self, lump: Closed, holding: Holding) -> list[Motion]:
        dim, parts = self.shape.dim, [Restraints.at(*np.empty((2, 0, self.shape.dim)))]
        for index in holding.tables:
            support = self.problem.support[index].in_class(holding.odd, dim)
            if self.portion.has((footprint := self._on(self.zones["support", index], lump)).core):
                if (key := (footprint, support)) not in self._seats:
                    self._seats[key] = self._restraints(footprint, support)
                parts.append(self._seats[key])
        return free_motions(Restraints.joined(parts), self.portion.total)

    def _restraints(self, footprint: Footprint, support: Support) -> Restraints:
        dim = self.shape.dim
        rule, directions = seat_of(footprint, support, np.ones(dim))
        if support.acts_as_one:
            return Restraints.as_one(support, self.problem.mesh, rule.points[:1], [0.0] * dim)
        points = np.repeat(rule.points, directions.shape[1], axis=0)
        return Restraints.at(points, unit(directions.reshape(-1, dim) / self.aspect))

    def centres(self) -> Numbers:
        """(supports, dim): each one's `at`, or else the centroid of its region in the room."""
        mesh, found = self.problem.mesh, np.zeros((len(self.problem.support), self.shape.dim))
        for index, support in enumerate(self.problem.support):
            points, weights, _ = self._on(self.zones["support", index], self.shape.room.whole).rule(
                np.ones(mesh.dim)
            )
            found[index] = support.at or mesh.origin + weights @ points / weights.sum() * mesh.spacing
        return found

    def _footprint(self, key: tuple[str, int]) -> Footprint | None:
        """Smoothing may take a part's surface away from a load, so that may reach for it."""
        zone, room, closed = self.zones[key], self.shape.room, self.shape.closed
        if not is_needed(zone):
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
