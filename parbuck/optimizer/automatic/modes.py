"""Which buckling modes the steps look for."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from parbuck.grid.blocks import width
from parbuck.optimizer.automatic.tuning import CROWDED, MOST_MODES, REACH, ROUND
from parbuck.physics.buckling import Modes
from parbuck.problem import Problem
from parbuck.responses.buckling import LoadFactors
from parbuck.responses.goal import Goal
from parbuck.responses.response import Limit


def next_count(count: int, found: Iterable[Modes[Any]]) -> int:
    """A SIMD vector more for each loading, if the last of any is so low that the next could come down too."""
    for modes in found:
        problem, factors = modes.state.problem, modes.factors[:count]
        limit = (
            np.inf
            if problem.stated.maximize == "buckling" or problem.stated.min_collapse
            else problem.buckling_limit(problem.cases[modes.loading.case])
        )
        if len(factors) == count < MOST_MODES and factors[-1] < CROWDED * min(limit, factors[0]):
            return width(count + 1)
    return count


def dormant(goal: Goal, problem: Problem, excesses: Mapping[str, float], number: int) -> list[Limit]:
    """The limits on buckling that a step passes over, since they were last met many times over.

    Once in a round, it looks at all. Beside constant loads, a high factor may be close to none at all.
    """
    return [
        own
        for own in goal.limits
        if isinstance(own.response, LoadFactors)
        and own.response not in goal.objective.responses
        and not problem.has_loads(own.response.case, constant=True)
        and number % ROUND
        and excesses.get(own.name, 0.0) < 1 - REACH
    ]
