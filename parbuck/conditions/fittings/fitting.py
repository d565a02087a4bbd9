"""What springs, joints, arms and fluids have in common. They know only points, and no body.

Lengths are in the shortest edge of a cell, from the domain's lowest corner. The material's modulus is 1, and
so is the mass of a full cell. Values at the points are (n, dim), or (n, dim, columns).
"""

from typing import NamedTuple

import numpy as np

from parbuck.arrays import Numbers
from parbuck.geometry.window import Total
from parbuck.problem import Load, Problem, Support


def force_unit(problem: Problem) -> float:
    """The user's force that is 1 in the fittings' units."""
    mesh = problem.mesh
    return problem.material.young * mesh.thickness * min(mesh.spacing) ** (mesh.dim - 1)


class Factors(NamedTuple):
    """How many times the loads of a case act.

    Attributes:
        relief: the force on a unit of mass that balances them, as an affine field (dim, 1 + dim), if any.
    """

    case: str
    multiplied: float
    constant: float
    relief: Numbers | None = None

    def of(self, table: Load | Support) -> float:
        acts = table.case == self.case if isinstance(table, Load) else table.acts_in(self.case)
        return (self.constant if table.constant else self.multiplied) * acts

    def heat(self, problem: Problem) -> float:
        """The rise of temperature."""
        return sum(self.of(own) * own.temperature for own in problem.load if own.temperature)


class Form(NamedTuple):
    """A quadratic form in the values x at some points, as the sum of those of its parts that it has.

    Attributes:
        blocks: (n, dim, dim), for the sum of x' block x.
        vectors, weights: (n, dim, rank) and (rank, rank), for y' weights y, where y sums vectors' x.
        skews: (n, axis, dim, dim), for the sum of x' skew dx/d(axis).
        holds: whether its vectors hold the points, as stiffly as a support does.
    """

    blocks: Numbers | None = None
    vectors: Numbers | None = None
    weights: Numbers | None = None
    skews: Numbers | None = None
    holds: bool = False

    def times(self, x: Numbers, total: Total) -> Numbers:
        """Its matrix times some columns, but for the skews. Collective."""
        out = np.zeros(x.shape) if self.blocks is None else self.blocks @ x
        if self.vectors is not None:
            out += self.vectors @ (self.weights @ total(np.tensordot(self.vectors, x, ((0, 1), (0, 1)))))
        return out


class Deformation(NamedTuple):
    """At the points.

    Attributes:
        start: the imperfection, which has no stress.
        u, change: the displacement from there; and the change that it has just had.
        slopes: (n, axis, dim), those of `start` + `u`, on a surface.
        stressed: a factor on the forces, as far as they go into the tangent.
    """

    start: Numbers
    u: Numbers
    change: Numbers
    slopes: Numbers | None
    factors: Factors
    stressed: float


class Fitting:
    """Every method is collective. One that gives None adds nothing."""

    @property
    def reacts(self) -> bool:
        """Whether its share of G depends on the displacement. If not, it is not told that."""
        return False

    @property
    def is_driven(self) -> bool:
        """Whether its `deformed` forces depend on the loads."""
        return True

    def stiffness(self) -> Form | None:
        """Its share of K."""
        return None

    def mass(self) -> Form | None:
        """Its share of M."""
        return None

    def pushes(self, factors: Factors) -> Numbers | None:
        """The forces with which it imposes a displacement on points that have not moved."""
        return None

    def geometric(self, u: Numbers, factors: Factors) -> Form | None:
        """Its share of G, which is linear in both arguments."""
        return None

    def adjoint_loads(self, x: Numbers) -> Numbers:
        """d(x'G(u) x)/du for each column x, if it `reacts`."""
        raise NotImplementedError

    def deformed(self, state: Deformation) -> tuple[Numbers, Form]:
        """Its forces on the points, less those that a `LoadTerm` or a weight has at rest; and its tangent."""
        raise NotImplementedError
