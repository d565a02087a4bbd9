"""The modes of a design under all its loadings, each with its kind."""

from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Generic, NamedTuple, Self

import numpy as np

from parbuck.eigen.lift import residuals
from parbuck.physics.buckling import AnyState, Modes
from parbuck.physics.loads import loadings
from parbuck.verify.modes.kinds import Character, characterize

MOST_MODES = 64  # of one loading, in a search past artefacts


def more_modes(count: int) -> int:
    """How many modes of one loading to look at next; no more than before once they would be too many."""
    return max(count, min(2 * count + 8, MOST_MODES))


class Mode(NamedTuple, Generic[AnyState]):
    factor: float
    case: str
    character: Character
    residual: float
    modes: Modes[AnyState]  # the set that holds it
    column: int


@dataclass(frozen=True)
class Findings(Generic[AnyState]):
    """The lowest modes of a state under all its loadings, each with its kind."""

    state: AnyState
    modes: list[Mode[AnyState]]  # by ascending factor
    converged: bool
    complete_up_to: dict[str, float]  # by case, a factor below which no mode is missing; absent if none is
    has_shapes: bool = True

    def factors(self, case: str | None = None) -> list[float]:
        return [mode.factor for mode in self.modes if case in (None, mode.case)]

    def lowest_by_direction(self, case: str) -> list[float | None]:
        """The lowest factor of any kind under each of a case's loadings."""
        return [
            next((mode.factor for mode in self.modes if mode.modes.loading._replace(odd=()) == own), None)
            for own in loadings(self.state.problem, case)
        ]

    def lowest_structural(self, case: str | None = None) -> float | None:
        """The lowest factor of a global or member mode, among those that were computed."""
        structural = (mode for mode in self.modes if mode.character.structural)
        return next((mode.factor for mode in structural if case in (None, mode.case)), None)

    def structural_factor(self, case: str) -> float:
        """The same, but infinite if there is none."""
        lowest = self.lowest_structural(case)
        return np.inf if lowest is None else lowest

    def proven_factor(self, case: str) -> float:
        """A factor that the structure is shown to reach; infinite if the load cannot buckle it."""
        return min(self.structural_factor(case), self.complete_up_to.get(case, np.inf))

    def hidden(self, case: str) -> bool:
        """Whether the lowest structural mode may lie beyond the computed ones, behind artefacts."""
        return self.proven_factor(case) < self.structural_factor(case)

    def hides(self, limits: Mapping[str, float]) -> bool:
        """Whether artefacts fill all places below the limit of any case."""
        return any(self.hidden(case) and self.proven_factor(case) < limit for case, limit in limits.items())

    def modes_needed(self, count: int, limits: Mapping[str, float]) -> int:
        """`count`, raised by `more_modes` until it gets past the artefacts below each case's limit."""
        in_front = Counter(
            mode.modes.loading
            for mode in self.modes
            if mode.factor < min(limits.get(mode.case, 0.0), self.structural_factor(mode.case))
        )
        while count <= max(in_front.values(), default=0) and count < more_modes(count):
            count = more_modes(count)
        return count

    def structural(self, count: int) -> list[Modes[AnyState]]:
        """For each loading that has any, its lowest `count` structural modes."""
        chosen: dict[Modes[AnyState], list[int]] = defaultdict(list)
        for mode in self.modes:
            if mode.character.structural and len(chosen[mode.modes]) < count:
                chosen[mode.modes].append(mode.column)
        return [replace(modes, pairs=modes.pairs.columns(columns)) for modes, columns in chosen.items()]

    def without_blocks(self) -> Self:
        """The same figures, without the memory of the modes themselves."""
        modes = [
            mode._replace(modes=replace(mode.modes, pairs=mode.modes.pairs._replace(block=np.empty(0))))
            for mode in self.modes
        ]
        return replace(self, modes=modes, has_shapes=False)


def examine(
    state: AnyState,
    found: Sequence[Modes[AnyState]],
    count: int,
    measured: int | None = None,
    characterize: Callable[[Modes[Any]], list[Character]] = characterize,
) -> Findings[AnyState]:
    """Gives the first `count` modes of each of a state's loadings their kinds and residuals. Collective.

    With `measured`, only so many get a residual, which takes a solve. That of the others is NaN.
    `characterize` is by default that for cells.
    """
    modes: list[Mode[AnyState]] = []
    complete: dict[str, float] = {}
    with state.timers("kinds"):
        for own in (whole.first(count) for whole in found if len(whole)):
            case = state.problem.cases[own.loading.case]
            if len(own) == count or own.overloaded:
                complete[case] = min(complete.get(case, np.inf), float(own.factors[-1]))
            details = zip(own.factors, characterize(own), strict=True)
            modes += [
                Mode(float(factor), case, character, np.nan, own, column)
                for column, (factor, character) in enumerate(details)
            ]
    modes.sort(key=lambda mode: mode.factor)
    findings = Findings(state, modes, all(own.pairs.converged for own in found), complete)
    return with_residuals(findings, len(modes) if measured is None else measured)


def with_residuals(findings: Findings[AnyState], count: int) -> Findings[AnyState]:
    """Measures those of the lowest `count` modes. Collective."""
    modes, columns = list(findings.modes), Counter(mode.modes for mode in findings.modes[:count])
    with findings.state.timers("kinds"):
        errors = {own: residuals(own.pencil(), own.first(some).pairs) for own, some in columns.items()}
    modes[:count] = [mode._replace(residual=float(errors[mode.modes][mode.column])) for mode in modes[:count]]
    return replace(findings, modes=modes)


def past_artefacts(
    search: Callable[[int], Findings[AnyState]], count: int, limits: Mapping[str, float]
) -> Findings[AnyState]:
    """Searches for `count` modes, and for more while artefacts fill all places below a case's limit."""
    while (findings := search(count)).hides(limits) and findings.converged and count < more_modes(count):
        count = more_modes(count)
        del findings  # Its blocks are as large as the next search's.
    return findings
