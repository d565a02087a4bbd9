"""A pressure that turns with the surface, as a fluid's does.

Its force on a piece of surface is -p a, for the piece's area vector a. A displacement x changes that by the
sum over the axes j of C_j dx/dj, with skew matrices C. The symmetric part of this is its share of G. That is
all of it where the surface is closed, or ends on supports.
"""

import numpy as np

from parbuck.arrays import Numbers
from parbuck.conditions.fittings.fitting import Deformation, Factors, Fitting, Form, force_unit
from parbuck.conditions.frame import generators
from parbuck.problem import Load, Problem


class Fluid(Fitting):
    """`forces` (n, dim) are the table's at rest, in the user's units. Nothing here is collective."""

    def __init__(self, problem: Problem, table: Load, forces: Numbers):
        self.table, self._areas = table, -forces / force_unit(problem)

    def skews(self, stretches: Numbers | None = None) -> Numbers:
        """p C, where the axes have become these vectors (n, axis, dim)."""
        turns = generators(dim := self._areas.shape[1])
        if dim == 2:
            return -(self._areas @ turns[0].T)[..., None, None] * turns[0]
        edges = np.cross(np.eye(3), self._areas[:, None])
        return np.tensordot(edges if stretches is None else edges @ stretches, turns, 1)

    def geometric(self, u: Numbers, factors: Factors) -> Form | None:
        return Form(skews=times * self.skews()) if (times := factors.of(self.table)) else None

    def deformed(self, state: Deformation) -> tuple[Numbers, Form]:
        assert state.slopes is not None
        dim, times = self._areas.shape[1], state.factors.of(self.table)
        skews = self.skews(stretches := np.eye(dim) + state.slopes)
        areas = np.einsum("njab,njb->na", skews, stretches) / (dim - 1)
        return times * (self._areas - areas), Form(skews=state.stressed * times * skews)
