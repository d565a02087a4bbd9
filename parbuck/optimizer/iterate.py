"""What callbacks and users' own constraints see of a design."""

from collections.abc import Callable

import numpy as np

from parbuck.buckling.analysis import Analysis, Loading, Modes, State
from parbuck.buckling.sensitivity import response_gradient
from parbuck.errors import InputError
from parbuck.grid.partition import overlap


def lowest_factors(modes: list[Modes], count: int) -> list[float]:
    """Over all loads, ascending."""
    return sorted(float(factor) for found in modes for factor in found.factors)[:count]


class Iterate:
    """The design of one step, in the user's units. It is valid only during the call that it is passed to.

    step, compliance, volume_fraction, load_factors: as in `history.csv`, and the same on all ranks.
    comm: the ranks of the optimization.
    density: this rank's cells, which are `box` of the whole design.
    nodes: the coordinates of this rank's nodes, an array for each axis; they broadcast together.
    """

    def __init__(self, analysis: Analysis, step: int, state: State, modes: list[Modes]):
        mesh, grid = analysis.problem.mesh, analysis.grid
        self._analysis, self._state = analysis, state
        self._cells, self.box = overlap(grid.box, mesh.design_box)
        self.step, self.comm = step, analysis.comm
        self.compliance, self.volume_fraction = state.compliance, state.volume_fraction
        self.load_factors = lowest_factors(modes, analysis.problem.buckling.modes)
        self.density = state.density[self._cells]
        self.density.flags.writeable = False
        self.nodes = tuple(
            (i - n) * h for i, n, h in zip(np.ogrid[grid.box], mesh.offset, mesh.spacing, strict=True)
        )

    def _loading(self, case: str | None) -> Loading:
        cases = self._analysis.problem.cases
        if case is not None and case not in cases:
            raise InputError(f"no load has the case {case!r}; the cases are {list(cases)}")
        return Loading(0 if case is None else cases.index(case))

    def displacement(self, case: str | None = None) -> np.ndarray:
        """(dim, *nodes) on this rank, under a load case or the first one."""
        u = self._state.u[self._analysis.grid.owned][..., self._loading(case).case]
        return u * self._analysis.model.displacement_unit

    def response(self, weights: np.ndarray, case: str | None = None) -> tuple[float, np.ndarray]:
        """The sum of weights * displacement over all ranks, and its gradient for this rank's `density`.

        For any other function of the displacement, pass its derivative as `weights`. Collective.
        """
        analysis = self._analysis
        grid, space = analysis.grid, analysis.model.space
        load, z = space.zeros(1), space.zeros(1)
        load[grid.owned][..., 0] = weights * space.mask.exact[grid.owned]
        size = grid.largest(np.abs(load)) or 1.0
        analysis.solver.solve(load / size, z, analysis.problem.solver.tolerance)
        gradient = response_gradient(analysis, self._state, self._loading(case), z, 1)[0, *self._cells]
        value = grid.total((weights * self.displacement(case)).sum())
        return float(value), gradient * size * analysis.model.displacement_unit


Constraint = Callable[[Iterate], tuple[float, np.ndarray]]
"""Returns a value that must not exceed 0, scaled so that 0.01 is 1 % over, and the same on all ranks; and its
gradient with respect to this rank's `density`."""
