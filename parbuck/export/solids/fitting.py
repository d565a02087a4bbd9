"""Gives each face of a marked surface its plane, cylinder or spline, and each border a curve on both."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import ndimage, spatial
from scipy.interpolate import BSpline

from parbuck.cad.carriers import Plane, Round, frame_of
from parbuck.cad.topology import components
from parbuck.export.solids.borders import Border, borders_of
from parbuck.export.solids.brep import Arc, Brep, Edge, Face
from parbuck.export.solids.marking import Marked
from parbuck.export.solids.splines import HeightField, HeightFit, fitted_curve
from parbuck.geometry.surfaces.surface import dots, norms, unit

Carrier = Plane | Round | HeightField
PITCH = 0.05  # between the points of a border
SWAY = 0.03, 0.15  # how far smoothing may move a border along the surface: one on a wall; and any other
STRAIGHT = 0.0, 0.1, 0.4  # the length of its ends that are made so, by the number of patches beside it
CLOSE, FAR = 0.04, 0.09  # how near a patch is to come to its triangles; and how near it must
FINEST, RIM_WIDTH = 0.15, 10.0  # the least step between knots; and the strip that a rim counts for
GAPS = 0.01, 0.004, 0.001, 0.001  # between a patch and its borders, in the rounds that draw them together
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
    at_corners: list[set[int]] = [set() for _ in corners]
    for border in borders:
        for corner in (border.start, border.end):
            at_corners[corner].update(border.faces)
    paths = _smoothed(borders, corners, [sum(face in patches for face in own.faces) for own in borders])
    for gap in (*GAPS, 0):
        for corner, around in enumerate(at_corners):
            corners[corner] = settled(corners[corner, None], [carriers[face] for face in around])[0]
        for edge, border in enumerate(borders):
            path = settled(paths[edge], [carriers[face] for face in border.faces])
            paths[edge] = drawn_to(path, corners[[border.start, border.end]])
        for face, patch in patches.items() if gap else ():
            carriers[face] = patch.refitted([paths[edge] for loop in loops[face] for edge, _ in loop], gap)
    if (error := max((own.error() for own in patches.values()), default=0)) > FAR:
        raise Unfitted(f"a patch is {error:.2g} cells from the part")
    edges = [
        Edge(own.start, own.end, _curve(path, [carriers[face] for face in own.faces]))
        for own, path in zip(borders, paths, strict=True)
    ]
    found = []
    for face, (carrier, own) in enumerate(zip(carriers, members, strict=True)):
        centres = part.surface.vertices[part.surface.faces[own]].mean(axis=1)
        outward = (
            face in patches or part.areas[own] @ dots(carrier.offsets(centres)[1], part.normals[own]) > 0
        )
        found.append(Face(carrier, bool(outward), loops[face]))
    return Brep(corners, edges, found, bodies_of(part, faces))


def bodies_of(part: Marked, faces: np.ndarray) -> list[list[list[int]]]:
    """As a `Brep` has them. A cavity is of the smallest body whose box holds it."""
    sides, corners = np.arange(len(part.twins)), part.surface.vertices[part.surface.faces]
    shells = components(len(faces), sides // 3, part.twins // 3)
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
        corners, areas = part.surface.vertices[part.surface.faces[own]], part.areas[own]
        vertices, each = np.unique(part.surface.faces[own], return_inverse=True)
        self._points = np.vstack([corners.mean(axis=1), part.surface.vertices[vertices]])
        self._areas = np.r_[0.75 * areas, np.bincount(each.ravel(), areas.repeat(3)) / 12]
        frame = frame_of(_upright(part.normals[own], areas * ~part.is_sliver[own] + 1e-6 * areas))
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
        return float(np.abs(self.field.offsets(self._points)[0]).max())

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


def _smoothed(borders: list[Border], corners: np.ndarray, free_sides: list[int]) -> list[np.ndarray]:
    """Evenly spaced points on each, between its corners. None moves far towards another border."""
    paths = [
        _unhooked(evenly(own.points), corners[[own.start, own.end]], STRAIGHT[sides])
        for own, sides in zip(borders, free_sides, strict=True)
    ]
    counts = list(map(len, paths))
    owners, tree = np.repeat(np.arange(len(paths)), counts), spatial.cKDTree(np.vstack(paths))
    far, near = tree.query(tree.data, 32, distance_upper_bound=4 * SWAY[1])
    # Along its own border, a point counts as another's if the way to it is much longer than the distance.
    apart = np.abs(near - np.arange(tree.n)[:, None]) * PITCH > 2 * far + PITCH
    clear = np.where((np.r_[owners, -1][near] != owners[:, None]) | apart, far, np.inf).min(axis=1)
    for edge, own in enumerate(np.split(clear, np.cumsum(counts)[:-1])):
        if free_sides[edge]:
            given, most = paths[edge], np.minimum(0.25 * own, SWAY[free_sides[edge] - 1])[:, None]
            for _ in range(4):
                mirrored = np.pad(paths[edge], [(20, 20), (0, 0)], "reflect", reflect_type="odd")
                moves = ndimage.gaussian_filter1d(mirrored, 2.4 * free_sides[edge], 0)[20:-20] - given
                paths[edge] = given + moves * most / np.hypot(norms(moves)[:, None], most + 1e-300)
    return paths


def _unhooked(path: np.ndarray, ends: np.ndarray, reach: float) -> np.ndarray:
    """With those ends, and straight near them. A hook there would meet the next border in a cusp."""
    if not reach:
        return drawn_to(path, ends)
    reaches = np.minimum(reach + 2 * norms(ends - path[[0, -1]]), 0.6 * norms(path[:, None] - ends).max(axis=0))
    first, last = (np.flatnonzero(norms(path - end) >= own)[-k] for k, (end, own) in enumerate(zip(ends, reaches, strict=True)))
    return evenly(np.vstack([ends[0], path[first : last + 1], ends[1]]))


def evenly(points: np.ndarray) -> np.ndarray:
    """Points along a polyline, about a `PITCH` apart."""
    places = np.r_[0, np.cumsum(norms(np.diff(points, axis=0)))]
    wanted = np.linspace(0, places[-1], max(17, int(places[-1] / PITCH)))
    return np.transpose([np.interp(wanted, places, own) for own in points.T])


def drawn_to(path: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """With those ends. Each takes the points near it along."""
    moves, count = ends - path[[0, -1]], len(path) - 1
    reaches = np.minimum(count, (0.6 + 4 * norms(moves)) / PITCH)
    shares = (1 - np.c_[0 : count + 1, count:-1:-1] / reaches).clip(0)
    return path + (shares**2 * (3 - 2 * shares)) @ moves


def settled(points: np.ndarray, carriers: Sequence[Carrier]) -> np.ndarray:
    """Moved onto all the walls, and as near to the patches as short moves bring them."""
    walls = [own for own in carriers if not isinstance(own, HeightField)]
    steps = [(carriers, 0.05)] * 2 * (len(walls) < len(carriers))
    steps += [(walls, 1e-3 if len(walls) > 1 else 1e-9)] * (6 if len(walls) > 1 else len(walls))
    for some, damping in steps:
        matrix, pull = np.tile(damping * np.eye(3), (len(points), 1, 1)), np.zeros(points.shape)
        for carrier in some:
            offsets, normals = carrier.offsets(points)
            weighted = normals * (1 if isinstance(carrier, HeightField) or some is walls else 100)
            matrix += weighted[:, :, None] * normals[:, None]
            pull -= weighted * offsets[:, None]
        points = points + np.linalg.solve(matrix, pull[..., None])[..., 0]
    return points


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
