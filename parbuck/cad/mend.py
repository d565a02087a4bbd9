"""Closes the slight leaks of a surface. The faces keep their order, which tells a file's bodies apart."""

import itertools

import numpy as np
from scipy.spatial import cKDTree

from parbuck.cad.soup import point_text
from parbuck.cad.topology import (
    components,
    edges,
    is_open,
    labels,
    normals,
    pieces,
    sides,
    spread,
    without_collapsed,
)
from parbuck.errors import InputError

# Widths of seams, over the body's mean side. The narrowest that closes the surface is used, so that fine
# detail survives. The widest is that between two curved faces that were tessellated apart.
GAPS = (1e-6, 1e-5, 1e-4, 1e-3)
PINHOLE = 3e-3  # the width of the widest hole that is filled, likewise
ROUNDING = 1e-6  # of the largest coordinate: what single precision or seven digits lose
MOST_PAIRS = 4_000_000  # of an open side and a vertex that may lie on it; bounds the time and the memory


def mend(triangles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Vertices (vertex, axis) and faces (face, corner), with an even number of faces at every edge.

    A surface that is closed is not moved. Raises InputError, with the place, for a real hole.
    """
    corners = triangles.reshape(-1, 3)
    label, first = labels(*corners.T)
    vertices, faces = corners[first].astype(float), without_collapsed(label.reshape(-1, 3))
    if not is_open(edges(faces)).any():
        return vertices, faces
    try:
        return vertices, _closed(vertices, _without_doubles(faces))
    except InputError:
        # Next to a seam, open edges do not tell a stray copy of a face from a wall that two bodies share.
        single = np.sort(labels(*np.sort(faces, axis=1).T)[1])
        if len(single) == len(faces):
            raise
        return vertices, _closed(vertices, faces[single])


def _closed(vertices: np.ndarray, faces: np.ndarray) -> np.ndarray:
    used = vertices[faces.ravel()]
    extent = np.ptp(used, axis=0)
    side = np.maximum(extent, 1e-3 * extent.max()).prod() ** (1 / 3)
    rounding = ROUNDING * np.abs(used).max()
    anywhere, on_border = np.ones(len(vertices), bool), np.zeros(len(vertices), bool)
    best, border = faces, _border(faces, anywhere)
    on_border[border] = True
    for gap in sorted({max(share * side, rounding) for share in GAPS}):
        if not len(border):
            return best
        sewn = _sewn(vertices, faces, on_border, gap)
        if len(left := _border(sewn, on_border)) < len(border):
            best, border = sewn, left
    best = _without_doubles(best)
    return _plugged(vertices, best, _border(best, anywhere), PINHOLE * side)


def _open_sides(faces: np.ndarray, on_border: np.ndarray) -> np.ndarray:
    """The numbers of one side of each open edge. `on_border` marks all vertices that may be on one."""
    near = np.flatnonzero(on_border[faces].sum(axis=1) >= 2)
    edge = edges(faces[near])
    found = np.flatnonzero(is_open(edge) & on_border[sides(faces[near])].all(axis=1))
    found = found[np.unique(edge[found], return_index=True)[1]]
    return 3 * near[found // 3] + found % 3


def _border(faces: np.ndarray, on_border: np.ndarray) -> np.ndarray:
    """The open edges, as (edge, end)."""
    face, corner = divmod(_open_sides(faces, on_border), 3)
    return np.column_stack([faces[face, corner], faces[face, (corner + 1) % 3]])


def _without_doubles(faces: np.ndarray) -> np.ndarray:
    """Drops a copy of each patch of repeated faces, where that leaves fewer edges open.

    So the wall that two bodies share stays in both.
    """
    label, last = labels(*np.sort(faces[::-1], axis=1).T)
    copies, last = np.bincount(label), len(faces) - 1 - last
    for times in np.unique(copies[copies > 1]):
        repeated = last[copies == times]
        edge = edges(faces)
        opened = is_open(edge).reshape(-1, 3)[repeated].ravel()
        own = edges(faces[repeated])
        patch = pieces(own)
        gain = np.bincount(np.repeat(patch, 3), is_open(own) * np.where(opened, 1, -1))
        faces = faces.copy()
        faces[repeated[gain[patch] > 0]] = 0
    return without_collapsed(faces)


def _sewn(vertices: np.ndarray, faces: np.ndarray, on_border: np.ndarray, gap: float) -> np.ndarray:
    """Joins the border's vertices that lie within `gap` of each other, or of one of its edges."""
    loose = np.flatnonzero(on_border)
    # A few nearest neighbours chain a cluster together, and cannot be quadratically many.
    nearest = cKDTree(vertices[loose]).query(vertices[loose], 8, distance_upper_bound=gap)[1]
    found = nearest < len(loose)
    cluster = components(len(loose), np.nonzero(found)[0], nearest[found])
    merged = np.arange(len(vertices))
    merged[loose] = loose[np.unique(cluster, return_index=True)[1]][cluster]
    faces = without_collapsed(merged[faces])
    for _ in range(3):  # a face is split along one side at a time
        before, faces = len(faces), _split(vertices, faces, _open_sides(faces, on_border), gap)
        if len(faces) == before:
            break
    return faces


def _split(vertices: np.ndarray, faces: np.ndarray, open_sides: np.ndarray, gap: float) -> np.ndarray:
    """Splits faces at T-junctions: where the end of one open side lies on another."""
    if not len(open_sides):
        return faces
    face = open_sides // 3
    start, end, apex = (faces[face, (open_sides + k) % 3] for k in range(3))
    loose, run = np.union1d(start, end), vertices[end] - vertices[start]
    length = np.linalg.norm(run, axis=1)
    side, point = _near_sides(vertices[loose], vertices[start], run, gap)
    point = loose[point]
    offset = vertices[point] - vertices[start[side]]
    along = (offset * run[side]).sum(axis=1) / length[side] ** 2
    hit = np.linalg.norm(offset - along[:, None] * run[side], axis=1) <= gap
    hit &= (along > 0) & (along < 1)
    hit &= (point != start[side]) & (point != end[side]) & (point != apex[side])
    chosen = np.full(len(faces), -1)
    chosen[face[side[hit]]] = side[hit]
    order = np.flatnonzero(hit & (chosen[face[side]] == side))
    if not len(order):
        return faces
    order = order[np.lexsort([along[order], side[order]])]
    side, point = side[order], point[order]
    first, last = np.diff(side, prepend=-1) != 0, np.diff(side, append=-1) != 0
    added = np.column_stack([np.where(first, start[side], np.roll(point, 1)), point, apex[side]])
    faces = faces.copy()
    faces[face[side[last]]] = np.column_stack([point, end[side], apex[side]])[last]
    return np.insert(faces, face[side], added, axis=0)


def _near_sides(
    points: np.ndarray, start: np.ndarray, run: np.ndarray, gap: float
) -> tuple[np.ndarray, np.ndarray]:
    """Pairs of a side and a point, among them all within `gap` of each other; none if they are too many.

    A side among many points is covered by a row of small balls, since one around it would hold them all.
    """
    tree, length = cKDTree(points), np.linalg.norm(run, axis=1)
    crowd = tree.query_ball_point(start + run / 2, length / 2, return_length=True)
    balls = np.clip(crowd // 16, 1, max(1, MOST_PAIRS // (4 * len(run))))
    side, ball = spread(0 * balls, balls)
    centres = start[side] + run[side] * ((ball + 0.5) / balls[side])[:, None]
    radii = (length / (2 * balls) + gap)[side]
    if tree.query_ball_point(centres, radii, return_length=True).sum() > MOST_PAIRS:
        return side[:0], side[:0]
    near = tree.query_ball_point(centres, radii)
    side = np.repeat(side, [*map(len, near)])
    point = np.fromiter(itertools.chain.from_iterable(near), int, len(side))
    return divmod(np.unique(side * len(points) + point), len(points))


def _plugged(vertices: np.ndarray, faces: np.ndarray, border: np.ndarray, widest: float) -> np.ndarray:
    """Fills each hole with a fan of triangles. Its width is 4 area / perimeter, a disc's diameter."""
    if not len(border):
        return faces
    _, first, hole = np.unique(
        components(len(vertices), *border.T)[border[:, 0]], return_index=True, return_inverse=True
    )
    fans = np.column_stack([border[:, ::-1], border[first[hole], 0]])
    area = np.bincount(hole, np.linalg.norm(normals(vertices[fans]), axis=1))
    perimeter = np.bincount(hole, np.linalg.norm(vertices[border[:, 0]] - vertices[border[:, 1]], axis=1))
    width = 4 * area / perimeter
    if count := np.count_nonzero(width > widest):
        rim = vertices[np.unique(border[hole == width.argmax()])]
        raise InputError(
            "is an open surface, not a watertight body: "
            + ("it has a hole" if count == 1 else f"it has {count:,} holes, the widest")
            + f" around {point_text(rim.mean(axis=0))}, from {point_text(rim.min(axis=0))} to "
            f"{point_text(rim.max(axis=0))} in the file's coordinates; close it in your CAD or mesh program"
        )
    beside = np.zeros(len(vertices), int)
    beside[faces] = np.arange(len(faces))[:, None]
    return without_collapsed(np.insert(faces, beside[fans[:, 2]], fans, axis=0))
