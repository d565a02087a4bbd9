"""A part that is one section drawn along an axis: its outlines become lines, arcs and splines."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import spatial
from scipy.interpolate import BSpline

from parbuck.arrays import dots, norms, unit
from parbuck.cad.carriers import Carrier, Plane, Round
from parbuck.export.solids.brep import Arc, Brep, Edge, Face, Swept
from parbuck.export.solids.marking import GRAZING, ON
from parbuck.export.solids.paths import drawn_to, evenly, settled
from parbuck.export.solids.splines import fitted_curve, parted
from parbuck.shape import booleans
from parbuck.shape.booleans import Closed

CORNER = np.cos(np.radians(40))  # a free outline that turns more at one point has a corner there
STUB, NEAR = 0.1, 0.025  # a shorter run of an outline joins its neighbour; a wall, if it is so near to that
ON_OUTLINE, UPRIGHT = 0.005, 0.04  # how near a spline comes; and how far a prism's wall may lean, in cells
MOST_SPANS = 5  # of a face. OpenCASCADE integrates over one with few points, however many knots it has.
FREE = -1


class Prism(NamedTuple):
    """A `section` in the first two rows of a right-handed `frame`, between two `heights` along the last."""

    section: Closed
    frame: np.ndarray
    heights: tuple[float, float]


def prism_of(solid: Closed) -> Prism | None:
    """If a 3D solid is one, along x, y or z."""
    for axis in (2, 1, 0):
        own = solid.transform(np.c_[frame := np.roll(np.eye(3), 2 - axis, axis=0), np.zeros(3)])
        (low, high), facets = booleans.bounds(own)[:, 2], booleans.facets(own)
        section = own.slice(0.499 * low + 0.501 * high)
        if abs(section.area() * (high - low) / own.volume() - 1) > 0.01:
            continue
        points = np.vstack([facets.points, facets.centres])
        points = points[(points[:, 2] > low + ON) & (points[:, 2] < high - ON), :2]
        outline = np.vstack([evenly(np.vstack([line, line[:1]])) for line in booleans.outlines(section)])
        if spatial.cKDTree(outline).query(points)[0].max() < UPRIGHT:
            return Prism(section.simplify(ON), frame, (low, high))
    return None


def prism_brep(prism: Prism, walls: Sequence[Carrier]) -> Brep:
    axis, (low, high) = prism.frame[2], prism.heights
    walls = [own for own in walls if abs(abs(own[1] @ axis) - isinstance(own, Round)) < 1e-6]
    vertices, edges, faces, bodies = list[np.ndarray](), list[Edge](), list[Face](), []
    for body in prism.section.decompose():
        first_face, floors, roofs = len(faces), [], []
        for outline in booleans.outlines(body):
            runs = list(_runs(np.c_[outline, np.full(len(outline), low)] @ prism.frame, walls, axis))
            befores = (before for _, before in runs[-1:] + runs[:-1])
            corners = [
                settled(points[:1], [(own, np.array([0])) for own in (before, wall) if own])[0]
                for (points, wall), before in zip(runs, befores, strict=True)
            ]
            ends = zip(corners, corners[1:] + corners[:1], strict=True)
            sides = [side for run, own in zip(runs, ends, strict=True) for side in _sides(*run, *own, axis)]
            # Each side has two vertices and three edges: on the floor, on the roof, and up from its start.
            vertex, edge = len(vertices) + 2 * np.arange(len(sides)), len(edges) + 3 * np.arange(len(sides))
            for k, (start, floor, surface, outward) in enumerate(sides):
                after, rise = (k + 1) % len(sides), (high - low) * axis
                vertices += [start, start + rise]
                edges.append(Edge(vertex[k], vertex[after], floor))
                edges.append(Edge(vertex[k] + 1, vertex[after] + 1, _raised(floor, rise)))
                edges.append(Edge(vertex[k], vertex[k] + 1, None))
                loop = [(edge[k], True), (edge[after] + 2, True), (edge[k] + 1, False), (edge[k] + 2, False)]
                faces.append(Face(surface, outward, [loop]))
            floors.append([(own, False) for own in edge[::-1]])
            roofs.append([(own + 1, True) for own in edge])
        faces += [Face(Plane(low * axis, -axis), True, floors), Face(Plane(high * axis, axis), True, roofs)]
        bodies.append([list(range(first_face, len(faces)))])
    return Brep(np.array(vertices), edges, faces, bodies)


def _runs(
    points: np.ndarray, walls: Sequence[Carrier], axis: np.ndarray
) -> Iterator[tuple[np.ndarray, Carrier | None]]:
    """The stretches of a closed outline, each with the wall that it lies on. There are two at least."""
    ahead = np.roll(points, -1, axis=0)
    lengths, ways, labels = norms(ahead - points), unit(ahead - points), np.full(len(points), FREE)
    misses = np.zeros((len(walls), len(points)))
    for label, wall in enumerate(walls):
        offsets, normals = wall.offsets(np.vstack([points, ahead, (points + ahead) / 2]))
        misses[label] = np.abs(offsets).reshape(3, -1).max(axis=0) - getattr(wall, "sag", 0.0)
        facing = np.abs(dots(np.cross(ways, axis), normals[-len(points) :])) > GRAZING
        labels[(misses[label] <= ON) & facing & (labels == FREE)] = label
    for before, run, after in _stretches(labels):
        for label in (before, after):
            is_facet = label != FREE and isinstance(walls[label], Round) and len(run) == 1
            if label != FREE and misses[label, run].max() < (
                NEAR if lengths[run].sum() < STUB else ON * is_facet
            ):
                labels[run] = label
    for before, run, after in _stretches(labels):
        if lengths[run].sum() < STUB and FREE in (before, after):
            labels[run] = FREE
    is_sharp = (dots(ways, np.roll(ways, 1, axis=0)) < CORNER) & (labels == FREE)
    is_sharp &= np.minimum(lengths, np.roll(lengths, 1)) > NEAR
    starts = np.flatnonzero((labels != np.roll(labels, 1)) | is_sharp)
    if len(starts) < 2:
        starts = np.sort((starts.sum() + np.array([0, len(points) // 2])) % len(points))
    for start, end in zip(starts, np.r_[starts[1:], starts[0] + len(points)], strict=True):
        own = points.take(range(start, end + 1), axis=0, mode="wrap")
        yield own, None if labels[start] == FREE else walls[labels[start]]


def _stretches(labels: np.ndarray) -> list[tuple[int, np.ndarray, int]]:
    """The indices of each with one label, between the labels before it and after it."""
    (starts,) = np.nonzero(labels != np.roll(labels, 1))
    runs = (
        np.split(np.roll(np.arange(len(labels)), -starts[0]), starts[1:] - starts[0]) if len(starts) else []
    )
    return [(labels[run[0] - 1], run, labels[(run[-1] + 1) % len(labels)]) for run in runs]


class _Side(NamedTuple):
    """A face that rises from a curve on the floor."""

    start: np.ndarray
    curve: Arc | BSpline | None
    surface: Plane | Round | Swept
    outward: bool = True


def _sides(
    points: np.ndarray, wall: Carrier | None, start: np.ndarray, end: np.ndarray, axis: np.ndarray
) -> list[_Side]:
    """Those of one run."""
    chord = unit(end - start)
    if isinstance(wall, Round):
        centre = wall.point + (start - wall.point) @ axis * axis
        is_outer = bool(np.cross(points[:-1] - centre, points[1:] - centre).sum(axis=0) @ axis > 0)
        return [_Side(start, Arc(centre, axis if is_outer else -axis, wall.radius), wall, is_outer)]
    if wall or norms(np.cross(points - start, chord)).max() < ON:
        return [_Side(start, None, Plane(start, np.cross(chord, axis)))]
    curve = fitted_curve(drawn_to(evenly(points), np.array([start, end])), ON_OUTLINE)
    return [_Side(own.c[0], own, Swept(own, axis)) for own in parted(curve, MOST_SPANS)]


def _raised(curve: Arc | BSpline | None, rise: np.ndarray) -> Arc | BSpline | None:
    if isinstance(curve, Arc):
        return curve._replace(centre=curve.centre + rise)
    return curve and BSpline(curve.t, curve.c + rise, 3)
