"""A solid that rank 0 has as surfaces, as each rank's pieces of it. Lengths are in the splines' cells."""

from collections.abc import Sequence
from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np
from mpi4py import MPI
from scipy import spatial

from parbuck.arrays import Numbers
from parbuck.grid.splines.bricks import Bricks
from parbuck.grid.splines.halo import grouped, scattered, sent
from parbuck.grid.splines.pieces import Pieces
from parbuck.kernels import cuts
from parbuck.kernels.nearness import nearest_simplex
from parbuck.kernels.splines import whole_moments

SALT = 0x2545F4914F6CDD1D  # added to the joints' names, so that two materials share none


class Located(NamedTuple):
    """Those of some points that lie in this rank's pieces."""

    ranks: np.ndarray  # whose they are
    indices: np.ndarray  # among that rank's
    pieces: np.ndarray
    offsets: Numbers  # (n, dim), from the lowest corner of the piece's cell


def within(comm: MPI.Comm, simplices: Numbers, boxes: np.ndarray) -> Numbers:
    """Gives each rank those of rank 0's that it needs to cut its box: (ranks, 2, dim). Collective."""
    low, high = (reduce(own, simplices[..., :-1].swapaxes(0, 1)) for own in (np.minimum, np.maximum))
    groups = [((high >= a[:-1] - 1) & (low <= b[:-1] + 1)).all(axis=1) for a, b in boxes]
    return scattered(comm, groups, simplices)[0]


class CutSolid:
    """Creating it is collective.

    Args:
        surfaces: one for each material, as `off_the_planes` gives them. They are empty but on rank 0.

    Attributes:
        materials: each piece's.
        rows, moments: as `Elements` takes them.
    """

    def __init__(self, bricks: Bricks, surfaces: Sequence[Numbers]):
        self.bricks, comm, dim = bricks, bricks.comm, bricks.grid.dim
        parts = [cuts.cut(within(comm, own, bricks.boxes), *bricks.boxes[comm.rank]) for own in surfaces]
        firsts, rows = (np.cumsum([0, *(len(own[k]) for own in parts)]) for k in (0, 2))
        joints = [
            own.joints + [firsts[k], np.uint64(k * SALT % 2**64).astype(np.int64)]
            for k, own in enumerate(parts)
        ]
        self.pieces = Pieces(np.vstack([own.cells for own in parts]), np.vstack(joints))
        self.materials = np.repeat(np.arange(len(parts)), np.diff(firsts))
        self.rows = np.concatenate(
            [np.where(own.rows < 0, rows[-1], own.rows + rows[k]) for k, own in enumerate(parts)]
        )
        self.moments = np.concatenate([*(own.moments for own in parts), whole_moments(dim)[None]])
        self._walls = np.concatenate([own.walls for own in parts])
        self._owners = np.concatenate([own.owners + firsts[k] for k, own in enumerate(parts)])
        self._sizes = len(parts), *bricks.boxes[:, 1].max(axis=0)
        self._keys = np.ravel_multi_index((self.materials, *self.pieces.cells.T), self._sizes)

    @cached_property
    def volumes(self) -> Numbers:
        """The pieces'."""
        return self.moments.reshape(len(self.moments), -1)[self.rows, 0].clip(1e-300)

    @cached_property
    def centroids(self) -> Numbers:
        """(pieces, dim), as offsets."""
        firsts = cuts.POWERS ** np.arange(self.bricks.grid.dim)[::-1]
        return (
            self.moments.reshape(len(self.moments), -1)[:, firsts][self.rows] / self.volumes[:, None]
        ).clip(0, 1)

    def located(self, points: Numbers, materials: np.ndarray) -> Located:
        """Sends each of a rank's points (n, dim) to the piece of its material that it lies in. Collective.

        One that misses the solid goes to the nearest. A material of -1 is whichever is nearest.
        """
        comm, count = self.bricks.comm, len(points)
        names = np.c_[np.full(count, comm.rank), np.arange(count)]
        names, points, materials = sent(
            comm, grouped(self.bricks.owners(points), comm.size), names, points, materials
        )
        keys = np.ravel_multi_index((materials, *points.astype(int).T), self._sizes, mode="clip")
        pieces, ends = (np.searchsorted(self._keys, keys, side) for side in ("left", "right"))
        lost = (ends == pieces) | (materials < 0) & (self._sizes[0] > 1)
        several = np.flatnonzero(ends > pieces + 1)
        first, end = (np.searchsorted(self._owners, own[several]) for own in (pieces, ends))
        pieces[several] = self._owners[nearest_simplex(points[several], first, end, self._walls)]
        strays = [np.concatenate(comm.allgather(own[lost])) for own in (names, points, materials)]
        mine, nearest = self._nearest(*strays[1:])
        names, points = (
            np.vstack([own[~lost], more[mine]]) for own, more in zip((names, points), strays, strict=False)
        )
        pieces = np.r_[pieces[~lost], nearest[mine]]
        return Located(names[:, 0], names[:, 1], pieces, points - self.pieces.cells[pieces])

    def _nearest(self, points: Numbers, materials: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For points that all ranks have: whether this one has the nearest piece, and its own nearest."""
        distances, nearest = np.full(len(points), np.inf), np.zeros(len(points), int)
        for material in np.intersect1d(
            materials, np.r_[self.materials, np.full(min(1, len(self.materials)), -1)]
        ):
            own, some = np.flatnonzero((self.materials == material) | (material < 0)), materials == material
            tree = spatial.cKDTree(self.pieces.cells[own] + self.centroids[own], balanced_tree=False)
            distances[some], found = tree.query(points[some])
            nearest[some] = own[found]
        comm = self.bricks.comm
        return np.argmin(comm.allgather(distances), axis=0) == comm.rank, nearest
