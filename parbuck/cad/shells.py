"""Splits a closed surface into shells, and turns their faces outward."""

from typing import NamedTuple

import numpy as np

from parbuck.cad.rays import Slicer
from parbuck.cad.topology import components, edges, is_open, labels, neighbours, normals, pieces, sides
from parbuck.errors import InputError

FLAT = 1e-9  # a shell whose volume is less than this share of area^1.5 encloses nothing
PROBED = 16  # of a patch's largest faces vote on which side is outside
SHEET = "encloses no volume: it is a sheet, not a body"


class Shells(NamedTuple):
    """The faces of shell s are `faces[starts[s] : starts[s + 1]]`, and point away from what it encloses."""

    vertices: np.ndarray
    faces: np.ndarray
    starts: np.ndarray
    volumes: np.ndarray
    faced_outward: np.ndarray  # in the file, by most of the shell's area
    two_sided: np.ndarray  # the file has the shell again, facing the other way

    def only(self, kept: np.ndarray) -> "Shells":
        sizes = np.diff(self.starts)
        faces, starts = self.faces[np.repeat(kept, sizes)], np.r_[0, sizes[kept].cumsum()]
        return Shells(self.vertices, faces, starts, *(own[kept] for own in self[3:]))

    def triangles(self, shell: int) -> np.ndarray:
        return self.vertices[self.faces[self.starts[shell] : self.starts[shell + 1]]]


def split_into_shells(vertices: np.ndarray, faces: np.ndarray) -> Shells:
    """`faces` have an even number at every edge, and any orientation. Repeated and flat shells are dropped.

    A *patch* is joined through edges with two faces. One that is closed is a shell; the open ones that meet
    at edges with more faces make a shell together.
    """
    faces, edge = _bodies_apart(faces)
    if not len(faces):
        raise InputError(SHEET)
    first, second = neighbours(edge)
    plain = np.bincount(edge)[edge[first]] == 2
    patch, flipped = _patches(faces, first[plain], second[plain])
    shell = _shell_of_patches(patch, edge)[patch]
    triangles = vertices[faces]
    outward = normals(triangles) * np.where(flipped, -1, 1)[:, None]
    area = np.linalg.norm(outward, axis=1)
    apex = np.zeros((shell.max() + 1, 3))
    apex[shell] = triangles[:, 0]
    cones = ((triangles[:, 0] - apex[shell]) * outward).sum(axis=1) / 3
    facing = _facing(triangles, outward, patch, shell, np.bincount(patch, cones))[patch]
    flipped ^= facing < 0
    volumes = np.bincount(shell, facing * cones)
    faced_outward = np.bincount(shell, np.where(flipped, -area, area)) > 0

    marks = np.zeros(len(volumes), np.uint64)
    np.add.at(marks, shell, _marks(len(vertices))[faces].prod(axis=1))
    _, kept, same = np.unique(marks, return_index=True, return_inverse=True)
    two_sided = (np.bincount(same, faced_outward) * np.bincount(same, ~faced_outward))[same] > 0
    kept.sort()
    kept = kept[volumes[kept] > FLAT * np.bincount(shell, area)[kept] ** 1.5]
    if not len(kept):
        raise InputError(SHEET)
    order = np.flatnonzero(np.isin(shell, kept) & (facing != 0))
    order = order[np.argsort(shell[order], kind="stable")]
    starts = np.r_[0, np.bincount(shell[order])[kept].cumsum()]
    faces = np.where(flipped[:, None], faces[:, ::-1], faces)[order]
    return Shells(vertices, faces, starts, volumes[kept], faced_outward[kept], two_sided[kept])


def is_consistent(faces: np.ndarray) -> bool:
    """Whether as many faces run along each edge one way as the other, so that winding numbers exist."""
    start, end = _marks(faces.max() + 1)[sides(faces)].T
    return bool((start * start * end - end * end * start).sum() == 0)


def _marks(count: int) -> np.ndarray:
    """Odd 64-bit numbers that stand for things in a checksum."""
    return np.random.default_rng(0).integers(0, 2**64, count, np.uint64) | np.uint64(1)


def _bodies_apart(faces: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The faces, and numbers for their sides' edges that bodies which touch do not share.

    Files list one body after another, so a body ends where the faces so far are closed. Within a body,
    a repeated face is an inner wall and goes, unless a whole shell is repeated.
    """
    edge = edges(faces)
    if np.bincount(edge).max() == 2:
        return faces, edge
    closed = np.flatnonzero(np.bitwise_xor.accumulate(_marks(edge.max() + 1)[edge])[2::3] == 0)
    body = np.searchsorted(closed[np.diff(closed, prepend=-1) > 2], np.arange(len(faces)))
    edge = labels(edge, np.repeat(body, 3))[0].reshape(-1, 3)
    label, first = labels(*np.sort(edge, axis=1).T)
    even = np.bincount(label) % 2 == 0
    twice = edge[first[even]].ravel()
    piece = pieces(twice)
    whole = np.bincount(np.repeat(piece, 3), is_open(twice))[piece] == 0
    kept = np.sort(np.r_[first[~even], first[even][whole]])
    return faces[kept], edge[kept].ravel()


def _patches(faces: np.ndarray, first: np.ndarray, second: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each face's patch, and whether it must flip to agree with it. The pairs of sides join the faces.

    Each face is in the graph twice, as it is and flipped, so that a patch makes two components.
    """
    count, start = len(faces), sides(faces)[:, 0]
    clash = count * (start[first] == start[second])
    first, second = first // 3, second // 3
    label = components(2 * count, np.r_[first, first + count], np.r_[second + clash, second + count - clash])
    as_is, as_flipped = label[:count], label[count:]
    return np.unique(np.minimum(as_is, as_flipped), return_inverse=True)[1], as_flipped < as_is


def _shell_of_patches(patch: np.ndarray, edge: np.ndarray) -> np.ndarray:
    crowded = np.flatnonzero(np.bincount(edge)[edge] > 2)
    owner, edge = patch[crowded // 3], edge[crowded]
    unpaired = is_open(labels(owner, edge)[0])
    first, second = neighbours(edge[unpaired])
    return components(patch.max() + 1, owner[unpaired][first], owner[unpaired][second])


def _facing(
    triangles: np.ndarray, outward: np.ndarray, patch: np.ndarray, shell: np.ndarray, volumes: np.ndarray
) -> np.ndarray:
    """For each patch, 1 if it faces outward, -1 if inward, and 0 for a wall within its shell.

    A closed patch tells by the sign of its volume; others by points just before and behind some faces.
    """
    facing, owner = np.where(volumes < 0, -1, 1), np.zeros(len(volumes), int)
    owner[patch] = shell
    area = np.linalg.norm(outward, axis=1)
    for joined in np.flatnonzero(np.bincount(owner) > 1):
        own = np.flatnonzero(shell == joined)
        order = own[np.lexsort([-area[own], patch[own]])]
        probed = order[np.arange(len(order)) - np.searchsorted(patch[order], patch[order]) < PROBED]
        middle = triangles[probed].mean(axis=1)
        step = 1e-4 * outward[probed] / np.sqrt(area[probed, None] + 1e-300)
        slicer = Slicer(triangles[own])
        before, behind = (slicer.winding(middle + sign * step) % 2 for sign in (1, -1))
        votes = np.bincount(patch[probed], behind - before, len(facing))
        facing[owner == joined] = np.sign(votes[owner == joined])
    return facing
