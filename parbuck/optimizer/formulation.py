"""The paper's problems (11) and (19), and the largest buckling load, as functions for MMA."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from parbuck.buckling.analysis import Analysis, Modes, State
from parbuck.buckling.sensitivity import ModeGradients, compliance_gradient
from parbuck.errors import InputError
from parbuck.grid.partition import overlap
from parbuck.optimizer.aggregates import AGGREGATES
from parbuck.optimizer.iterate import Constraint, Iterate
from parbuck.optimizer.mma import Functions

# From this violation on, any slack would go into removing more of a structure that is giving way.
COLLAPSING = 0.5


class Row(NamedTuple):
    """The function `value`, whose gradient with respect to the density is scale * gradient."""

    value: float
    scale: float
    gradient: np.ndarray | float
    bounded: bool = False
    gradual: bool = False


class Formulation:
    """The objective is divided by its current value, so that the multipliers stay of order 1.

    Every method is collective.
    """

    def __init__(self, analysis: Analysis, constraints: Mapping[str, Constraint]):
        self.analysis, self.constraints = analysis, constraints
        self.goal = goal = analysis.problem.require_optimizable()
        self.loadings = analysis.loadings(limited_only=not goal.maximize)
        self._mode_gradients = ModeGradients(analysis)
        if self.loadings:
            analysis.expect_modes()
        limits = [goal.max_compliance]
        if goal.max_compliance_ratio:
            setup = analysis.model.setup
            solid = analysis.equilibrium(1.0 * (setup.inside & ~setup.void), 1.0)
            limits.append(goal.max_compliance_ratio * solid.compliance)
        self.max_compliance = min(filter(None, limits), default=None)

    def functions(self, state: State, modes: list[Modes], iterate: Iterate) -> Functions:
        rows = [
            *self._stiffness_rows(state),
            *self._buckling_rows(state, modes),
            *self.own_rows(iterate).values(),
        ]
        with self.analysis.timers("gradients"):
            gradients = np.empty((len(rows), *state.density.shape))
            for row, out in zip(rows, gradients, strict=True):
                np.multiply(row.gradient, row.scale, out=out)
        bounded, gradual = np.array([(row.bounded, row.gradual) for row in rows], np.float64)[1:].T
        return Functions(np.array([row.value for row in rows]), gradients, bounded, gradual)

    def release(self) -> None:
        """Frees the warm starts."""
        self._mode_gradients = ModeGradients(self.analysis)

    def _stiffness_rows(self, state: State) -> Iterator[Row]:
        """The objective, and the limits on volume and compliance."""
        goal, volume = self.goal, 1 / np.prod(self.analysis.problem.mesh.design_cells)
        with self.analysis.timers("gradients"):
            compliance = compliance_gradient(self.analysis, state)
        if goal.minimize == "compliance":
            yield Row(1.0, 1 / (state.compliance or 1.0), compliance)
        elif goal.minimize == "volume":
            yield Row(1.0, 1 / max(state.volume_fraction, 1e-3), volume)
        else:
            yield Row(0.0, 0.0, 0.0)  # MMA's bound z is the objective
        if goal.max_volume:
            yield Row(state.volume_fraction / goal.max_volume - 1, 1 / goal.max_volume, volume)
        if self.max_compliance:
            yield Row(state.compliance / self.max_compliance - 1, 1 / self.max_compliance, compliance)

    def _buckling_rows(self, state: State, modes: list[Modes]) -> Iterator[Row]:
        """limit mu_i / gap^(i-1) - 1 <= 0. To maximize the lowest factor, mu_i / gap^(i-1) / mu_1 <= z."""
        problem = self.analysis.problem
        lowest = min((found.factors[0] for found in modes if len(found.mu)), default=1.0)
        for found in modes:
            limit = problem.buckling_limit(problem.cases[found.loading.case])
            for mu, scale, gradient, *_ in self._measures(state, found):
                if limit:
                    # Each rise of the penalty drops the factors. Making that good in one step spends
                    # material badly, and sets off an oscillation between the modes.
                    gradual = self.goal.minimize != "volume" or limit * mu - 1 < COLLAPSING
                    yield Row(limit * mu - 1, limit * scale, gradient, gradual=gradual)
                if self.goal.maximize:
                    yield Row(lowest * mu, lowest * scale, gradient, bounded=True)

    def _measures(self, state: State, modes: Modes) -> list[Row]:
        """What stands for one load's largest mu. Modes that do not exist count as 0."""
        settings = self.analysis.problem.buckling
        mu, rows = 1 / modes.factors[: settings.constrained_count], []
        if len(mu) and settings.aggregate == "bound":
            scales = settings.gap ** -np.arange(len(mu))
            rows = list(map(Row, scales * mu, scales, self._mode_gradients(state, modes, len(mu))))
        elif len(mu):
            # An aggregate overestimates mu_1, which would waste material. So it is scaled to equal mu_1
            # at the current design, by a factor that is held fixed within the step.
            value, weights = AGGREGATES[settings.aggregate](mu / mu[0], settings.sharpness)
            rows = [Row(mu[0], 1 / value, self._mode_gradients(state, modes, len(mu), weights)[0])]
        count = settings.constrained_count if settings.aggregate == "bound" else 1
        return rows + [Row(0.0, 0.0, 0.0)] * (count - len(rows))

    def own_rows(self, iterate: Iterate) -> dict[str, Row]:
        """The user's constraints."""
        grid, rows = self.analysis.grid, {}
        cells, _ = overlap(grid.box, self.analysis.problem.mesh.design_box)
        for name, constraint in self.constraints.items():
            value, gradient = constraint(iterate)
            sound = (
                np.shape(gradient) == iterate.density.shape
                and np.isfinite(gradient).all()
                and np.isfinite(value)
            )
            if grid.total(not sound):
                raise InputError(
                    f"the constraint {name!r} must return a finite value, and a finite gradient "
                    "with the shape of `density`"
                )
            full = np.zeros(grid.shape)
            full[cells] = gradient
            rows[name] = Row(grid.comm.bcast(float(value)), 1.0, full)
        return rows
