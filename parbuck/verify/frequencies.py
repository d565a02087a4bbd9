"""The frequencies that a job reports, and what there is to say against them. All collective."""

from collections.abc import Callable
from typing import Any, NamedTuple

from parbuck.physics.loads import constant_cases
from parbuck.physics.plan import Plan
from parbuck.physics.state import State
from parbuck.physics.vibration import VibrationFinder, haze_of, lowest_of, preload_of
from parbuck.problem import Problem
from parbuck.verify.modes.findings import Findings

PRELOAD_SHIFT = 0.05  # of the lowest frequency: constant loads that move it by as much are worth a warning


class Frequencies(NamedTuple):
    values: list[float]
    warnings: list[str]


def lowest_frequencies(
    state: State, plan: Plan, count: int, exact: bool, buckling: Findings | None
) -> Frequencies:
    """Those of a design on cells, without its haze.

    Args:
        exact: the fine grid's own, and not those from the plan's level.
        buckling: its modes, if they are known. They tell whether its constant loads alone buckle it.
    """
    model = state.model
    haze, finder = haze_of(state), VibrationFinder(model.problem, plan)

    def solve(count: int, preload: int | None) -> list[float]:
        return lowest_of(model.units, finder.find(state, count, preload, exact, haze), count)

    values = solve(count, preload_of(model.problem))
    return Frequencies(values, about_frequencies(model.problem, values, count, solve, buckling))


def about_frequencies(
    problem: Problem,
    values: list[float],
    count: int,
    solve: Callable[[int, int | None], list[float]],
    buckling: Findings[Any] | None,
) -> list[str]:
    """Warnings on the `values` that were found of `count`. `solve` finds so many under a case's preload."""
    warnings = []
    if (preload := problem.stated.preload) is not None and values[:1] == [0.0]:
        return [f"The constant loads of {preload!r} buckle the part, so its lowest frequency is 0."]
    if len(values) < count:
        warnings.append(
            f"Only {len(values)} of the {count} frequencies exist: no more unknowns have any mass."
        )
    overloaded = {
        mode.modes.loading.case for mode in (buckling.modes if buckling else ()) if mode.modes.overloaded
    }
    for case in constant_cases(problem) if values and preload is None else ():
        if problem.supports_of(problem.cases[case]) != problem.supports_of(None):
            continue
        loaded = 0.0 if case in overloaded else solve(1, case)[0]
        if abs(loaded / values[0] - 1) >= PRELOAD_SHIFT:
            effect = (
                f"its lowest is {loaded:.5g}"
                if loaded
                else "it is at or beyond buckling, where that falls to 0"
            )
            warnings.append(
                f"The frequencies are those of the unloaded part, whose lowest is {values[0]:.5g}. Under the "
                f"constant loads of {problem.cases[case]!r}, {effect}. optimize.preload would count them."
            )
    return warnings
