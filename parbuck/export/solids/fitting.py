"""Gives each face of a marked surface its plane, cylinder or spline, and each border a curve on both."""

from __future__ import annotations

import numpy as np
from scipy.interpolate import BSpline

from parbuck.arrays import dots, norms, unit
from parbuck.cad.carriers import Round, frame_of
from parbuck.cad.topology import components, edges, is_open, sides
from parbuck.export.solids.borders import Border, borders_of
from parbuck.export.solids.brep import Arc, Brep, Edge, Face
from parbuck.export.solids.marking import THREAD, Marked
from parbuck.export.solids.paths import Carrier, close_cusps, drawn_to, settled, smoothed
from parbuck.export.solids.splines import HeightField, HeightFit, fitted_curve

CLOSE, FAR = 0.04, 0.1  # how near a patch is to come to its triangles; and how near it must
FINEST, RIM_WIDTH = 0.15, 10.0  # the least step between knots; and the strip that a rim counts for
STEEP = 0.35  # the cosine beyond which a triangle is no part of a height field
GAPS = 0.01, 0.004, 0.002, 0.001  # between a patch and its borders, in the rounds that draw them together
ON_CURVE = 1e-4, 1e-5  # how near a curve comes to its points: beside a patch; and between two walls


class Unfitted(Exception):
    """A surface cannot be made of patches in this way."""


def brep_of(part: Marked) -> Brep:
    faces = part.faces()
    corners, borders, loops = borders_of(part, faces)
    members = np.split(np.argsort(faces, kind="stable"), np.cumsum(np.bincount(faces))[:-1])
    patches = {face: _Patch(part, own) for face, own in enumerate(members) if part.is_free[own[0]]}
    carriers: list[Carrier] = [
        patches[face].field if face in patches else part.walls[part.labels[own[0]]]
        for face, own in enumerate(members)
    ]
    outward = [
        face in patches or _faces_outward(part, own, carriers[face]) for face, own in enumerate(members)
    ]

    def normals(face: int, points: np.ndarray) -> np.ndarray:
        if isinstance(own := carriers[face], HeightField):
            return np.broadcast_to(own.frame[2], points.shape)  # as its parameters see it
        return own.offsets(points)[1] * (1 if outward[face] else -1)

    widths, free_sides = part.widths(faces), [sum(face in patches for face in own.faces) for own in borders]
    paths, rims = (
        smoothed(borders, corners, free_sides, widths),
        [sum(loops[face], []) for face in range(len(members))],
    )
    for gap in (*GAPS, 0):
        corners, paths = _laid(corners, paths, borders, rims, carriers)
        if gap >= GAPS[1]:
            close_cusps(paths, corners, borders, loops, normals, [not own for own in free_sides])
        for face, patch in patches.items() if gap else ():
            carriers[face] = patch.refitted([paths[edge] for edge, _ in rims[face]], gap)
    if (error := max((own.error() for own in patches.values()), default=0)) > FAR:
        raise Unfitted(f"a patch is {error:.2g} cells from the part")
    curves = [
        Edge(own.start, own.end, _curve(path, [carriers[face] for face in own.faces]))
        for own, path in zip(borders, paths, strict=True)
    ]
    found = [Face(own, outward[face], loops[face]) for face, own in enumerate(carriers)]
    return Brep(corners, curves, found, bodies_of(part, faces))


def _laid(
    corners: np.ndarray,
    paths: list[np.ndarray],
    borders: list[Border],
    rims: list[list[tuple[int, bool]]],
    carriers: list[Carrier],
) -> tuple[np.ndarray, list[np.ndarray]]:
    """On the surfaces of their faces."""
    starts = np.cumsum([len(corners), *map(len, paths)])
    on_faces = (
        list({corner for edge, _ in own for corner in borders[edge][:2]})
        + [index for edge, _ in own for index in range(starts[edge], starts[edge + 1])]
        for own in rims
    )
    points = settled(
        np.vstack([corners, *paths]),
        [(carrier, np.array(own, int)) for carrier, own in zip(carriers, on_faces, strict=True)],
    )
    corners, *paths = np.split(points, starts[:-1])
    return corners, [
        drawn_to(path, corners[[own.start, own.end]]) for path, own in zip(paths, borders, strict=True)
    ]


def _faces_outward(part: Marked, own: np.ndarray, wall: Carrier) -> bool:
    centres = part.surface.vertices[part.surface.faces[own]].mean(axis=1)
    return bool(part.areas[own] @ dots(wall.offsets(centres)[1], part.normals[own]) > 0)


def bodies_of(part: Marked, faces: np.ndarray) -> list[list[list[int]]]:
    """As a `Brep` has them. A cavity is of the smallest body whose box holds it."""
    corners = part.surface.vertices[part.surface.faces]
    shells = components(len(faces), np.arange(len(part.twins)) // 3, part.twins // 3)
    volumes = np.bincount(shells, part.areas * dots(corners[:, 0], part.normals))
    boxes = [
        (own.min(axis=(0, 1)), own.max(axis=(0, 1)))
        for own in (corners[shells == k] for k in range(len(volumes)))
    ]
    bodies = {k: [k] for k in np.argsort(volumes) if volumes[k] > 0}
    for k in np.flatnonzero(volumes <= 0):
        holders = (
            j for j in bodies if (boxes[j][0] <= boxes[k][0]).all() and (boxes[j][1] >= boxes[k][1]).all()
        )
        bodies[next(holders, max(bodies, key=volumes.__getitem__))].append(k)
    return [[np.unique(faces[shells == k]).tolist() for k in own] for own in bodies.values()]


class _Patch:
    """A height field for some triangles, with knots no closer than they need."""

    def __init__(self, part: Marked, own: np.ndarray):
        areas = part.areas[own]
        frame = frame_of(_upright(part.normals[own], areas * ~part.is_sliver[own] + 1e-6 * areas))
        facing = part.normals[own] @ frame[2]
        is_step = (facing < STEEP * facing.max()) & (
            2 * areas < 2 * THREAD * part.lengths.reshape(-1, 3)[own].max(axis=1)
        )
        own, areas = own[~is_step], areas[~is_step]  # a thread that it has taken over may stand on edge
        vertices, each = np.unique(part.surface.faces[own], return_inverse=True)
        centres = part.surface.vertices[part.surface.faces[own]].mean(axis=1)
        self._points = np.vstack([centres, part.surface.vertices[vertices]])
        rim = sides(corners := each.reshape(-1, 3))[is_open(edges(corners))]
        is_inner = ~np.isin(np.arange(len(vertices)), rim)
        self._is_within = np.r_[is_inner[corners].any(axis=1), is_inner]
        self._areas = np.r_[0.75 * areas, np.bincount(each.ravel(), areas.repeat(3)) / 12]
        flat = (self._points - self._points.mean(axis=0)) @ frame[:2].T
        longest = np.linalg.eigh((flat.T * self._areas) @ flat)[1][:, -1] @ frame[:2]
        self._frame = np.array([longest, np.cross(frame[2], longest), frame[2]])
        step = min(2.0, max(0.3, np.ptp(flat, axis=0).min() / 2))
        while (error := self._refine(step)) > CLOSE and step > FINEST:
            step = max(FINEST, step / np.clip(1.1 * np.sqrt(error / CLOSE), 1.25, 3))

    def _refine(self, step: float) -> float:
        self._fit = HeightFit(self._frame, step, self._points, self._areas)
        self.field = self._fit.solved()
        return self.error()

    def error(self) -> float:
        """Over all but the points at its rim, which may have gone to the next patch."""
        errors = np.abs(self.field.offsets(self._points)[0])
        return float(errors[self._is_within].max(initial=np.median(errors)))

    def refitted(self, rim: list[np.ndarray], gap: float) -> HeightField:
        """So that it passes through some paths, to within a `gap` if closer knots allow that."""
        lengths = [np.full(len(own), norms(np.diff(own, axis=0)).sum() / len(own) + 1e-3) for own in rim]
        points, areas = np.vstack(rim), RIM_WIDTH * np.concatenate(lengths)
        while True:
            self.field = field = self._fit.solved(points, areas)
            excess = np.abs(field.offsets(points)[0]).max() / gap
            if excess <= 1 or field.step <= FINEST:
                return field
            self._refine(max(FINEST, field.step / np.clip(1.1 * excess ** (1 / 3), 1.25, 2)))


def _upright(normals: np.ndarray, areas: np.ndarray) -> np.ndarray:
    """A direction from which no sizable share of some normals is far."""
    axis = unit(areas @ normals)
    for _ in range(20):
        leaning = 1 - normals @ axis
        axis = unit(axis + 0.1 * unit((areas * np.exp(10 * (leaning - leaning.max()))) @ normals))
    return axis


def _curve(path: np.ndarray, carriers: list[Carrier]) -> Arc | BSpline | None:
    between_walls = not any(isinstance(own, HeightField) for own in carriers)
    chord, rounds = unit(path[-1] - path[0]), [own for own in carriers if isinstance(own, Round)]
    if between_walls and (
        not rounds
        or (norms(np.cross(path - path[0], chord)).max() < 0.01 and abs(chord @ rounds[0].axis) > 0.999)
    ):
        return None
    if between_walls and np.ptp(heights := (path - rounds[0].point) @ rounds[0].axis) < ON_CURVE[0]:
        centre = rounds[0].point + heights.mean() * rounds[0].axis
        turn = np.cross(path[:-1] - centre, path[1:] - centre).sum(axis=0) @ rounds[0].axis
        return Arc(centre, np.sign(turn) * rounds[0].axis, rounds[0].radius)
    return fitted_curve(path, ON_CURVE[between_walls])
