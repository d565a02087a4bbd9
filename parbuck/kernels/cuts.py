"""A closed surface, cut by a grid of unit cells. `src/cut.cpp` has the method.

A *simplex* is a segment in 2D and a triangle in 3D, as (dim, dim) corners. Its material lies to its left, or
behind its anticlockwise face. A *piece* is a connected lump of material within one cell.
"""

from collections.abc import Sequence
from functools import reduce
from math import floor
from typing import NamedTuple

import numpy as np

from parbuck.kernels.library import call, expect

POWERS = 7  # along each axis: a stress times two gradients of quadratic splines has degree 6
NEAR, INWARD = 1e-6, 1e-7  # of a cell: a vertex so near a plane of the grid moves so far into the material


class Cut(NamedTuple):
    """The pieces in a box of cells, in the C order of their cells.

    Attributes:
        cells: (pieces, dim).
        rows: (pieces,), each one's row of `moments`; -1 for a whole cell.
        moments: (rows, *powers), the integrals of x^i y^j z^k, counted from the cell's lowest corner.
        joints: (any, 2), a piece and a name. Two pieces that share a face of material share one name.
        walls: (any, dim, dim), the surface in those cells that have several pieces.
        owners: (any,), ascending: the piece that each of those simplices bounds.
    """

    cells: np.ndarray
    rows: np.ndarray
    moments: np.ndarray
    joints: np.ndarray
    walls: np.ndarray
    owners: np.ndarray


def normals(simplices: np.ndarray) -> np.ndarray:
    """(n, dim): outward, and each as long as its simplex is large."""
    first = (simplices[:, 1] - simplices[:, 0]).T
    if len(first) == 2:
        return np.c_[first[1], -first[0]]
    second = (simplices[:, 2] - simplices[:, 0]).T
    return (
        np.stack([first[k - 2] * second[k - 1] - first[k - 1] * second[k - 2] for k in range(3)], axis=1) / 2
    )


def off_the_planes(points: np.ndarray, faces: np.ndarray) -> np.ndarray:
    """The simplices `points[faces]`, so moved that no vertex or edge meets the grid in a special way.

    A face that lies in a plane of the grid moves into its material, so that it leaves no film beyond.
    """
    jitter, planes = np.random.default_rng(0).random(points.shape), np.round(points)
    near = np.abs(points - planes) < NEAR
    around = faces[reduce(np.logical_or, reduce(np.logical_or, near.T)[faces.T])]
    outward = normals(points[around]) * np.where(reduce(np.logical_and, near[around.T]), 1.0, 1e-9)
    sums = [np.bincount(around.ravel(), np.repeat(own, faces.shape[1]), len(points)) for own in outward.T]
    inward = np.where(np.transpose(sums) > 0, -INWARD, INWARD)
    return np.where(near, planes + inward * (1 + jitter), points + INWARD * (jitter - 0.5)).take(
        faces, axis=0
    )


def cut(simplices: np.ndarray, low: Sequence[int], high: Sequence[int], powers: int = POWERS) -> Cut:
    """The pieces of a closed surface in the cells from `low` up to `high`.

    Args:
        simplices: (n, dim, dim), as `off_the_planes` gives them. Those beside the box may be left out, but
            not those within a cell of it, nor those before or behind it along the last axis.
        powers: 2, 3 or `POWERS`; or 1 for the `cells` alone, each once; or 0 to dice the simplices only.
    """
    dim = len(low)
    expect(simplices, (len(simplices), dim, dim), np.float64)
    sizes, box = np.zeros(6, np.int64), np.array([low, high], np.int64)
    call("cut_surface", dim, len(simplices), np.ascontiguousarray(simplices), *box, powers, sizes)
    arrays = [np.empty(size, np.int64 if k < 4 else np.float64) for k, size in enumerate(sizes)]
    call("take_cut", *arrays)
    cells, rows, joints, owners, moments, walls = arrays
    moments = moments.reshape(-1, *[powers or 1] * dim)
    return Cut(
        cells.reshape(-1, dim), rows, moments, joints.reshape(-1, 2), walls.reshape(-1, dim, dim), owners
    )


def shares(simplices: np.ndarray, low: Sequence[int], high: Sequence[int]) -> np.ndarray:
    """For each cell of such a box, the volume of its pieces."""
    expect(simplices, (len(simplices), len(low), len(low)), np.float64)
    out, box = np.zeros(np.subtract(high, low)), np.array([low, high], np.int64)
    if out.size:
        call("cell_shares", len(low), len(simplices), np.ascontiguousarray(simplices), *box, out)
    return np.where(out > INWARD, out.clip(max=1), 0.0)


def diced(simplices: np.ndarray, box: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
    """Any such simplices as smaller ones that each lie in one cell, and the index that each comes from.

    With a `box` (2, dim), only those in its cells.
    """
    low, high = box_around(simplices) if box is None else box
    found = cut(simplices, low, high, 0)
    return found.walls, found.owners


def box_around(simplices: np.ndarray) -> tuple[list[int], list[int]]:
    """The `low` and `high` of the cells that they reach."""
    axes = (simplices if len(simplices) else np.zeros((1, *simplices.shape[1:]))).T
    return [floor(own.min()) for own in axes], [floor(own.max()) + 1 for own in axes]


def join_functions(dim: int, pieces: int, links: np.ndarray) -> np.ndarray:
    """Tells which of the pieces' splines are one function, because material joins them within its support.

    Args:
        links: (n, 3): a piece, the one that it joins in the next cell along an axis, and that axis.

    Returns:
        (pieces, 3^dim): for each spline of each piece, the flat index of the first that it is one with.
    """
    labels = np.empty((pieces, 3**dim), np.int64)
    call("join_functions", dim, pieces, len(links), np.ascontiguousarray(links, np.int64), labels)
    return labels
