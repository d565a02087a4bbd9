"""Finds the modes of a design under all its loadings: from a coarse level, or truly, on the fine grid."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from parbuck.arrays import Field, Mask
from parbuck.eigen.multilevel import TIGHT, Heartbeat
from parbuck.grid.blocks import width
from parbuck.physics.buckling import ModeFinder, Modes
from parbuck.physics.loads import mode_loadings
from parbuck.physics.state import State
from parbuck.physics.statics import Statics
from parbuck.verify.modes.findings import Findings, examine, more_modes
from parbuck.verify.modes.measures import adrift

BROKEN = 100.0  # so many times the compliance, and a black-and-white version has lost its load path
FURTHER = 16  # modes that a search takes on at a time, where it need not start again


@dataclass(frozen=True)
class Verifier:
    """Every method is collective. `heartbeat` may end a search of the fine grid.

    `affordable` is the most unknowns that the check of a shape has memory for.
    """

    statics: Statics
    finder: ModeFinder
    heartbeat: Heartbeat = lambda: None
    affordable: float = math.inf

    def estimate(self, state: State, known: Sequence[Modes] = ()) -> Findings:
        """The multilevel modes, of which those of some loadings may be `known`."""
        problem, found = state.model.problem, {modes.loading: modes for modes in known}
        count = problem.buckling.modes
        for loading in mode_loadings(problem):
            if loading not in found:
                found[loading] = self.finder.estimate(state, loading, count)
        return examine(state, [found[loading] for loading in mode_loadings(problem)], count)

    def verify(
        self, density: Field, penalty: float, count: int, limits: Mapping[str, float], rough: bool = False
    ) -> Findings:
        """The fine grid's true lowest modes.

        Args:
            count: of each loading. Where artefacts fill all places below a case's limit, it looks at more.
            limits: by case.
            rough: for modes that only guide the steps.
        """
        self.statics.expect_modes()
        return self._search(self.statics.solve(density, penalty, TIGHT), count, limits, rough)

    def verify_part(self, cells: Mask, count: int, limits: Mapping[str, float]) -> Findings:
        """The same for a part's cells."""
        return self._search(self.statics.solve_part(cells, TIGHT), count, limits, False)

    def _search(self, state: State, count: int, limits: Mapping[str, float], rough: bool) -> Findings:
        problem = state.model.problem
        # A search of a part goes on from the last one, so rough ones find out how many modes are needed.
        resumable = state.supported[0].system.packed() is not None
        scouting = rough or resumable
        while True:
            found = [
                self.finder.exact(state, loading, count, scouting, self.heartbeat)
                for loading in mode_loadings(problem)
            ]
            findings = examine(state, found, count, 0 if scouting else problem.buckling.modes)
            if findings.hides(limits) and findings.converged and count < more_modes(count):
                count = min(more_modes(count), width(count + FURTHER)) if resumable else more_modes(count)
            elif scouting and not rough:
                scouting = False
            else:
                return findings
            del found, findings

    def thresholded(self, state: State) -> State:
        """A design cut at a density of 0.5."""
        sharp = self.statics.solve(
            state.model.bounds.impose(1.0 * (state.density >= 0.5)), state.body.penalty
        )
        return replace(sharp, step=state.step)


def falls_apart(sharp: State, gray: State) -> bool:
    """Whether a design's black-and-white version no longer carries its loads. Collective."""
    return (gray.compliance > 0 and not sharp.compliance < BROKEN * gray.compliance) or bool(adrift(sharp))
