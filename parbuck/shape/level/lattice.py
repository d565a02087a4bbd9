"""A box of the lattice, and a field on it."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from parbuck.arrays import Box, Field, Numbers
from parbuck.kernels import splines
from parbuck.kernels.nearness import nearest_on_lattice
from parbuck.shape import booleans
from parbuck.shape.booleans import Closed
from parbuck.shape.conditions.quadrature import diced

ASKEW = 1e-7  # of a step: points are taken so far off their places, so that no tie is left to rounding


@dataclass(frozen=True, eq=False)
class Lattice:
    """Its points are the centres of the equal parts of the domain's cells.

    Attributes:
        cells, aspect: the domain's.
        fineness: the parts of a cell, along each axis.
        box: the indices that are at hand. They may reach beyond the domain.
    """

    cells: np.ndarray
    aspect: Numbers
    fineness: np.ndarray
    box: Box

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

    def depths(self, solid: Closed, reach: float) -> Level:
        """How far each point lies within a solid, up to `reach` either way."""
        own, values = self.in_domain, np.full(self.in_domain.shape, -reach)
        if not solid.is_empty():
            simplices = diced(booleans.facets(solid), self.aspect / (2 * reach))[0] * self.aspect
            points = own.places(np.indices(own.shape).reshape(len(own.box), -1).T) / self.aspect
            low, high = booleans.bounds(solid)
            inside = ((points > low) & (points < high)).all(axis=1)
            inside[inside] = booleans.contains(solid, points[inside])
            values = np.where(inside.reshape(own.shape), 1, -1) * own.nearest(simplices, reach)[0]
        return Level.continued(self, values)


@dataclass(frozen=True, eq=False)
class Level:
    """A quadratic spline with a coefficient at each point. Near its zeros it is about the true depth."""

    lattice: Lattice
    values: Field

    @classmethod
    def continued(cls, lattice: Lattice, within: Field) -> Level:
        """From the values at those points of a box that lie in the domain, whose faces mirror them."""
        widths = np.c_[-lattice.first, lattice.first + lattice.shape - lattice.counts].clip(0)
        return cls(lattice, np.pad(within, widths, "symmetric"))

    @classmethod
    def whole(cls, values: Field, cells: tuple[int, ...], aspect: tuple[float, ...]) -> Level:
        """From those of the whole domain."""
        box, fineness = tuple(slice(0, n) for n in values.shape), np.array(values.shape) // cells
        return cls.continued(Lattice(np.array(cells), np.array(aspect), fineness, box).grown(3), values)

    def at(self, points: Numbers) -> tuple[Numbers, Numbers]:
        """Its values (n,) and gradients (n, dim) at true points."""
        spacing = self.lattice.spacing
        found = splines.on_lattice(self.values, points / spacing - 0.5 - self.lattice.first)
        return found[:, 0], found[:, 1:] / spacing


def sharpened(values: Field, share: float) -> Field:
    """Less a share of their second differences. With an eighth, the spline nearly meets the values."""
    out = values.copy()
    for axis in range(values.ndim):
        out[(slice(None),) * axis + (slice(1, -1),)] -= share * np.diff(values, 2, axis)
    return out


def ways(gradients: Numbers) -> Numbers:
    """The directions of a depth's gradients. They fade on its ridges, where rounding would choose them."""
    return gradients / np.linalg.norm(gradients, axis=1, keepdims=True).clip(0.2)
