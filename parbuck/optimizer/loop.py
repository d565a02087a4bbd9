"""One step of the optimization."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from parbuck.buckling.analysis import Analysis, Loading, Modes, State
from parbuck.buckling.lift import Hints
from parbuck.design.mapping import DesignMap
from parbuck.optimizer.formulation import Formulation
from parbuck.optimizer.iterate import Constraint, Iterate
from parbuck.optimizer.mma import MMA

NEARLY_MET, AT_THE_LIMIT = 0.004, 0.15
SETTLING_STEPS = 20
LEEWAY = 0.1  # of a limit


class Candidate(NamedTuple):
    """The design that a run would deliver if it ended now."""

    step: int
    feasible: bool
    density: np.ndarray


@dataclass(frozen=True)
class Evaluation:
    state: State
    modes: list[Modes]  # one for each load that has a buckling limit
    iterate: Iterate


class Optimizer:
    """A step depends on `steps`, the state of `mma` and the known modes alone. Every method is collective."""

    def __init__(self, analysis: Analysis, initial: np.ndarray, constraints: Mapping[str, Constraint]):
        self.analysis, problem = analysis, analysis.problem
        self.formulation = Formulation(analysis, constraints)
        with analysis.timers("setup"):
            self.map = DesignMap(problem, analysis.grid, analysis.model.setup)
            x = self.map.variables(initial, problem.design.beta_at(1))
            self.mma = MMA(analysis.comm, x, self.map.lower, self.map.upper, self.formulation.goal.move)
        self.steps, self.kept = 0, Candidate(0, False, initial)
        self.hints = {loading: Hints() for loading in self.formulation.loadings}

    def evaluate(self, density: np.ndarray) -> Evaluation:
        """Analyses a density as the design of the latest step."""
        analysis, problem = self.analysis, self.analysis.problem
        state = analysis.equilibrium(density, problem.design.penalty_at(self.steps))
        modes = [self._modes(state, loading) for loading in self.formulation.loadings]
        return Evaluation(state, modes, Iterate(analysis, self.steps, state, modes))

    def _modes(self, state: State, loading: Loading) -> Modes:
        """A design that settles on a limit would miss it by the estimate's error, which is then reduced."""
        analysis, problem = self.analysis, self.analysis.problem
        modes = analysis.modes(state, loading, problem.buckling.modes, hints=self.hints[loading])
        limit = problem.buckling_limit(problem.cases[loading.case])
        settled = self.steps >= problem.design.last_change and analysis.plan.level > 1
        if settled and len(modes.mu) and abs(modes.factors[0] - limit) < AT_THE_LIMIT * limit:
            return analysis.improved(state, modes)
        return modes

    def step(self) -> Evaluation:
        """Analyses the current variables and moves on to the next ones. Returns that analysis."""
        timers = self.analysis.timers
        self.steps += 1
        with timers("filter"):
            density, slope = self.map.density(self.mma.x, self.analysis.problem.design.beta_at(self.steps))
        evaluation = self.evaluate(density)
        functions = self.formulation.functions(evaluation.state, evaluation.modes, evaluation.iterate)
        with timers("filter"):
            self.map.pull_back(functions.gradients, slope)
        with timers("mma"):
            self.mma.update(functions, self._leeway())
        self._keep(Candidate(self.steps, functions.violation <= NEARLY_MET, density))
        return evaluation

    def release(self) -> None:
        """Frees what only speeds up or guides the next step, to make room for a verification."""
        self.formulation.release()
        self.hints = {loading: Hints() for loading in self.hints}

    def _leeway(self) -> float:
        """How far a step may overshoot a limit before the move limit narrows.

        Wide moves find better designs while the schedules run, but must not remove all the material.
        Close modes mix by a few percent in any step of a gray design, which narrow moves would keep gray.
        """
        design = self.analysis.problem.design
        before, now = (
            (design.penalty_at(k), design.beta_at(k)) for k in (max(1, self.steps - 1), self.steps)
        )
        if before != now:
            return np.inf
        if self.steps > design.last_change:
            return 0.0
        return LEEWAY if self.formulation.goal.minimize == "volume" else np.inf

    def _keep(self, latest: Candidate) -> None:
        """Even a settled run overshoots a limit now and then, and must not end on such a step."""
        kept, settled = self.kept, self.analysis.problem.design.last_change + SETTLING_STEPS
        if latest.feasible or not (kept.feasible and kept.step >= max(settled, latest.step - SETTLING_STEPS)):
            self.kept = latest
