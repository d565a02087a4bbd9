"""Finds the modes of a design under all its loadings: from a coarse level, or truly, on the fine grid."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from parbuck.arrays import Field
from parbuck.eigen.multilevel import TIGHT, Heartbeat
from parbuck.physics.buckling import ModeFinder, Modes
from parbuck.physics.loads import mode_loadings
from parbuck.physics.state import State
from parbuck.physics.statics import Statics
from parbuck.verify.modes.findings import Findings, examine, past_artefacts
from parbuck.verify.modes.measures import adrift

BROKEN = 100.0  # so many times the compliance, and a black-and-white version has lost its load path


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
        state, problem = self.statics.solve(density, penalty, TIGHT), self.statics.model.problem

        def search(count: int) -> Findings:
            found = [
                self.finder.exact(state, own, count, rough, self.heartbeat) for own in mode_loadings(problem)
            ]
            return examine(state, found, count, 0 if rough else problem.buckling.modes)

        return past_artefacts(search, count, limits)

    def thresholded(self, state: State) -> State:
        """A design cut at a density of 0.5."""
        sharp = self.statics.solve(
            state.model.bounds.impose(1.0 * (state.density >= 0.5)), state.body.penalty
        )
        return replace(sharp, step=state.step)


def falls_apart(sharp: State, gray: State) -> bool:
    """Whether a design's black-and-white version no longer carries its loads. Collective."""
    return (gray.compliance > 0 and not sharp.compliance < BROKEN * gray.compliance) or bool(adrift(sharp))
