"""How the set-up shows one table: the faces that it acts on, in its colour, and marks. Not collective."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from parbuck.arrays import norms, unit
from parbuck.conditions.loads.kinds import point_forces
from parbuck.errors import InputError
from parbuck.geometry.surface import Surface
from parbuck.problem import Deflection, Load, Mesh, Region, Support
from parbuck.problem.supports import units_of
from parbuck.report.drawing.scene import Mark, Patch, in_space
from parbuck.shape import booleans
from parbuck.shape.booleans import Closed, Facets
from parbuck.shape.conditions.sites import Footprint, ShapeSite
from parbuck.shape.conditions.zones import Kind, Zone
from parbuck.shape.portion import WHOLE
from parbuck.shape.room import Room

FINEST = 60  # points along the domain's longest side, at which a region is looked at
ARROWS, DOTS, SPOKES = 9, 24, 6  # the most of each, on one region
ARROW = 0.13  # of the domain's longest side
SPECK = 0.02  # and the size of a region that is too small to be seen by its colour
ARM, MOVED = "#555555", "#7b1fa2"


class Sign(NamedTuple):
    patches: list[Patch]
    marks: list[Mark]


def in_units(facets: Facets, mesh: Mesh) -> Surface:
    used, faces = np.unique(facets.faces, return_inverse=True)
    return Surface(in_space(mesh.origin + facets.points[used] * mesh.spacing), faces.reshape(-1, 3))


def surface_of(solid: Closed, mesh: Mesh) -> Surface:
    """Of a solid in cells. In 2D, triangles fill it."""
    if solid.is_empty():
        return Surface(np.empty((0, 3)), np.empty((0, 3), int))
    surface = booleans.boundary(solid)
    faces = surface.faces[(surface.vertices[surface.faces, 2] == 1).all(axis=1) | (mesh.dim == 3)]
    return in_units(Facets(surface.vertices[:, : mesh.dim], faces), mesh)


def sign_of(name: str, table: Region, mesh: Mesh, room: Room, colour: str, share: float = 1.0) -> Sign:
    """Raises InputError for a region that is nowhere on the room. `share` scales a load's arrows."""
    footprint = Footprint(Zone.of(name, table, mesh, room), room.whole, room, WHOLE)
    kind, longest = footprint.zone.kind, max(mesh.size)
    scale = np.minimum(1, FINEST * np.divide(mesh.spacing, longest))
    site = ShapeSite(footprint, scale, lambda points: np.zeros(len(points), int))
    points, sign = in_space(site.material().places), Sign([], [])
    if kind == Kind.SPOTS or np.ptp(points, axis=0).max() < SPECK * longest:
        sign.marks.append(Mark("dots", points[_spread(points, DOTS)], colour))
    elif kind == Kind.VOLUME:
        sign.patches.append(Patch(surface_of(footprint.core, mesh), colour))
    elif mesh.dim == 3:
        sign.patches.append(Patch(in_units(footprint.faces, mesh), colour))
    else:
        ends = mesh.origin + footprint.faces.simplices.reshape(-1, 2) * mesh.spacing
        sign.marks.append(Mark("bars", in_space(ends), colour))
    centre = points[norms(points - points.mean(axis=0)).argmin()]
    if at := getattr(table, "at", None):
        centre, ends = in_space(at)[0], points[_spread(points, SPOKES)]
        sign.marks.extend(
            [_between("lines", 0 * ends + centre, ends, ARM), Mark("dots", centre[None], colour)]
        )
    if isinstance(table, Support):
        sign.marks.extend(_of_support(table, centre, ARROW * longest, colour))
    elif isinstance(table, Load):
        with suppress(InputError):  # `check` says why
            sign.marks.extend(_of_load(table, site, room, share * ARROW * longest, colour))
    elif isinstance(table, Deflection):
        way = 0.4 * ARROW * longest * in_space(table.unit(mesh.dim))
        sign.marks.append(_between("lines", centre - way, centre + way, colour))
    label = name.replace("[[", "").replace("]]", "") + ", rigid" * getattr(table, "rigid", False)
    sign.marks.append(Mark("text", centre[None], colour, label))
    return sign


def _between(kind: str, starts: np.ndarray, ends: np.ndarray, colour: str) -> Mark:
    return Mark(kind, np.stack([starts, ends], axis=1).reshape(-1, 3), colour)


def _spread(points: np.ndarray, most: int) -> list[int]:
    """The indices of some points that are far from each other."""
    chosen = [int(norms(points - points.mean(axis=0)).argmax())]
    far = norms(points - points[chosen[0]])
    while len(chosen) < most and far.max() > 0:
        chosen.append(int(far.argmax()))
        far = np.minimum(far, norms(points - points[chosen[-1]]))
    return chosen


def _of_support(support: Support, centre: np.ndarray, length: float, colour: str) -> Iterator[Mark]:
    """The ways in which it slides, those that it holds if they are oblique, and that of its displacement."""
    given = [support.slides, support.fix if not isinstance(support.fix, str) else ""]
    if len(ways := length / 2 * np.vstack([units_of(own) for own in given])):
        yield _between("lines", centre - ways, centre + ways, colour)
    if support.moves:
        way = length * units_of((support.displacement or (),))
        yield _between("arrows", centre + 0 * way, centre + way, MOVED)


def _of_load(load: Load, site: ShapeSite, room: Room, length: float, colour: str) -> Iterator[Mark]:
    """An arrow lies outside the body where it can: it ends on a face that is pushed."""
    mesh, parts = site.footprint.zone.mesh, list[tuple[np.ndarray, np.ndarray, bool]]()
    if load.at and load.force:
        parts.append((in_space(load.at), unit(in_space(load.force)), False))
        load = load.model_copy(update={"force": None})
    for patch, forces in point_forces(load, site) if load.force or load.moment or load.pressure else ():
        tractions = in_space(forces / np.where(patch.weights > 0, patch.weights, np.inf)[:, None])
        if largest := norms(tractions).max(initial=0):
            (some,) = np.nonzero(norms(tractions) > 0.25 * largest)
            room_for = 2 + int(5 * np.ptp(patch.places[some], axis=0).max() / length)
            some = some[_spread(patch.places[some], min(ARROWS, room_for))]
            ahead = patch.points[some] + unit(tractions[some, : mesh.dim] / mesh.spacing) / 2
            pushes = bool(booleans.contains(room.whole, ahead).mean() > 0.75)
            parts.append((in_space(patch.places[some]), tractions[some] / largest, pushes))
    for points, ways, pushes in parts:
        arrows = ways * length / (2 if load.pressure or load.bearing else 1)
        starts = points - arrows * pushes
        yield _between("arrows", starts, starts + arrows, colour)
        if load.reversible and not load.constant:
            yield _between("arrows", starts + arrows, starts, colour)
