"""Looks at the fine grid shortly before a run ends, while there are still steps left to mend the design."""

import logging
from typing import NamedTuple

import numpy as np

from parbuck.buckling.analysis import Loading
from parbuck.buckling.lift import joined
from parbuck.jobs.conclude import case_limits
from parbuck.optimizer.loop import Optimizer
from parbuck.postprocess.findings import STRUCTURAL, Findings, Mode, more_modes, verify
from parbuck.problem import Problem

STEPS_LEFT = (45, 30, 15)  # the later checks are made only if the first found a mode below its limit
LEAST_STEPS = 100
SHORT = 0.007  # of the limit; the steps' own estimate is good to less
NEAR = 0.05  # of the limit
log = logging.getLogger("parbuck")


class Checked(NamedTuple):
    """A design whose fine-grid modes the steps take into account."""

    step: int
    density: np.ndarray


def planned(problem: Problem, level: int) -> bool:
    """Whether a run that takes its modes from `level` makes these checks."""
    goal, limited = problem.optimize, any(map(problem.buckling_limit, problem.cases))
    if goal is None or not (goal.minimize or goal.maximize):  # limits alone serve `reinforce`
        return False
    return goal.verify and goal.steps >= LEAST_STEPS and limited and level > 1


def most_known(problem: Problem) -> int:
    """How many fine-grid modes of one load the steps may hold."""
    return 4 * problem.buckling.constrained_count


def worth_holding(modes: list[Mode], count: int, limit: float) -> list[Mode]:
    """Of one load's modes, up to `count` structural ones, and as many point modes that could turn structural.

    Ripples on a compressed surface come in families, with sizes on both sides of the rule for point modes.
    If the steps mended only the structural ones, the others would take their place.
    """
    structural = [mode for mode in modes if mode.character.kind in STRUCTURAL][:count]
    ripple = next((mode.factor for mode in structural if mode.character.borderline), np.inf)
    if ripple >= (1 + NEAR) * limit:
        return structural
    near = (mode for mode in modes if mode.character.borderline and mode.factor >= (1 - NEAR) * ripple)
    return structural + [mode for mode in near if mode.character.kind not in STRUCTURAL][:count]


class Recheck:
    """A coarse level passes over the bending of thin members and plates, however low its factor.

    Where the fine grid has a structural mode below the limit, its lowest structural modes join the lifted
    ones in all later steps. They follow from `checked` alone, so a checkpoint need not hold them.
    """

    def __init__(self, optimizer: Optimizer):
        self.optimizer, self.analysis = optimizer, optimizer.analysis
        self.checked: list[Checked] = []
        self._limits = case_limits(self.analysis)
        self._count = self.analysis.problem.buckling.constrained_count
        self._known: dict[Loading, tuple[np.ndarray, np.ndarray]] = {}
        self._adopted = 0  # of `checked`; fewer than all after a resume
        self._searched = self._count  # the modes that a check looks at: as many as the last one needed
        self.enough = self._count  # of those, the ones that it took to get past the artefacts

    def before_step(self) -> None:
        """Collective."""
        optimizer, goal = self.optimizer, self.optimizer.formulation.goal
        for design in self.checked[self._adopted :]:  # the run was resumed
            self._adopt(self._search(design))
        due = goal.steps - optimizer.steps in STEPS_LEFT[: None if self.checked else 1]
        if due and planned(self.analysis.problem, self.analysis.plan.level):
            log.info("Looking for lower modes on the fine grid")
            design = Checked(optimizer.steps, optimizer.kept.density)
            findings = self._search(design)
            if self._short(findings):  # the run must not fall back on this design, nor check it again
                optimizer.kept = optimizer.kept._replace(feasible=False)
            if self.checked or self._short(findings):
                self.checked.append(design)
                self._adopt(findings)

    def _search(self, design: Checked) -> Findings:
        self.optimizer.release()
        analysis, penalty = self.analysis, self.analysis.problem.design.penalty_at(design.step)
        findings = verify(analysis, design.density, penalty, self._searched, self._limits, rough=True)
        self._searched = max([self._searched, *(len(mode.modes.mu) for mode in findings.modes)])
        more = more_modes(self._count)
        if self._searched < more and self._crowded(findings) and (self.checked or self._short(findings)):
            del findings
            self._searched = more
            findings = verify(analysis, design.density, penalty, more, self._limits, rough=True)
        self.enough = findings.enough(self._count, self._limits)
        return findings

    def _crowded(self, findings: Findings) -> bool:
        """Whether artefacts may hide modes just above a limit, which the next steps would let sink."""
        return any(
            findings.unseen.get(mode.case, np.inf) < (1 + NEAR) * self._limits[mode.case]
            for mode in findings.modes
            if mode.character.kind not in STRUCTURAL
        )

    def _short(self, findings: Findings) -> bool:
        return any(
            (findings.lowest_structural(case) or np.inf) < (1 - SHORT) * limit
            for case, limit in self._limits.items()
        )

    def _adopt(self, findings: Findings) -> None:
        """Earlier modes stay while there is room: the steps would thin a mended member again without them."""
        cases = self.analysis.problem.cases
        for loading, hints in self.optimizer.hints.items():
            modes = [mode for mode in findings.modes if mode.modes.loading == loading]
            if own := worth_holding(modes, self._count, self._limits[cases[loading.case]]):
                found, columns = own[0].modes, [mode.column for mode in own]
                parts = [(found.mu[columns], found.block[..., columns])]
                if loading in self._known:
                    mu, block = self._known[loading]
                    parts.append((mu[: most_known(self.analysis.problem) - len(own)], block))
                self._known[loading] = joined(self.analysis.model.space, *parts)
            hints.known = self._known.get(loading)
        self._adopted += 1
