"""One step of the optimization."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from parbuck.buckling.analysis import Analysis, Modes, State
from parbuck.design.mapping import DesignMap
from parbuck.optimizer.formulation import Formulation
from parbuck.optimizer.iterate import Constraint, Iterate
from parbuck.optimizer.mma import MMA

REOPENED_SPAN = 0.1


@dataclass(frozen=True)
class Evaluation:
    state: State
    modes: list[Modes]  # one for each load that has a buckling limit
    iterate: Iterate


class Optimizer:
    """`steps` and the state of `mma` are all that a step depends on. Every method is collective."""

    def __init__(self, analysis: Analysis, initial: np.ndarray, constraints: Mapping[str, Constraint]):
        self.analysis, problem = analysis, analysis.problem
        self.formulation = Formulation(analysis, constraints)
        with analysis.timers("setup"):
            self.map = DesignMap(problem, analysis.grid, analysis.model.setup)
            x = self.map.variables(initial, problem.design.beta_at(1))
            self.mma = MMA(analysis.comm, x, self.map.lower, self.map.upper, self.formulation.goal.move)
        self.steps = 0

    def evaluate(self, density: np.ndarray) -> Evaluation:
        """Analyses a density as the design of the latest step."""
        analysis, problem = self.analysis, self.analysis.problem
        state = analysis.equilibrium(density, problem.design.penalty_at(self.steps))
        modes = [
            analysis.modes(state, loading, problem.buckling.modes) for loading in self.formulation.loadings
        ]
        return Evaluation(state, modes, Iterate(analysis, self.steps, state, modes))

    def step(self) -> Evaluation:
        """Analyses the current variables and moves on to the next ones. Returns that analysis."""
        timers, design = self.analysis.timers, self.analysis.problem.design
        self.steps += 1
        before, (penalty, beta) = (
            (design.penalty_at(k), design.beta_at(k)) for k in (max(1, self.steps - 1), self.steps)
        )
        if before != (penalty, beta):
            self.mma.reopen(REOPENED_SPAN / max(1, (beta or 1) / 4))
        with timers("filter"):
            density, slope = self.map.density(self.mma.x, beta)
        evaluation = self.evaluate(density)
        functions = self.formulation.functions(evaluation.state, evaluation.modes, evaluation.iterate)
        with timers("filter"):
            self.map.pull_back(functions.gradients, slope)
        with timers("mma"):
            self.mma.update(functions)
        return evaluation
