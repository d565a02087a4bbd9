"""What a table's region names in the room: a volume, faces, or lines and points. Lengths are in cells.

A region often names faces that it only touches, such as the wall of a hole. So it is grown by a hair, and its
*core* is the material that it then takes in. How that core grows with the hair tells its dimension.
"""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from enum import Enum, auto
from functools import reduce
from operator import add
from typing import TypeAlias

import numpy as np

from parbuck.arrays import Numbers, unit
from parbuck.errors import InputError
from parbuck.geometry.cells import advice
from parbuck.geometry.regions.boxes import ROUNDED, Extent
from parbuck.problem import Cylinder, Mesh, Problem, Region, Sphere, Support
from parbuck.problem.shapes import Faces
from parbuck.shape import booleans
from parbuck.shape.booleans import Closed
from parbuck.shape.drawn import around_faces, drawn_shape
from parbuck.shape.room import Room

HAIR = 1e-3  # for planes
FILE_HAIR = 0.02  # for the facets of a file, which need not be those of the body
ROUND_HAIR, MOST_ROUND_HAIR = 0.012, 0.1  # of a radius, for the facets of a round wall; and in cells
MARGINS = 0.0, 0.25, 0.5, 1.0  # by which a region may miss the material, as it may with cells
LEAST_CORE = 1e-3 * HAIR**3  # any less is rounding
NARROW = 0.2  # a region that is narrower in two directions is a line or a point


class Kind(Enum):
    VOLUME = auto()
    FACES = auto()
    SPOTS = auto()  # lines and points in 3D, and points in 2D


@dataclass(frozen=True, eq=False)
class Zone:
    """Attributes:
    name: its table's.
    box: (dim, 2), from its x, y and z keys.
    margin: what it had to grow by, beyond the hair, to meet any material.
    boxes: those of the region's further parts, if they have been moved onto faces.
    """

    name: str
    region: Region
    mesh: Mesh
    box: Numbers
    margin: float = 0.0
    kind: Kind = Kind.VOLUME
    boxes: tuple[Numbers, ...] = ()

    @classmethod
    def of(cls, name: str, region: Region, mesh: Mesh, room: Room) -> Zone:
        """Raises InputError if it lies nowhere near the room's material."""
        try:
            zones = [cls(name, own, mesh, _box(own, mesh)) for own in region.parts]
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
        if region.on and len(zones) > 1:
            _require_alike(zones, room)
        box, *boxes = (_on_faces(own, room) for own in zones)
        zone = replace(zones[0], box=box, boxes=tuple(boxes))
        if not (found := zone.reaching(room.whole)):
            if (zone.grown() ^ booleans.box(Extent.whole(mesh).intervals)).is_empty():
                raise InputError(f"{name} is empty: it lies outside the domain; {advice(region, mesh)}")
            raise InputError(f"{name} lies only in a [[void]] or off the body, where there is no material")
        once, twice = (booleans.size(room.whole ^ found.grown(hairs)) for hairs in (1, 2))
        flat = 1 if found.margin else round(math.log2(twice / once))
        is_spots = flat > 1 or zone._narrow_directions() > 1
        return replace(found, kind=Kind.SPOTS if is_spots else Kind.FACES if flat else Kind.VOLUME)

    def reaching(self, solid: Closed) -> Zone | None:
        """With the least of the `MARGINS` that gives it a core in a solid."""
        return next((own for own in self.widened() if booleans.size(solid ^ own.grown()) > LEAST_CORE), None)

    def widened(self) -> list[Zone]:
        """With its own margin, and each wider one."""
        return [replace(self, margin=margin) for margin in MARGINS if margin >= self.margin]

    @property
    def hair(self) -> float:
        """The thickest of its parts'."""
        return max(replace(self, region=own)._own_hair for own in self.region.parts)

    @property
    def _own_hair(self) -> float:
        """That of its first shape's walls."""
        if isinstance(shape := self.region.shape, Sphere | Cylinder):
            return self._round_hair(shape.radius)
        if isinstance(shape, Faces):
            hairs = [
                self._round_hair(shape.scale * getattr(own.carrier, "radius", 0.0)) for own in shape.chosen
            ]
            return max(*hairs, FILE_HAIR * any(own.carrier is None for own in shape.chosen))
        return FILE_HAIR if shape else HAIR

    def _round_hair(self, radius: float) -> float:
        return min(ROUND_HAIR * radius / min(self.mesh.spacing), MOST_ROUND_HAIR) + 5 * HAIR

    def grown(self, hairs: float = 1.0, by: float = 0.0) -> Closed:
        """The region, grown by so many hairs, its margin, and `by` more."""
        parts = self.region.parts[1:]
        boxes = self.boxes or [_box(own, self.mesh) for own in parts]
        others = (replace(self, region=own, box=box) for own, box in zip(parts, boxes, strict=True))
        return reduce(add, (own._grown(hairs, by) for own in (self, *others)))

    def _grown(self, hairs: float, by: float) -> Closed:
        mesh, shape, aspect = self.mesh, self.region.shape, np.array(self.mesh.aspect)
        flat, curved = (hairs * hair + self.margin + by for hair in (HAIR, self._own_hair))
        sense, growth = -1 if self.region.invert else 1, np.outer(flat / aspect, [-1, 1])
        if shape is None and sense < 0:
            hole, whole = self.box - growth, np.array(Extent.whole(mesh).intervals)
            hole = np.where(self.box == whole, whole + 2 * growth, hole)
            around = booleans.box(whole + growth)
            return around - booleans.box(hole) if (np.diff(hole) > 0).all() else around
        box = booleans.box(self.box + growth)
        if shape is None:
            return box
        if isinstance(shape, Sphere | Cylinder):
            inside = _round(shape, sense * flat, sense * curved, mesh)
        elif isinstance(shape, Faces):
            inside = around_faces(shape, curved, mesh)
        else:
            own, steps = drawn_shape(shape, sense > 0, mesh), np.diag(curved / aspect)
            copies = (own.translate(tuple(step)) for step in np.vstack([steps, -steps]))
            inside = reduce((lambda a, b: a + b) if sense > 0 else (lambda a, b: a ^ b), copies, own)
        return box ^ inside if sense > 0 else box - inside

    def _narrow_directions(self) -> int:
        shape, cell, dim = self.region.shape, min(self.mesh.spacing), self.mesh.dim
        if self.region.invert:
            return 0
        if isinstance(shape, Sphere | Cylinder) and 2 * shape.radius < NARROW * cell:
            is_long = isinstance(shape, Cylinder) and math.dist(shape.start, shape.end) >= NARROW * cell
            return dim - is_long
        return int((np.diff(self.box)[:, 0] * self.mesh.aspect < NARROW).sum())


def _require_alike(zones: list[Zone], room: Room) -> None:
    """Weighed by their sizes, the lesser kinds would get nothing of a load, and hold nothing."""
    kinds = set()
    for own in zones:
        with suppress(InputError):  # It lies where there is no material.
            kinds.add(Zone.of(own.name, own.region.united([]), own.mesh, room).kind)
    if len(kinds) > 1:
        raise InputError(
            f"{zones[0].name}: on joins regions of several kinds, among volumes, faces, and edges or points; "
            "give each kind a table"
        )


Zones: TypeAlias = dict[tuple[str, int], Zone]
"""By the table's kind and index."""


def zones_of(problem: Problem, room: Room) -> Zones:
    """Those of all tables that act on a region. A deflection's `relative_to` is of the kind "reference"."""
    regions = {
        (kind, index): (name, table)
        for kind in ("support", "load", "mass", "deflection")
        for index, (name, table) in enumerate(problem.regions(kind))
        if kind != "load" or table.has_region
    }
    for index, (name, table) in enumerate(problem.regions("deflection")):
        if table.relative_to:
            regions["reference", index] = f"{name}: relative_to", table.relative_to
    return {key: Zone.of(name, table, problem.mesh, room) for key, (name, table) in regions.items()}


def is_needed(zone: Zone) -> bool:
    """Whether every part must have a zone's material. It may do without a support that only holds."""
    table = zone.region
    return not isinstance(table, Support) or table.is_remote or table.rigid or table.moves


def _box(region: Region, mesh: Mesh) -> Numbers:
    return np.array(Extent.from_spans(mesh, region.spans).intervals)


def _round(shape: Sphere | Cylinder, ends: float, walls: float, mesh: Mesh) -> Closed:
    """With its flat ends and its round walls moved outwards by so much."""
    cell, changes = min(mesh.spacing), dict[str, object]()
    outer, inner = shape.radius + walls * cell, shape.inner_radius and shape.inner_radius - walls * cell
    if isinstance(shape, Cylinder):
        step = ends * cell * unit(np.subtract(shape.end, shape.start))
        changes = {"start": tuple(shape.start - step), "end": tuple(shape.end + step)}
    if outer <= max(inner, 0):
        return booleans.union([], mesh.dim)
    return drawn_shape(
        shape.model_copy(update=changes | {"radius": outer, "inner_radius": max(inner, 0)}), walls > 0, mesh
    )


def _on_faces(zone: Zone, room: Room) -> Numbers:
    """A plain number names the nearest face of the user's own within half a cell, or else its own plane."""
    mesh, box, spans = zone.mesh, zone.box.copy(), zone.region.spans[: zone.mesh.dim]
    planes = {axis: span for axis, span in enumerate(spans) if isinstance(span, int | float)}
    for axis in planes:
        box[axis] = np.clip(
            (planes[axis] - mesh.origin[axis]) / mesh.spacing[axis], 0, mesh.design_cells[axis]
        )
    if planes:
        faces = np.vstack([booleans.facets(own).simplices for own in (room.whole, *room.solids)])
        low, high = faces.min(axis=1), faces.max(axis=1)
        near = ((low <= box[:, 1] + 0.5) & (high >= box[:, 0] - 0.5)).all(axis=1)
    for axis in planes:
        if (found := low[near & (high - low < ROUNDED * HAIR)[:, axis], axis]).size:
            box[axis] = found[np.abs(found - box[axis, 0]).argmin()]
    return box
