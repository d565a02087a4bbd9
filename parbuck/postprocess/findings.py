"""The modes of a design under all its loads, each with its kind: from a coarse level, or verified."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from parbuck.buckling.analysis import TIGHT, Analysis, Modes, State
from parbuck.design.mapping import impose
from parbuck.grid.blocks import width
from parbuck.postprocess.kinds import Character, characterize

STRUCTURAL = ("global", "member")
MOST_MODES = 64  # of one load, in a search past artefacts


class Mode(NamedTuple):
    factor: float
    case: str
    character: Character
    residual: float
    modes: Modes  # the block that holds it
    column: int


@dataclass(frozen=True)
class Findings:
    state: State
    modes: list[Mode]  # by ascending factor
    converged: bool
    unseen: dict[str, float]  # by case, a factor below which no mode is missing

    def factors(self, case: str | None = None) -> list[float]:
        return [mode.factor for mode in self.modes if case in (None, mode.case)]

    def lowest_structural(self, case: str | None = None) -> float | None:
        """The lowest factor of a global or member mode, among those that were computed."""
        structural = (mode for mode in self.modes if mode.character.kind in STRUCTURAL)
        return next((mode.factor for mode in structural if case in (None, mode.case)), None)

    def carried(self, case: str) -> float:
        """A factor that the structure is shown to reach; infinite if the load cannot buckle it."""
        return min(self.lowest_structural(case) or np.inf, self.unseen.get(case, np.inf))

    def hidden(self, case: str) -> bool:
        """Whether the lowest structural mode may lie beyond the computed ones, behind artefacts."""
        return self.carried(case) < (self.lowest_structural(case) or np.inf)

    def enough(self, count: int, limits: dict[str, float]) -> int:
        """`count`, or as many more modes as `verify` had to look at: a like design can start with these."""
        in_front = Counter(
            mode.modes.loading
            for mode in self.modes
            if mode.factor < min(limits[mode.case], self.lowest_structural(mode.case) or np.inf)
        )
        while count <= max(in_front.values(), default=0) and count < more_modes(count):
            count = more_modes(count)
        return count

    def without_blocks(self) -> "Findings":
        """The same figures, without the memory of the modes themselves."""
        modes = [mode._replace(modes=replace(mode.modes, block=np.empty(0))) for mode in self.modes]
        return replace(self, modes=modes)

    def describe(self, count: int) -> dict[str, Any]:
        modes = self.modes[:count]
        return {
            "converged": self.converged,
            "compliance": self.state.compliance,
            "volume_fraction": self.state.volume_fraction,
            "load_factors": [mode.factor for mode in modes],
            "kinds": [mode.character.kind for mode in modes],
            "lowest": modes[0].factor if modes else None,
            "lowest_structural": self.lowest_structural(),
        }

    def describe_modes(self, count: int, gap: float) -> list[dict[str, Any]]:
        """With the variation relative to the first mode's, and the paper's equation (12) as `delta`."""
        first = self.modes[0] if self.modes else None
        return [
            {
                "factor": mode.factor,
                "case": mode.case,
                "reversed": mode.modes.loading.sign < 0,
                "kind": mode.character.kind,
                "variation": mode.character.variation / first.character.variation
                if first.character.variation
                else None,
                "void_share": float(mode.character.void_share),
                "residual": mode.residual,
                "delta": mode.factor / first.factor - gap**-index,
            }
            for index, mode in enumerate(self.modes[:count])
            if first
        ]


def examine(analysis: Analysis, state: State, found: list[Modes], count: int) -> Findings:
    """Describes the first `count` modes of each load. `state` must be the latest one. Collective."""
    modes, space = [], analysis.model.space
    unseen: dict[str, float] = {}
    with analysis.timers("kinds"):
        for block in found:
            case = analysis.problem.cases[block.loading.case]
            block = replace(block, mu=block.mu[:count], factors=block.factors[:count])
            if block.block.shape[-1] > width(count):
                block = replace(block, block=space.resized(block.block, width(count), block.block.dtype))
            if len(block.mu) == count:
                unseen[case] = min(unseen.get(case, np.inf), float(block.factors[-1]))
            if len(block.mu):
                details = zip(
                    characterize(analysis, state, block), analysis.residuals(state, block), strict=True
                )
                modes += [
                    Mode(float(block.factors[k]), case, character, float(residual), block, k)
                    for k, (character, residual) in enumerate(details)
                ]
    modes.sort(key=lambda mode: mode.factor)
    return Findings(state, modes, all(block.converged for block in found), unseen)


def estimate(analysis: Analysis, state: State, known: Sequence[Modes] = ()) -> Findings:
    """The multilevel modes of the latest state under all loads, of which some may be `known`. Collective."""
    count, found = analysis.problem.buckling.modes, {modes.loading: modes for modes in known}
    loadings = analysis.loadings()
    blocks = [found.get(loading) or analysis.modes(state, loading, count) for loading in loadings]
    return examine(analysis, state, blocks, count)


def black_and_white(analysis: Analysis, density: np.ndarray, threshold: float = 0.5) -> np.ndarray:
    return impose(1.0 * (density >= threshold), analysis.model.setup)


def more_modes(count: int) -> int:
    """How many modes of one load to look at next; no more than before once their memory would be too much."""
    return max(count, min(2 * count + 8, MOST_MODES))


def verify(
    analysis: Analysis,
    density: np.ndarray,
    penalty: float,
    count: int,
    limits: dict[str, float],
    rough: bool = False,
) -> Findings:
    """The true lowest modes of the fine grid. Collective.

    Where artefacts fill all `count` places below a case's limit, it looks at more modes. `rough` is for
    modes that only guide the steps.
    """
    analysis.expect_modes()
    state, loadings = analysis.equilibrium(density, penalty, TIGHT), analysis.loadings()
    while True:
        found = [analysis.fine_modes(state, loading, count, rough) for loading in loadings]
        findings = examine(analysis, state, found, count)
        hidden = any(
            findings.hidden(case) and findings.carried(case) < limit for case, limit in limits.items()
        )
        if not (hidden and findings.converged and count < more_modes(count)):
            return findings
        count = more_modes(count)
        del found, findings
