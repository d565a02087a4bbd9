"""A table's region on a part, as the patches that its load, support, mass or gauge is an integral over."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from parbuck.arrays import Numbers, unit
from parbuck.geometry.patch import Patch
from parbuck.geometry.placed import wall_normals
from parbuck.geometry.probes import Probes
from parbuck.problem.supports import ON_PLANE
from parbuck.shape import booleans
from parbuck.shape.booleans import Closed, Facets
from parbuck.shape.conditions import quadrature
from parbuck.shape.conditions.quadrature import Rule
from parbuck.shape.conditions.zones import Kind, Zone
from parbuck.shape.portion import Portion
from parbuck.shape.room import CUT_TOLERANCE, Room

OFF_THE_WALL = 5 * CUT_TOLERANCE  # a point so far before a face is beyond the wall that the face was cut by
VOLUME_POINTS = 8  # at least so many along each axis of a volume
AROUND_SPOTS = 2.0  # cells, which hold all the material that a spot is spread over or averaged over


@dataclass(frozen=True, eq=False)
class Footprint:
    """A zone's core in a solid, whatever the resolution. It is collective over the `portion`."""

    zone: Zone
    solid: Closed
    room: Room
    portion: Portion

    @property
    def aspect(self) -> Numbers:
        return np.array(self.zone.mesh.aspect)

    @cached_property
    def core(self) -> Closed:
        return self.solid ^ self.zone.grown()

    @cached_property
    def around(self) -> Closed:
        """The material near it."""
        return self.solid ^ self.zone.grown(by=AROUND_SPOTS)

    @cached_property
    def rind(self) -> Facets:
        """All faces of the core."""
        return booleans.facets(self.core)

    def _moved(self, by: float) -> Numbers:
        """The centres of those faces, moved outwards."""
        normals = unit(quadrature.areas(self.rind, self.aspect))
        return self.rind.simplices.mean(axis=1) + by * normals / self.aspect

    @cached_property
    def _sides(self) -> tuple[np.ndarray, np.ndarray]:
        """Which faces of the rind are the solid's own; and which are sides of a sheet within it.

        A core of faces is a film. Its rims are neither, and nor is its back, which lies behind its own face.
        """
        own = ~booleans.contains(self.solid, self._moved(quadrature.NUDGE))
        if self.zone.kind != Kind.FACES:
            return own, np.zeros_like(own)
        behind = self._moved(-4 * self.zone.hair - 2 * self.zone.margin)
        broad = ~booleans.contains(self.zone.grown(), behind)
        sheet = broad & ~own & booleans.contains(self.solid, behind)
        return (
            (own & broad, sheet)
            if self.portion.total(np.count_nonzero(own & broad | sheet))
            else (own, sheet)
        )

    @property
    def is_sheet(self) -> bool:
        """Whether some of its faces lie within the solid."""
        return bool(self._sides[1].any())

    @property
    def faces(self) -> Facets:
        """Those of the rind that a zone of faces names."""
        return self.rind.where(np.logical_or(*self._sides))

    @property
    def reached(self) -> float:
        """The share of the zone's material in the room that the solid has."""
        return self.portion.size(self.core) / booleans.size(self.room.whole ^ self.zone.grown())

    @cached_property
    def walls(self) -> Facets:
        """The solid's faces in the zone that are the room's too. The optimizer has not made those."""
        before, mesh = self._moved(max(OFF_THE_WALL, self.zone.hair)), self.zone.mesh
        for axis, side in mesh.symmetries:  # the room goes on there
            before[:, axis] = (end := side * mesh.design_cells[axis]) + (1 - 2 * side) * np.abs(
                before[:, axis] - end
            )
        return self.rind.where(self._sides[0] & ~booleans.contains(self.room.whole, before))

    def rule(self, scale: Numbers, degree: int = 0) -> Rule:
        """Over the faces, the volume or the spots, for splines with `scale` cells to one of ours."""
        aspect, kind, portion = self.aspect, self.zone.kind, self.portion
        if kind == Kind.SPOTS:
            lumps = portion.lumps(self.core)
            rule = quadrature.joined(
                [quadrature.spots(own, portion.bounds(own), aspect, degree) for own in lumps]
            )
        elif kind == Kind.VOLUME:
            spans = np.ptp(portion.bounds(self.core), axis=0) * scale
            rule = quadrature.in_volume(self.core, scale * np.ceil(VOLUME_POINTS / spans.clip(0.1)), aspect)
        else:
            own, sheet = (self.on(self.rind.where(side), scale) for side in self._sides)
            return quadrature.joined([own, sheet._replace(weights=sheet.weights / 2)])
        return rule.where(portion.owns(rule.points))

    def on(self, facets: Facets, scale: Numbers) -> Rule:
        """The same over some of its faces."""
        rule = quadrature.on_faces(facets, scale, self.aspect)
        return rule.where(self.portion.owns(rule.points))


@dataclass(frozen=True)
class ShapeSite:
    """The `Site` of a shape. A rank has the points in its portion.

    Attributes:
        scale: the splines' cells to one of ours, along each axis.
        materials_at: the index of the material at each of some points.
    """

    footprint: Footprint
    scale: Numbers
    materials_at: Callable[[Numbers], np.ndarray]

    @property
    def name(self) -> str:
        return self.footprint.zone.name

    def material(self, degree: int = 0) -> Patch:
        return self._patch(self.footprint.rule(self.scale, degree)._replace(normals=None))

    def gripped(self) -> Patch:
        return self.material(degree=1)

    def touches(self, axis: int, end: int) -> bool:
        bounds = self.footprint.portion.bounds(self.footprint.core)
        return bool(np.abs(bounds[:, axis] - end).min() <= ON_PLANE)

    def surface(self) -> Patch:
        mesh = self.footprint.zone.mesh
        rule = self.footprint.on(self.footprint.walls, self.scale)
        area = mesh.thickness * min(mesh.spacing) ** (mesh.dim - 1)
        return self._patch(rule._replace(weights=area * rule.weights))

    def bore(self) -> Patch:
        facets = self.surface()
        assert facets.normals is not None
        normals = wall_normals(self.footprint.zone.region, facets.places)
        facing = (normals * facets.normals).sum(axis=1)
        return self._patch(Rule(facets.points, facets.weights * facing.clip(0), normals))

    def probes(self, points: Numbers, on_surface: bool = False) -> Probes:
        """One for each point of a patch. Spots are spread over the material around them."""
        if on_surface or self.footprint.zone.kind != Kind.SPOTS:
            return Probes.at(points, self.materials_at(points))
        points, weights = quadrature.spread(points, self.footprint.around, self.scale, self.footprint.aspect)
        return Probes(points, self.materials_at(points), weights)

    def _patch(self, rule: Rule) -> Patch:
        counted, total = np.ones(len(rule.points), bool), self.footprint.portion.total
        return Patch(self.footprint.zone.mesh, rule.points, rule.weights, counted, total, rule.normals)
