"""The borders between the faces of a marked surface, as chains of its vertices."""

from __future__ import annotations

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from parbuck.arrays import norms
from parbuck.export.solids.marking import Marked

# A border whose ends are nearer shrinks to a point: between the user's own corners; any other; and one that
# lies between two patches, if the corner that is left is on no more walls than either was.
SHORT = 0.004, 0.08, 0.25


class Border(NamedTuple):
    """From the corner `start` to `end`, with the first of its two `faces` on its left."""

    start: int
    end: int
    points: np.ndarray
    faces: tuple[int, int]


class Borders(NamedTuple):
    """Attributes:
    corners: (n, 3), where borders meet.
    loops: by face, as a `Face` has them.
    """

    corners: np.ndarray
    borders: list[Border]
    loops: dict[int, list[list[tuple[int, bool]]]]


def borders_of(part: Marked, faces: np.ndarray) -> Borders:
    """No border ends where it starts."""
    points, starts, twins = part.surface.vertices, part.ends[:, 0], part.twins
    is_rim = faces.repeat(3) != faces[twins // 3]
    rings = part.rings(is_rim)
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
    return _shrunk(
        Borders(points[is_corner], found, loops),
        set(np.unique(faces[~part.is_free]).tolist()),
        part.widths(faces),
    )


def _chains(ring: np.ndarray, breaks: np.ndarray) -> list[np.ndarray]:
    (places,) = np.nonzero(breaks)
    return np.split(np.roll(ring, -places[0]), places[1:] - places[0])


def _shrunk(given: Borders, walls: set[int], widths: np.ndarray) -> Borders:
    """Without the short borders, as far as no face then touches itself. A corner on more walls stays put."""
    (corners, borders, loops), gone = given, set[int]()
    corners, names = corners.copy(), np.arange(len(corners))
    around, beside = [set[int]() for _ in corners], [list[list[tuple[int, bool]]]() for _ in borders]
    for border in borders:
        for corner in (border.start, border.end):
            around[corner].update(border.faces)
    for loop in (loop for own in loops.values() for loop in own):
        for edge, _ in loop:
            beside[edge].append(loop)
    lengths = np.array([norms(np.diff(own.points, axis=0)).sum() for own in borders])
    for edge in np.tile(np.argsort(lengths)[: np.count_nonzero(lengths < 3 * SHORT[-1])], 3).tolist():
        pair = set(borders[edge].faces)
        kept, other = sorted(names[list(borders[edge][:2])], key=lambda own: -len(around[own] & walls))
        is_loose = not pair & walls and around[other] & walls <= around[kept]
        limit = SHORT[bool((around[kept] | around[other]) - walls) + is_loose]
        limit = min(limit, max(SHORT[1], widths[list(around[kept] | around[other])].min() / 2))
        fewest = min(sum(own not in gone for own, _ in loop) for loop in beside[edge])
        is_short = max(float(norms(corners[kept] - corners[other])), lengths[edge] / 3) < limit
        if is_short and edge not in gone and fewest > 2 and around[kept] & around[other] == pair:
            if len(around[kept] & walls) == len(around[other] & walls):
                corners[kept] = (corners[kept] + corners[other]) / 2
            names[names == other], around[kept] = kept, around[kept] | around[other]
            gone.add(edge)
    used, names = np.unique(names, return_inverse=True)
    left = {edge: number for number, edge in enumerate(sorted(set(range(len(borders))) - gone))}
    return Borders(
        corners[used],
        [
            borders[edge]._replace(start=names[borders[edge].start], end=names[borders[edge].end])
            for edge in left
        ],
        {
            face: [[(left[edge], forward) for edge, forward in loop if edge in left] for loop in own]
            for face, own in loops.items()
        },
    )
