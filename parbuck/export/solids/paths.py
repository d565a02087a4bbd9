"""The borders between faces as evenly spaced points: made smooth, kept apart, and laid on their surfaces."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from scipy import ndimage, spatial

from parbuck.arrays import dots, norms, unit
from parbuck.cad.carriers import Plane, Round
from parbuck.export.solids.borders import Border
from parbuck.export.solids.splines import HeightField

Carrier = Plane | Round | HeightField
PITCH = 0.05  # between the points
# By the number of patches beside a border: how far smoothing may move it; and its ends that are made straight
SWAY, STRAIGHT = (0.0, 0.03, 0.15), (0.0, 0.1, 0.4)
APART, CUSP = 0.03, 0.06  # the width up to which a cusp is closed; and the angle of a corner that is one
# The squared angle below which a border does not slide to where two surfaces cross: beside a patch, which
# comes to the border instead; and between walls.
SHALLOW = 0.3, 2e-3


def smoothed(
    borders: list[Border], corners: np.ndarray, free_sides: list[int], widths: np.ndarray
) -> list[np.ndarray]:
    """Evenly spaced points on each, between its corners. None moves far towards another border."""
    paths = [
        _unhooked(
            evenly(own.points),
            corners[[own.start, own.end]],
            min(STRAIGHT[free], widths[list(own.faces)].min()),
        )
        for own, free in zip(borders, free_sides, strict=True)
    ]
    counts = list(map(len, paths))
    owners, tree = np.repeat(np.arange(len(paths)), counts), spatial.cKDTree(np.vstack(paths))
    far, near = tree.query(tree.data, 32, distance_upper_bound=4 * SWAY[-1])
    # Along its own border, a point counts as another's if the way to it is much longer than the distance.
    apart = np.abs(near - np.arange(tree.n)[:, None]) * PITCH > 2 * far + PITCH
    clear = np.where((np.r_[owners, -1][near] != owners[:, None]) | apart, far, np.inf).min(axis=1)
    for edge, own in enumerate(np.split(clear, np.cumsum(counts)[:-1])):
        if free_sides[edge]:
            given, most = paths[edge], np.minimum(0.25 * own, SWAY[free_sides[edge]])[:, None]
            for _ in range(4):
                mirrored = np.pad(paths[edge], [(20, 20), (0, 0)], "reflect", reflect_type="odd")
                moves = ndimage.gaussian_filter1d(mirrored, 2.4 * free_sides[edge], 0)[20:-20] - given
                paths[edge] = given + moves * most / np.hypot(norms(moves)[:, None], most + 1e-300)
    return paths


def _unhooked(path: np.ndarray, ends: np.ndarray, reach: float) -> np.ndarray:
    """With those ends, and straight near them. A hook there would meet the next border in a cusp."""
    if not reach:
        return drawn_to(path, ends)
    if norms(path[:, None] - ends).max() < 1.5 * STRAIGHT[1]:
        return evenly(ends)
    reaches = np.minimum(
        reach + 2 * norms(ends - path[[0, -1]]), 0.6 * norms(path[:, None] - ends).max(axis=0)
    )
    first, last = (
        np.flatnonzero(norms(path - end) >= own)[-k]
        for k, (end, own) in enumerate(zip(ends, reaches, strict=True))
    )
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


def settled(points: np.ndarray, carriers: Sequence[tuple[Carrier, np.ndarray]]) -> np.ndarray:
    """Moved onto all their walls, and as near to their patches as short moves bring them.

    Args:
        carriers: each with the indices of its points.
    """
    walls, points = [own for own in carriers if not isinstance(own[0], HeightField)], points.copy()
    with_patches = [(carriers, SHALLOW[0])] * 2 if len(walls) < len(carriers) else []
    for some, least in with_patches + [(walls, SHALLOW[1])] * 4:
        matrix, pull = np.zeros((len(points), 3, 3)), np.zeros(points.shape)
        for carrier, own in some:
            offsets, normals = carrier.offsets(points[own])
            weighted = normals * (1 if isinstance(carrier, HeightField) or some is walls else 100)
            matrix[own] += weighted[:, :, None] * normals[:, None]
            pull[own] -= weighted * offsets[:, None]
        moves = pull.any(axis=1)
        squares = (own := matrix[moves]) @ own  # an inverse that leaves out the eigenvalues below the least
        points[moves] += np.linalg.solve(
            squares @ own + least**3 * np.eye(3), squares @ pull[moves, :, None]
        )[..., 0]
    return points


def close_cusps(
    paths: list[np.ndarray],
    corners: np.ndarray,
    borders: list[Border],
    loops: dict[int, list[list[tuple[int, bool]]]],
    normals: Callable[[int, np.ndarray], np.ndarray],
    is_exact: Sequence[bool],
) -> None:
    """Where two borders of a face leave a corner side by side, or cross, that corner moves up between them.

    The other borders at it follow. Those that are exact lie between walls, and keep their way.

    Args:
        normals: the outward ones of a face, at some points.
    """
    ends = defaultdict(list)
    for edge, border in enumerate(borders):
        ends[border.start].append((edge, 1))
        ends[border.end].append((edge, -1))
    for face, loop in ((face, loop) for face, own in loops.items() for loop in own):
        for (last, arrives), (edge, leaves) in zip(loop[-1:] + loop[:-1], loop, strict=True):
            corner = borders[edge].start if leaves else borders[edge].end
            pair = [(edge, 1 if leaves else -1), (last, -1 if arrives else 1)]
            out, back = (paths[own][::way] for own, way in pair)
            if (is_exact[edge] and is_exact[last]) or not any(
                counts := _cusp(
                    [out, back], [borders[own].points[::way] for own, way in pair], partial(normals, face)
                )
            ):
                continue
            shared = back[: counts[1] + 1] if is_exact[last] else out[: counts[0] + 1]
            corners[corner] = shared[-1]
            for (own, way), count in zip(pair, counts, strict=True):
                rest = paths[own][::way][count:]
                paths[own] = _unhooked(
                    evenly(rest), np.array([shared[-1], rest[-1]]), STRAIGHT[not is_exact[own]]
                )[::way]
            for own, way in set(ends[corner]) - set(pair):
                path = paths[own][::way]
                far = norms(path[: len(path) // 2] - shared[-1])
                if far.min() < 2 * APART:  # it has left the corner the same way itself
                    path = np.vstack([shared[-1], path[far.argmin() + 1 :]])
                else:
                    path = np.vstack([shared[::-1], path[1:]])
                paths[own] = evenly(path)[::way]


def _widths(
    out: np.ndarray, back: np.ndarray, normals: Callable[[np.ndarray], np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    """For as long as two paths from one corner run side by side: how far the second lies to the left of each
    point of the first, and its nearest point."""
    out, back = out[: 3 * len(out) // 4], back[: 3 * len(back) // 4]
    if dots(unit(out[2] - out[0]), unit(back[2] - back[0])) < 0:
        return np.empty(0), np.empty(0, int)
    far, nearest = spatial.cKDTree(back).query(out)
    ways = unit(np.gradient(back, axis=0))[nearest]
    beside = (far < 1.8 * PITCH) & (dots(ways, out - out[0]) >= 0.5 * norms(out - out[0]))
    count = np.logical_and.accumulate(beside).sum()
    return dots(unit(np.cross(normals(out), ways)), back[nearest] - out)[:count], nearest[:count]


def _cusp(
    pair: list[np.ndarray], given: list[np.ndarray], normals: Callable[[np.ndarray], np.ndarray]
) -> tuple[int, int]:
    """How many points of two paths are of a cusp. As they were `given`, they do not cross."""
    widths, nearest = _widths(pair[0], pair[1], normals)
    reaches = norms(pair[0][: len(widths)] - pair[0][0])
    (narrow,) = np.nonzero((reaches > 0) & (widths < CUSP * np.minimum(reaches, 0.15)))
    if not len(narrow) or _widths(evenly(given[0]), evenly(given[1]), normals)[0].sum() < 0:
        return 0, 0  # in the second case, the face lies around them
    count = narrow[-1] + np.logical_and.accumulate(widths[narrow[-1] :] < APART).sum() - 1
    return int(count), int(nearest[count])
