"""A region as weighted points. Loads, springs, masses and gauges are integrals over one."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from parbuck.arrays import Mask, Numbers
from parbuck.geometry.window import Total
from parbuck.problem import Mesh


@dataclass(frozen=True, eq=False)
class Patch:
    """The points that this rank's basis functions reach. Those near its border are in other patches too.

    Attributes:
        points: (n, dim), in cells of `mesh` from the domain's lowest corner. A plane of nodes is then exact.
        weights: (n,), the length, area or volume that each stands for. On a surface they are areas in the
            user's units, and elsewhere only their ratios count.
        counted: (n,), the points that are this rank's own, so that each counts once in a sum.
        normals: (n, dim), of length 1 and pointing out of the material; None off a surface.
    """

    mesh: Mesh
    points: Numbers
    weights: Numbers
    counted: Mask
    total: Total
    normals: Numbers | None = None

    @property
    def places(self) -> Numbers:
        """The points in the user's coordinates."""
        return self.mesh.origin + self.points * self.mesh.spacing

    def sum(self, values: Numbers) -> Numbers:
        """The sum of values (n, ...) over the points of all ranks, without their weights. Collective."""
        own = values[self.counted].sum(axis=0)
        return self.total(np.ravel(own).astype(float)).reshape(own.shape)

    def outer_sum(self, a: Numbers, b: Numbers) -> Numbers:
        """The same for a b', where a is (n, j) and b is (n, k). Collective."""
        own = a[self.counted].T @ b[self.counted]
        return self.total(own.ravel()).reshape(own.shape)

    def shares(self) -> Numbers:
        """The weights, scaled to a sum of 1 over the ranks. Collective."""
        return self.weights / self.sum(self.weights)


class Site(Protocol):
    """A table's region on some kind of body, as the patches that a load may ask for. All are collective."""

    @property
    def name(self) -> str:
        """The table's, for messages."""
        ...

    def material(self, degree: int = 0) -> Patch:
        """The material in the region, for tractions of this degree. Raises InputError if there is none."""
        ...

    def gripped(self) -> Patch:
        """The same, on points that are each one rank's alone, for the region's mean motion."""
        ...

    def touches(self, axis: int, end: int) -> bool:
        """Whether that material reaches a face of the domain, at so many cells along an axis."""
        ...

    def surface(self) -> Patch:
        """The faces of the domain and the walls of voids that lie in the region, with their normals."""
        ...

    def bore(self) -> Patch:
        """For a round region: the wall of its hole, whose normals point at the axis."""
        ...


def joined(parts: Sequence[tuple[Numbers, Numbers]], dim: int) -> tuple[Numbers, Numbers]:
    """Several sets of points (n, dim) and weights (n,) as one."""
    points, weights = zip((np.empty((0, dim)), np.empty(0)), *parts, strict=True)
    return np.concatenate(points), np.concatenate(weights)
