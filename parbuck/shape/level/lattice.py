"""A box of the lattice, and a field on it."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from parbuck.arrays import Box, Field, Numbers, norms, unit
from parbuck.kernels.lattice import on_lattice
from parbuck.kernels.nearness import nearest_on_lattice
from parbuck.shape import booleans
from parbuck.shape.booleans import Closed
from parbuck.shape.conditions.quadrature import diced

OPEN = 0.01  # cells: a face of a solid that is nearer to a wall lies on it
# Of a level's slope, beyond a face of the domain. Less leaves a lip there, and more frays the rim of a flat.
FALL = {2: 0.9, 3: 0.6}
ASKEW = 1e-7  # of a step: points are taken so far off their places, so that no tie is left to rounding


@dataclass(frozen=True, eq=False)
class Lattice:
    """Its points are the centres of the equal parts of the domain's cells.

    Attributes:
        cells, aspect: the domain's.
        fineness: the parts of a cell, along each axis.
        box: the indices that are at hand. They may reach beyond the domain.
        symmetries: as a mesh has them. Those faces are no walls: all goes on beyond them as in a mirror.
    """

    cells: np.ndarray
    aspect: Numbers
    fineness: np.ndarray
    box: Box
    symmetries: tuple[tuple[int, int], ...] = ()

    @property
    def counts(self) -> np.ndarray:
        """Those of the whole domain."""
        return self.cells * self.fineness

    @property
    def spacing(self) -> Numbers:
        return self.aspect / self.fineness

    @property
    def first(self) -> np.ndarray:
        return np.array([own.start for own in self.box])

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(own.stop - own.start for own in self.box)

    def on(self, box: Box) -> Lattice:
        return replace(self, box=box)

    def grown(self, by: np.ndarray | int, beyond: np.ndarray | int | None = None) -> Lattice:
        """By so many points on each side, but no further than so many `beyond` the domain."""
        low, high = self.first - by, self.first + self.shape + by
        if beyond is not None:
            low, high = np.maximum(low, -beyond), np.minimum(high, self.counts + beyond)
        return self.on(tuple(map(slice, low.tolist(), high.tolist())))

    @property
    def in_domain(self) -> Lattice:
        return self.grown(0, 0)

    def steps(self, length: float) -> np.ndarray:
        """The points that span a true length, along each axis."""
        return np.ceil(length / self.spacing).astype(int)

    def index_of(self, inner: Lattice) -> Box:
        """A smaller box, as an index into an array on this one."""
        low = inner.first - self.first
        return tuple(map(slice, low.tolist(), (low + inner.shape).tolist()))

    def places(self, indices: np.ndarray) -> Numbers:
        """The true ones of some indices (n, dim) into an array on the box. They need not be whole."""
        return (indices + self.first + 0.5) * self.spacing

    def nearest(self, items: Numbers, reach: float) -> tuple[Field, np.ndarray]:
        """`nearest_on_lattice`, for true points (n, 1, dim) or small simplices."""
        askew = ASKEW * np.sqrt([2, 3, 5][: len(self.box)])
        return nearest_on_lattice(items - self.places(askew), self.shape, self.spacing, reach)

    def distances(self, simplices: Numbers, reach: float) -> Field:
        """From some small simplices in cells, up to `reach`."""
        return (
            self.nearest(simplices * self.aspect, reach)[0] if len(simplices) else np.full(self.shape, reach)
        )

    def all_places(self) -> Numbers:
        """(*shape, dim)."""
        return self.places(np.moveaxis(np.indices(self.shape), 0, -1))

    def depths(
        self, solid: Closed, reach: float, room: Closed | None = None, places: Numbers | None = None
    ) -> Level:
        """How far each point lies within a solid, up to `reach` either way.

        Args:
            room: only the faces that are open to it count.
            places: of the points in the domain, as far as inside and outside go.
        """
        own = self.in_domain
        if solid.is_empty():
            return Level(self, np.full(self.shape, -reach))
        facets = booleans.facets(solid)
        simplices, faces = diced(facets, self.aspect / (2 * reach))
        for axis, side in self.symmetries:
            off = np.abs(simplices[..., axis] - side * self.cells[axis]).max(axis=1) > OPEN
            simplices, faces = simplices[off], faces[off]
        if room is not None:
            simplices = simplices[
                booleans.contains(room, simplices.mean(axis=1) + OPEN * unit(facets.normals())[faces])
            ]
        points = (own.all_places() if places is None else places) / self.aspect
        low, high = booleans.bounds(solid)
        inside = ((points > low) & (points < high)).all(axis=-1)
        inside[inside] = booleans.contains(solid, points[inside])
        return Level.continued(self, np.where(inside, 1, -1) * own.distances(simplices, reach))


@dataclass(frozen=True, eq=False)
class Level:
    """A quadratic spline with a coefficient at each point. Near its zeros it is about the true depth."""

    lattice: Lattice
    values: Field

    @classmethod
    def continued(cls, lattice: Lattice, within: Field, share: float | None = None) -> Level:
        """From the values at those points of a box that lie in the domain.

        Beyond a face they fall on as they did within, so a member that grazes it is simply cut. But they do
        not rise: a surface that would end in a feather edge turns to meet the face at a right angle.
        """
        level = cls(lattice, np.zeros(lattice.shape))
        level.values[lattice.index_of(lattice.in_domain)] = within
        return level.filled(share)

    def filled(self, share: float | None = None) -> Level:
        """The same, in place."""
        lattice, within = self.lattice, self.lattice.in_domain.shape
        widths = np.c_[-lattice.first, lattice.first + lattice.shape - lattice.counts].clip(0)
        for axis, step in enumerate(lattice.spacing):
            layers = np.moveaxis(self.values, axis, 0)
            for end, (side, width) in enumerate(zip((layers, layers[::-1]), widths[axis], strict=True)):
                if width and all(within) and (axis, end) in lattice.symmetries:
                    side[:width] = side[width + np.arange(width)[::-1].clip(max=within[axis] - 1)]
                elif width and all(within):
                    first, second = side[width], side[width + (within[axis] > 1)]
                    fall = (share or FALL[len(within)]) * (second - first).clip(0, step)
                    side[:width] = first - np.multiply.outer(np.arange(width, 0, -1), fall)
        return self

    @classmethod
    def whole(
        cls,
        values: Field,
        cells: tuple[int, ...],
        aspect: tuple[float, ...],
        share: float | None = None,
        symmetries: tuple[tuple[int, int], ...] = (),
    ) -> Level:
        """From those of the whole domain, `continued`."""
        box, fineness = tuple(slice(0, n) for n in values.shape), np.array(values.shape) // cells
        lattice = Lattice(np.array(cells), np.array(aspect), fineness, box, symmetries).grown(3)
        return cls.continued(lattice, values, share)

    def at(self, points: Numbers) -> tuple[Numbers, Numbers]:
        """Its values (n,) and gradients (n, dim) at true points."""
        lattice = self.lattice
        found = on_lattice(self.values, points, lattice.places(0 * lattice.first), lattice.spacing)
        return found[:, 0], found[:, 1:]


def ways(gradients: Numbers) -> Numbers:
    """The directions of a depth's gradients. They fade on its ridges, where rounding would choose them."""
    return gradients / norms(gradients)[:, None].clip(0.2)
