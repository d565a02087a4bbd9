"""Points within a solid's pieces, with positive weights, for integrands that are no polynomials.

Each cell is halved along every axis. Each lump of material in such a part gets four points that have its
volume, its centroid and its second moments. Lengths are in the splines' cells. Not collective.
"""

from typing import NamedTuple

import numpy as np

from parbuck.arrays import Numbers
from parbuck.grid.splines.solid import CutSolid
from parbuck.kernels import cuts
from parbuck.kernels.splines import SPLINES, whole_moments

LEAST = 1e-6  # of such a part: a lump that is smaller gets no points


class Quadrature(NamedTuple):
    """`starts` are each piece's first point, and then the number of points."""

    starts: np.ndarray
    offsets: Numbers  # (points, dim), from the lowest corner of the piece's cell
    volumes: Numbers

    @classmethod
    def of(cls, solid: CutSolid) -> "Quadrature":
        parts = (_points(solid, material) for material in range(len(solid.surfaces)))
        pieces, points, volumes = map(np.concatenate, zip(*parts, strict=True))
        order = np.argsort(pieces, kind="stable")
        starts = np.searchsorted(pieces[order], np.arange(len(solid.rows) + 1))
        return cls(starts, (points - solid.pieces.cells[pieces])[order], volumes[order])

    @property
    def pieces(self) -> np.ndarray:
        """That of each point."""
        return np.repeat(np.arange(len(self.starts) - 1), np.diff(self.starts))


def _points(solid: CutSolid, material: int) -> tuple[np.ndarray, Numbers, Numbers]:
    """Their pieces, places and volumes. In 3D they are every other corner of a cube, which alternate too."""
    low, high = solid.bricks.boxes[solid.bricks.comm.rank]
    dim, cut = len(low), cuts.cut(2 * solid.surfaces[material], 2 * low, 2 * high, 3)
    moments = np.concatenate([cut.moments, whole_moments(dim, 3)[None]]).reshape(-1, 3**dim)
    volumes, powers = moments[:, 0], 3 ** np.arange(dim)[::-1]
    moments = moments / volumes.clip(LEAST)[:, None]
    centres = moments[:, powers].clip(1e-9, 1 - 1e-9)
    squares, axes = np.linalg.eigh(
        moments[:, powers + powers[:, None]] - centres[:, None] * centres[..., None]
    )
    roots = axes * np.sqrt(squares.clip(0))[:, None] @ axes.swapaxes(1, 2)

    cells, rows = (own[volumes[cut.rows] > LEAST] for own in (cut.cells, cut.rows))
    pieces, found = solid.pieces_at((cells + centres[rows]) / 2, np.full(len(rows), material))
    found[found] = solid.volumes[pieces[found]] > LEAST / 2**dim
    cells, rows, pieces = cells[found], rows[found], pieces[found]
    corners = np.array([(1, 1, 1), (1, -1, -1), (-1, 1, -1), (-1, -1, 1)])[:, :dim]
    signs = (-1) ** cells.sum(axis=1)[:, None, None]
    points = (cells + centres[rows])[:, None] + signs * corners @ roots[rows]
    return pieces.repeat(4), points.reshape(-1, dim) / 2, volumes[rows].repeat(4) / (4 * 2**dim)


def mean_slopes(solid: CutSolid) -> Numbers:
    """(pieces, dim, 3^dim): those of each piece's splines along each axis. One with no volume has none."""
    dim, slopes = solid.centroids.shape[1], np.c_[SPLINES[:, 1], 2 * SPLINES[:, 2], np.zeros(3)]
    moments, found = solid.moments[:, *[slice(3)] * dim], []
    for axis in range(dim):
        sums = moments
        for other in range(dim):
            sums = np.tensordot(sums, slopes if other == axis else SPLINES, (1, 1))
        found.append(sums.reshape(len(sums), -1))
    volumes = solid.volumes[:, None, None]
    return np.stack(found, axis=1)[solid.rows] * (volumes > LEAST / 2**dim) / volumes
