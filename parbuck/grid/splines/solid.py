"""Each rank's pieces of a solid. Lengths are in the splines' cells."""

from collections.abc import Sequence
from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np
from mpi4py import MPI
from scipy import spatial

from parbuck.arrays import Mask, Numbers
from parbuck.collective import grouped, scattered, sent
from parbuck.grid.splines.bricks import Bricks
from parbuck.grid.splines.pieces import Pieces, pairs_of
from parbuck.kernels import cuts
from parbuck.kernels.nearness import nearest_simplex
from parbuck.kernels.splines import whole_moments

SALT = 0x2545F4914F6CDD1D  # added to the joints' names, so that two materials share none
NEAR = 4.0  # cells: a point that misses the solid is first sought by the ranks so near it


class Located(NamedTuple):
    """Those of some points that lie in this rank's pieces."""

    ranks: np.ndarray  # whose they are
    indices: np.ndarray  # among that rank's
    pieces: np.ndarray
    offsets: Numbers  # (n, dim), from the lowest corner of the piece's cell


def within(comm: MPI.Comm, simplices: Numbers, boxes: np.ndarray) -> Numbers:
    """Gives each rank those of rank 0's that it needs to cut its box: (ranks, 2, dim). Collective."""
    if comm.size == 1:
        return simplices
    low, high = (reduce(own, simplices[..., :-1].swapaxes(0, 1)) for own in (np.minimum, np.maximum))
    groups = [((high >= a[:-1] - 1) & (low <= b[:-1] + 1)).all(axis=1) for a, b in boxes]
    return scattered(comm, groups, simplices)[0]


class CutSolid:
    """Creating it is collective.

    Args:
        surfaces: one for each material, as `cuts.cut` takes them for this rank's box and one more layer
            of cells. Two ranks need not have the same facets of a face.

    Attributes:
        materials: each piece's.
        rows, moments: as `Elements` takes them.
        centroids: (pieces, dim), as offsets.
    """

    def __init__(self, bricks: Bricks, surfaces: Sequence[Numbers]):
        self.bricks, dim, (low, high) = bricks, bricks.grid.dim, bricks.boxes[bricks.comm.rank]
        self.surfaces, parts = surfaces, [cuts.cut(own, low, high + 1) for own in surfaces]
        firsts, rows = (np.cumsum([0, *(len(own[k]) for own in parts)]) for k in (0, 2))
        joints = np.vstack(
            [
                own.joints + [firsts[k], np.uint64(k * SALT % 2**64).astype(np.int64)]
                for k, own in enumerate(parts)
            ]
        )
        cells, materials = (
            np.vstack([own.cells for own in parts]),
            np.arange(len(parts)).repeat(np.diff(firsts)),
        )
        rows = np.concatenate(
            [np.where(own.rows < 0, rows[-1], own.rows + rows[k]) for k, own in enumerate(parts)]
        )
        self.moments = np.concatenate([*(own.moments for own in parts), whole_moments(dim)[None]])
        owners = np.concatenate([own.owners + firsts[k] for k, own in enumerate(parts)])
        kept = (cells < high).all(axis=1)
        index, centroids = np.cumsum(kept) - 1, self._centroids(rows)
        self.materials, self.rows, self.centroids = materials[kept], rows[kept], centroids[kept]
        self._walls, self._owners = (
            np.concatenate([own.walls for own in parts])[kept[owners]],
            index[owners[kept[owners]]],
        )
        self._sizes = len(parts), *bricks.boxes[:, 1].max(axis=0)
        self._keys = np.ravel_multi_index((self.materials, *cells[kept].T), self._sizes)
        self._trees: dict[int, tuple[np.ndarray, spatial.cKDTree]] = {}

        border = joints[(cells >= high - 1).any(axis=1)[joints[:, 0]]]
        both = border[pairs_of(border[:, 1])]
        both = both[kept[both[:, 0, 0]] != kept[both[:, 1, 0]]]
        ends = np.where(kept[both[:, :1, 0]], both[..., 0], both[:, ::-1, 0])
        once = np.unique(ends @ [len(cells), 1], return_index=True)[1]
        (inner, outer), names = ends[once].T, both[once, 0, 1] ^ SALT
        theirs = self._joined(cells[outer], materials[outer], centroids[outer], names)
        joints = np.vstack([joints[kept[joints[:, 0]]], np.c_[inner, names]])
        self.pieces = Pieces(cells[kept], np.vstack([np.c_[index[joints[:, 0]], joints[:, 1]], theirs]))

    def _joined(self, cells: np.ndarray, *more: np.ndarray) -> np.ndarray:
        """Tells the ranks of some pieces beyond its box, by material and centroid, the names of their joints.

        Returns the joints that it is told itself.
        """
        comm = self.bricks.comm
        cells, materials, centroids, names = sent(
            comm, grouped(self.bricks.owners(cells), comm.size), cells, *more
        )
        first, end = self._in_cells(cells, materials)
        first, end, centroids, names = (own[end > first] for own in (first, end, centroids, names))
        choices = np.minimum(first[:, None] + np.arange((end - first).max(initial=1)), end[:, None] - 1)
        misses = np.abs(self.centroids[choices] - centroids[:, None]).sum(axis=2)
        return np.c_[first + misses.argmin(axis=1), names]

    def _in_cells(self, cells: np.ndarray, materials: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The first piece in each, and the end of its pieces."""
        keys = np.ravel_multi_index((materials, *cells.T), self._sizes, mode="clip")
        return np.searchsorted(self._keys, keys), np.searchsorted(self._keys, keys, "right")

    @cached_property
    def volumes(self) -> Numbers:
        """The pieces'."""
        return self.moments.reshape(len(self.moments), -1)[self.rows, 0].clip(1e-300)

    def _centroids(self, rows: np.ndarray) -> Numbers:
        firsts = cuts.POWERS ** np.arange(self.bricks.grid.dim)[::-1]
        moments = self.moments.reshape(len(self.moments), -1)[:, [0, *firsts]][rows]
        return (moments[:, 1:] / moments[:, :1].clip(1e-300)).clip(0, 1)

    def pieces_at(self, points: Numbers, materials: np.ndarray) -> tuple[np.ndarray, Mask]:
        """For points in this rank's box: the nearest piece in each one's cell, and whether there is any."""
        pieces, ends = self._in_cells(points.astype(int), materials)
        found, several = ends > pieces, np.flatnonzero(ends > pieces + 1)
        first, end = (np.searchsorted(self._owners, own[several]) for own in (pieces, ends))
        pieces[several] = self._owners[nearest_simplex(points[several], first, end, self._walls)]
        return pieces, found

    def located(self, points: Numbers, materials: np.ndarray) -> Located:
        """Sends each of a rank's points (n, dim) to the piece of its material that it lies in. Collective.

        One that misses the solid goes to the nearest. A material of -1 is whichever is nearest.
        """
        comm, count = self.bricks.comm, len(points)
        names = np.c_[np.full(count, comm.rank), np.arange(count)]
        names, points, materials = sent(
            comm, grouped(self.bricks.owners(points), comm.size), names, points, materials
        )
        pieces, found = self.pieces_at(points, materials)
        lost = ~found | (materials < 0) & (self._sizes[0] > 1)
        arrays = [names, points, pieces]
        if comm.allreduce(np.count_nonzero(lost)):
            ranks, nearest = self._homes(points[lost], materials[lost])
            strays = sent(comm, grouped(ranks, comm.size), names[lost], points[lost], nearest)
            arrays = [np.concatenate([own[~lost], more]) for own, more in zip(arrays, strays, strict=True)]
        names, points, pieces = arrays
        return Located(names[:, 0], names[:, 1], pieces, points - self.pieces.cells[pieces])

    def _homes(self, points: Numbers, materials: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The rank that has the nearest piece to each of some points, and that piece. Collective."""
        comm, distances = self.bricks.comm, np.full(len(points), np.inf)
        ranks, pieces, left = (
            np.full(len(points), comm.rank),
            np.zeros(len(points), int),
            np.arange(len(points)),
        )
        for margin in (NEAR, np.inf):
            groups = [left[own] for own in self.bricks.near(points[left], margin)]
            asked = comm.alltoall([(points[own], materials[own]) for own in groups])
            for rank, (found, nearest) in enumerate(comm.alltoall([self._nearest(*own) for own in asked])):
                better = found < distances[groups[rank]]
                own = groups[rank][better]
                distances[own], ranks[own], pieces[own] = found[better], rank, nearest[better]
            if not comm.allreduce(len(left := np.flatnonzero(distances > margin))):
                break
        return ranks, pieces

    def _nearest(self, points: Numbers, materials: np.ndarray) -> tuple[Numbers, np.ndarray]:
        """How far each point is from this rank's nearest piece, and which that is."""
        distances, nearest = np.full(len(points), np.inf), np.zeros(len(points), int)
        for material in np.unique(materials):
            if material not in self._trees:
                own = np.flatnonzero((self.materials == material) | (material < 0))
                centroids = self.pieces.cells[own] + self.centroids[own]
                self._trees[material] = own, spatial.cKDTree(centroids, balanced_tree=False)
            (own, tree), some = self._trees[material], materials == material
            if len(own):
                distances[some], found = tree.query(points[some])
                nearest[some] = own[found]
        return distances, nearest
