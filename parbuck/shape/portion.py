"""What one rank has of a shape, so that none needs to have all of it. Lengths are in cells."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from parbuck.arrays import Mask, Numbers, unit
from parbuck.cad.topology import components
from parbuck.collective import boxes_of, grouped, sent
from parbuck.geometry.surface import distinct_rows
from parbuck.kernels import cuts
from parbuck.shape import booleans
from parbuck.shape.booleans import Closed

if TYPE_CHECKING:
    from mpi4py import MPI

ASIDE = 1.4e-5  # the boxes are shifted so far, since faces and points often lie on their planes
UNDER = 1e-4  # a point so far behind a face is clearly within


class Portion:
    """All of a shape, on one rank.

    Attributes:
        box: (2, dim), the lowest corner and the highest of what this rank answers for; None for all.
    """

    box: Numbers | None = None

    def owns(self, points: Numbers) -> Mask:
        """Which of some points lie in its box."""
        return np.ones(len(points), bool)

    def clipped(self, shape: Closed) -> Closed:
        """No more of a shape than this rank needs."""
        return shape

    def total(self, values: Any) -> Any:
        """The sum over the ranks. This and all that follow are collective."""
        return values

    def gathered(self, rows: Numbers) -> Numbers:
        """Those of all ranks."""
        return rows

    def size(self, shape: Closed) -> float:
        return booleans.size(shape)

    def lumps(self, shape: Closed) -> list[Closed]:
        """Its connected bodies, in one order on all ranks. A rank may have nothing of one."""
        found = list(shape.decompose())
        return [shape] if len(found) == 1 else found

    def has(self, shape: Closed) -> bool:
        """Whether there is anything of it."""
        return bool(self.total(int(not shape.is_empty())))

    def bounds(self, shape: Closed) -> Numbers:
        """Of a shape that it `has`."""
        corners = self.gathered(booleans.bounds(shape)[: 0 if shape.is_empty() else 2])
        return np.array([corners.min(axis=0), corners.max(axis=0)])


WHOLE = Portion()


class Brick(Portion):
    """A box of a shape. A rank's closed shapes are the true ones in its `window`, and are cut off around it.

    Args:
        planes: along each axis, those between the ranks' boxes, which follow each other in C order.
        cells: the domain's.
        margin: along each axis, by how much the window is wider than the box.
    """

    box: Numbers

    def __init__(self, comm: MPI.Comm, planes: Sequence[Numbers], cells: Sequence[int], margin: Numbers):
        self.comm, self._split = comm, [len(own) + 1 for own in planes]
        self._edges = [
            np.r_[min([0, *own]) - 1, own, max([n, *own]) + 1] + ASIDE
            for own, n in zip(planes, cells, strict=True)
        ]
        places = zip(self._edges, np.unravel_index(comm.rank, self._split), strict=True)
        self.box = np.transpose([own[k : k + 2] for own, k in places])
        self.window = self.box + np.outer([-1, 1], margin)

    def _owners(self, points: Numbers) -> np.ndarray:
        return boxes_of([own[1:-1] for own in self._edges], points)

    def owns(self, points: Numbers) -> Mask:
        return np.logical_and.reduce(
            [(x >= a) & (x < b) for x, a, b in zip(points.T, *self.box, strict=True)]
        )

    def clipped(self, shape: Closed) -> Closed:
        return shape ^ booleans.box(self.window.T)

    def total(self, values: Any) -> Any:
        return self.comm.allreduce(values)

    def gathered(self, rows: Numbers) -> Numbers:
        return np.concatenate(self.comm.allgather(rows))

    def size(self, shape: Closed) -> float:
        """What lies beyond the box is the smaller part, and so the quicker to make."""
        whole, box = booleans.size(shape), booleans.box(self.box.T)
        return self.total(whole - booleans.size(shape - box) if whole > 1 else booleans.size(shape ^ box))

    def lumps(self, shape: Closed) -> list[Closed]:
        """Two ranks' lumps are one if a point of the first lies within the second, in the second's box."""
        comm, own = self.comm, super().lumps(shape)
        firsts = np.cumsum([0, *comm.allgather(len(own))])
        numbers, beyond = firsts[comm.rank] + np.arange(len(own)), list(map(self._beyond, own))
        points = np.vstack([np.empty((0, len(self._split))), *beyond])
        points, senders = sent(
            comm, grouped(self._owners(points), comm.size), points, numbers.repeat(list(map(len, beyond)))
        )
        links = [
            (number, other)
            for number, lump in zip(numbers, own, strict=True)
            for other in np.unique(senders[booleans.contains(lump, points)])
        ]
        pairs = self.gathered(np.array(links, int).reshape(-1, 2))
        labels = components(firsts[-1] + 1, *pairs.T)[numbers]
        # A sliver at the rim of a window may be linked to nothing, and is no lump.
        within = [
            label
            for label, (low, high) in zip(labels, map(booleans.bounds, own), strict=True)
            if (low < self.box[1]).all() and (high > self.box[0]).all()
        ]
        found = np.unique(self.gathered(np.array(within, int)))
        if len(found) == 1:
            return [shape]
        return [
            booleans.union([own[k] for k in np.flatnonzero(labels == label)], len(self._split))
            for label in found
        ]

    def _beyond(self, lump: Closed) -> Numbers:
        """A few points within a lump, in each of the other boxes that it reaches, even if it fills one."""
        facets, dim = booleans.facets(lump), len(self._split)
        facets = facets.where(~np.logical_and.reduce(self.owns(facets.points)[facets.faces.T]))
        simplices, faces = cuts.diced(cuts.off_the_planes(*facets))
        under = simplices.mean(axis=1) - UNDER * unit(facets.normals())[faces]
        middles = [
            (own[1:] + own[:-1]) / 2 for own in map(np.unique, map(np.clip, self._edges, *self.window))
        ]
        middles = np.stack(np.meshgrid(*middles), axis=-1).reshape(-1, dim)
        points = np.vstack([under, middles[booleans.contains(lump, middles)]])
        points = points[~self.owns(points)]
        return points[
            np.unique(distinct_rows(np.c_[points // 2, self._owners(points)])[1], return_index=True)[1]
        ]
