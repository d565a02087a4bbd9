"""The borders between the faces of a marked surface, as chains of its vertices."""

from __future__ import annotations

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from parbuck.cad.topology import components
from parbuck.export.solids.marking import Marked
from parbuck.geometry.surfaces.surface import norms
from parbuck.shape import triangles

SHORT, SHORTEST = 0.08, 0.004  # a shorter border shrinks to a point: one that ends at a free face; and any


class Border(NamedTuple):
    """From the corner `start` to `end`, with the first of its two `faces` on its left."""

    start: int
    end: int
    points: np.ndarray
    faces: tuple[int, int]


class Borders(NamedTuple):
    """Attributes:
    corners: (n, 3), where borders meet.
    loops: by face, as a `Face` has them. One that has shrunk away has no entry.
    """

    corners: np.ndarray
    borders: list[Border]
    loops: dict[int, list[list[tuple[int, bool]]]]


def borders_of(part: Marked, faces: np.ndarray) -> Borders:
    """No border ends where it starts."""
    points, starts, twins = part.surface.vertices, part.ends[:, 0], part.twins
    is_rim = faces.repeat(3) != faces[twins // 3]
    rings = _rings(is_rim, twins)
    is_corner = np.bincount(starts[is_rim], minlength=len(points)) > 2
    for ring in rings:
        if not is_corner[starts[ring]].any():
            is_corner[starts[ring].min()] = True
    for chain in [own for ring in rings for own in _chains(ring, is_corner[starts[ring]])]:
        if starts[chain[0]] == part.ends[chain[-1], 1] and chain[0] < twins[chain[-1]]:
            is_corner[starts[chain[len(chain) // 2]]] = True

    numbers, found, loops = dict[int, int](), list[Border](), defaultdict(list)
    names = np.cumsum(is_corner) - 1
    for ring in rings:
        loop = []
        for chain in _chains(ring, is_corner[starts[ring]]):
            if is_new := twins[chain[-1]] not in numbers:
                numbers[chain[0]], path = len(found), np.r_[starts[chain], part.ends[chain[-1], 1]]
                pair = int(faces[chain[0] // 3]), int(faces[twins[chain[0]] // 3])
                found.append(Border(int(names[path[0]]), int(names[path[-1]]), points[path], pair))
            loop.append((numbers[chain[0] if is_new else twins[chain[-1]]], is_new))
        loops[int(faces[ring[0] // 3])].append(loop)
    at_free = np.zeros(len(points), bool)
    at_free[part.surface.faces[part.is_free]] = True
    return _shrunk(Borders(points[is_corner], found, loops), at_free[is_corner])


def _rings(is_rim: np.ndarray, twins: np.ndarray) -> list[np.ndarray]:
    """The sides around each face, in their order."""
    (rim,) = np.nonzero(is_rim)
    after = triangles.following(rim)
    while (within := ~is_rim[after]).any():
        after[within] = triangles.following(twins[after[within]])
    left, rings = dict(zip(rim.tolist(), after.tolist(), strict=True)), []
    while left:
        first, side = left.popitem()
        rings.append([first])
        while side != first:
            rings[-1].append(side)
            side = left.pop(side)
    return list(map(np.array, rings))


def _chains(ring: np.ndarray, breaks: np.ndarray) -> list[np.ndarray]:
    (places,) = np.nonzero(breaks)
    return np.split(np.roll(ring, -places[0]), places[1:] - places[0])


def _shrunk(given: Borders, at_free: np.ndarray) -> Borders:
    """Without the short borders, as far as no face then touches itself."""
    corners, borders = given.corners, given.borders
    lengths = np.array([norms(np.diff(own.points, axis=0)).sum() for own in borders])
    around, gone = defaultdict(set), []
    for border in borders:
        for corner in (border.start, border.end):
            around[corner].add(border.faces[0]), around[corner].add(border.faces[1])
    sizes = dict.fromkeys(range(len(borders)), 0)
    for loop in (loop for own in given.loops.values() for loop in own):
        for edge, _ in loop:
            sizes[edge] = min(sizes[edge] or len(loop), len(loop))
    for edge in np.argsort(lengths)[: np.count_nonzero(lengths < SHORT)]:
        start, end, _, pair = borders[edge]
        is_short = lengths[edge] < SHORTEST or at_free[start] or at_free[end]
        if is_short and sizes[edge] > 2 and around[start] & around[end] == set(pair):
            gone.append(edge)
            joined = around[start] | around[end]
            for own in [
                key for key, faces in around.items() if faces is around[start] or faces is around[end]
            ]:
                around[own] = joined
    names = components(len(corners), *np.reshape([borders[edge][:2] for edge in gone], (-1, 2)).T)
    weights = np.where(at_free, 1e-6, 1.0)  # a corner of the user's own stays where it is
    merged = np.transpose([np.bincount(names, weights * own) for own in corners.T])
    merged /= np.bincount(names, weights)[:, None]
    kept = {edge: number for number, edge in enumerate(np.delete(np.arange(len(borders)), gone).tolist())}
    return Borders(
        merged,
        [
            borders[edge]._replace(start=names[borders[edge].start], end=names[borders[edge].end])
            for edge in kept
        ],
        {
            face: [[(kept[edge], forward) for edge, forward in loop if edge in kept] for loop in own]
            for face, own in given.loops.items()
        },
    )
