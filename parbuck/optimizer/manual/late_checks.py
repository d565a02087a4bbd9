"""Looks at the fine grid shortly before a manual run ends, while steps are left to mend the design."""

import logging
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from parbuck.arrays import Field
from parbuck.eigen.pencil import Eigenpairs, joined
from parbuck.physics.loads import Loading, mode_loadings
from parbuck.problem import Problem
from parbuck.responses.buckling import LoadFactors
from parbuck.verify.modes.findings import Findings, Mode, more_modes
from parbuck.verify.modes.verifier import Verifier

STEPS_LEFT = (45, 30, 15)  # the later checks are made only if the first found a mode below its limit
LEAST_STEPS = 100  # a shorter run is a trial, and makes no such checks
SHORT = 0.007  # of the limit; the steps' own estimate is good to less
NEAR = 0.05  # of the limit: a few steps can let a mode sink by this much
log = logging.getLogger("parbuck")


class Checked(NamedTuple):
    """A design whose fine-grid modes the steps take into account."""

    step: int
    density: Field


def planned(problem: Problem, level: int) -> bool:
    """Whether a run that takes its modes from `level` makes these checks."""
    stated, limited = problem.stated, any(map(problem.buckling_limit, problem.cases))
    optimizes = bool(stated.minimize or stated.maximize) and problem.strategy == "manual"
    return optimizes and stated.verify and stated.steps >= LEAST_STEPS and limited and level > 1


def most_known(problem: Problem) -> int:
    """How many fine-grid modes of one loading the steps may hold."""
    return 4 * problem.buckling.constrained_count


def worth_holding(modes: list[Mode], count: int, limit: float) -> list[Mode]:
    """Of one loading's modes, up to `count` structural ones, and as many that could turn structural.

    Ripples on a compressed surface come in families, with sizes on both sides of the rule for point modes.
    If the steps mended only the structural ones, the others would take their place.
    """
    structural = [mode for mode in modes if mode.character.structural][:count]
    ripple = next((mode.factor for mode in structural if mode.character.borderline), np.inf)
    if ripple >= (1 + NEAR) * limit:
        return structural
    near = (mode for mode in modes if mode.character.borderline and mode.factor >= (1 - NEAR) * ripple)
    return structural + [mode for mode in near if not mode.character.structural][:count]


class LateChecks:
    """A coarse level passes over the bending of thin members and plates, however low its factor.

    Where the fine grid has a structural mode below the limit, its lowest structural modes join the lifted
    ones in all later steps. Every method is collective.

    Attributes:
        known: those modes. They follow from `checked` alone, so a checkpoint need not hold them.
        modes_needed: how many it took the last check to get past the artefacts.
    """

    def __init__(self, verifier: Verifier, responses: Sequence[LoadFactors]):
        self._verifier, self._responses, self._problem = verifier, responses, verifier.statics.model.problem
        self._limits = {case: self._problem.buckling_limit(case) for case in self._problem.cases}
        self._count = self._problem.buckling.constrained_count
        self.checked: list[Checked] = []
        self.known: dict[Loading, Eigenpairs] = {}
        self.modes_needed = self._count
        self._restored: list[Checked] = []  # those of `checked` whose modes are yet to be found again
        self._searched = self._count  # the modes that a check looks at: as many as the last one did

    def restore(self, checked: list[Checked]) -> None:
        self.checked, self._restored = checked, list(checked)

    def look(self, steps: int, density: Field) -> bool:
        """Checks the design if that is due after so many steps. Returns whether it fell short of a limit."""
        while self._restored:
            self._adopt(self._search(self._restored[0]))
            del self._restored[0]
        due = self._problem.stated.steps - steps in STEPS_LEFT[: None if self.checked else 1]
        if not (due and planned(self._problem, self._verifier.finder.level)):
            return False
        log.info("Looking for lower modes on the fine grid")
        findings = self._search(Checked(steps, density))
        short = self._short(findings)
        if self.checked or short:
            self.checked.append(Checked(steps, density))
            self._adopt(findings)
        return short

    def _search(self, design: Checked) -> Findings:
        for response in self._responses:
            response.release()
        verify, penalty = self._verifier.verify, self._problem.design.penalty_at(design.step)
        findings = verify(design.density, penalty, self._searched, self._limits, rough=True)
        self._searched = max([self._searched, *(len(mode.modes) for mode in findings.modes)])
        more = more_modes(self._count)
        if self._searched < more and self._crowded(findings) and (self.checked or self._short(findings)):
            del findings
            self._searched = more
            findings = verify(design.density, penalty, more, self._limits, rough=True)
        self.modes_needed = findings.modes_needed(self._count, self._limits)
        return findings

    def _crowded(self, findings: Findings) -> bool:
        """Whether artefacts may hide modes just above a limit, which the next steps would let sink."""
        return any(
            findings.complete_up_to.get(mode.case, np.inf) < (1 + NEAR) * self._limits[mode.case]
            for mode in findings.modes
            if not mode.character.structural
        )

    def _short(self, findings: Findings) -> bool:
        return any(
            findings.structural_factor(case) < (1 - SHORT) * limit for case, limit in self._limits.items()
        )

    def _adopt(self, findings: Findings) -> None:
        """Earlier modes stay while there is room: the steps would thin a mended member again without them."""
        for response in self._responses:
            for loading in mode_loadings(self._problem, response.case):
                modes = [mode for mode in findings.modes if mode.modes.loading == loading]
                if own := worth_holding(modes, self._count, self._limits[response.case]):
                    sets = [own[0].modes.pairs.columns([mode.column for mode in own])]
                    if earlier := self.known.get(loading):
                        sets.append(earlier._replace(mu=earlier.mu[: most_known(self._problem) - len(own)]))
                    self.known[loading] = joined(findings.state.held(*loading.place).space, *sets)
