"""Looks at the fine grid shortly before a run ends, while there are still steps left to mend the design."""

import logging
from typing import NamedTuple

import numpy as np

from parbuck.jobs.conclude import case_limits
from parbuck.optimizer.loop import Optimizer
from parbuck.postprocess.findings import STRUCTURAL, Findings, verify

STEPS_LEFT = (45, 30, 15)  # the later checks are made only if the first found a mode below its limit
LEAST_STEPS = 100
SHORT = 0.007  # of the limit; the steps' own estimate is good to less
log = logging.getLogger("parbuck")


class Checked(NamedTuple):
    """A design whose fine-grid modes the steps take into account."""

    step: int
    density: np.ndarray


class Recheck:
    """A coarse level passes over the bending of thin members and plates, however low its factor.

    Where the fine grid has a structural mode below the limit, its lowest structural modes join the lifted
    ones in all later steps. They follow from `checked` alone, so a checkpoint need not hold them.
    """

    def __init__(self, optimizer: Optimizer):
        self.optimizer, self.analysis = optimizer, optimizer.analysis
        self.checked: Checked | None = None
        self._limits = case_limits(self.analysis)

    def before_step(self) -> None:
        """Collective."""
        optimizer, goal = self.optimizer, self.optimizer.formulation.goal
        wanted = goal.verify and goal.steps >= LEAST_STEPS and any(self._limits.values())
        due = goal.steps - optimizer.steps in STEPS_LEFT[: None if self.checked else 1]
        if wanted and due and self.analysis.plan.level > 1:
            log.info("Looking for lower modes on the fine grid")
            design = Checked(optimizer.steps, optimizer.kept.density)
            findings = self._search(design)
            if self.checked or self._short(findings):
                self._adopt(design, findings)
        elif self.checked and not any(hints.known for hints in optimizer.hints.values()):
            self._adopt(self.checked, self._search(self.checked))  # the run was resumed

    def _search(self, design: Checked) -> Findings:
        problem = self.analysis.problem
        self.optimizer.release()
        penalty, count = problem.design.penalty_at(design.step), problem.buckling.constrained_count
        return verify(self.analysis, design.density, penalty, count, self._limits)

    def _short(self, findings: Findings) -> bool:
        return any(
            (findings.lowest_structural(case) or np.inf) < (1 - SHORT) * limit
            for case, limit in self._limits.items()
        )

    def _adopt(self, design: Checked, findings: Findings) -> None:
        count, self.checked = self.analysis.problem.buckling.constrained_count, None
        structural = [mode for mode in findings.modes if mode.character.kind in STRUCTURAL]
        for loading, hints in self.optimizer.hints.items():
            if own := [mode for mode in structural if mode.modes.loading == loading][:count]:
                found, columns = own[0].modes, [mode.column for mode in own]
                hints.known, self.checked = (found.mu[columns], found.block[..., columns]), design
