"""The steps have no gradient of a collapse. For `min_collapse` they aim at load factors and stresses.

A collapse grows in proportion to both together, whatever share each has in it. So a check scales both.
"""

import logging
from collections.abc import Callable, Mapping, Sequence
from math import inf

from parbuck.optimizer.automatic.tuning import COLLAPSE_BAND, INTERACTION, MARGIN
from parbuck.problem import Problem
from parbuck.responses.buckling import LoadFactors
from parbuck.responses.response import Limit, Response, Values
from parbuck.responses.stress import Stress
from parbuck.verify.shape.check import ShapeCheck
from parbuck.verify.shape.collapse.check import Collapse, Wanted
from parbuck.verify.verdict import SLACK

log = logging.getLogger("parbuck")


def first_aim(limit: Limit, problem: Problem) -> Limit:
    """A goal's factors and stresses are such aims already, but for two things.

    An elastic part must not reach its limit on stress before `min_collapse`. One that yields needs to be
    further from buckling.
    """
    wanted, response = problem.stated.min_collapse or 0.0, limit.response
    if problem.material.yield_strength:
        return (
            limit._replace(bound=max(limit.bound, INTERACTION * wanted))
            if isinstance(response, LoadFactors)
            else limit
        )
    if isinstance(response, Stress) and not problem.has_loads(response.case, constant=True):
        return limit.looser(1 / max(1.0, wanted))
    return limit


def _loosest(aim: Limit, problem: Problem) -> Limit:
    """It keeps the user's own limits, and no part buckles below `min_collapse`. The bound is 0 for none."""
    if isinstance(aim.response, LoadFactors):
        return aim._replace(bound=problem.buckling_limit(aim.response.case))
    assert isinstance(aim.response, Stress)
    return first_aim(aim._replace(bound=problem.stated.stress_limit(aim.response.case)), problem)


def stands_in(aim: Limit, problem: Problem) -> bool:
    """Whether it is there for `min_collapse` alone, and may be loosened."""
    if not (problem.stated.min_collapse and isinstance(aim.response, LoadFactors | Stress)):
        return False
    loosest = _loosest(aim, problem)
    return not loosest.bound or loosest.excess(aim.bound) < -COLLAPSE_BAND / 2


def shown(limit: Limit, aim: Limit, problem: Problem) -> Limit:
    """What a step's margin is taken from. A stress that the user does not limit has only its aim."""
    if not isinstance(limit.response, Stress):
        return limit
    return limit._replace(bound=problem.stated.stress_limit(limit.response.case) or aim.bound)


def wanted(
    aims: Sequence[Limit], values: Mapping[Response, Values], problem: Problem, was_thorough: bool
) -> Wanted | None:
    """The nonlinear check for `min_collapse`, or None.

    Until one has tried all imperfections, the higher modes are only tried if the run could end by the lowest.
    """
    if not (limit := problem.stated.min_collapse):
        return None
    binds = any(
        stands_in(own, problem) and own.excess(values[own.response].worst(own.sense)) > -2 * SLACK
        for own in aims
    )
    most = (1 + 2 * COLLAPSE_BAND) * limit if binds else inf
    return Wanted(limit=limit, thorough=was_thorough or ((1 - SLACK) * limit, most))


def with_collapse(
    excesses: dict[str, float], collapse: Collapse, aims: Sequence[Limit], problem: Problem
) -> dict[str, float]:
    """A check's, with that of `min_collapse`. A limit that stands for it has what it spares beyond its band.

    No gradient lands a collapse on its limit, so the margin is no excuse here.
    """
    if not problem.stated.min_collapse:
        return excesses
    excess = 1 + MARGIN - collapse.reached / problem.stated.min_collapse
    is_known = collapse.figures and (collapse.figures.cause or problem.material.yield_strength)
    beyond = min(0.0, excess + COLLAPSE_BAND - 2 * SLACK) if is_known else 0.0
    standing = [own.name for own in aims if stands_in(own, problem) and excesses.get(own.name, 0.0) <= 0]
    return excesses | {"min_collapse": excess} | dict.fromkeys(standing, beyond)


def next_aims(
    aims: Sequence[Limit],
    check: ShapeCheck,
    values: Mapping[Response, Values],
    problem: Problem,
    margin: Callable[[Limit], float],
) -> list[Limit]:
    """Where the part yields, its stress counts as the steps see it. The check's peak is a mere spot."""
    if check.collapse and check.collapse.reached < (problem.stated.min_collapse or 0.0):
        log.info("It collapses at a factor of %.4g, so the run aims higher", check.collapse.reached)
    found = []
    for aim in aims:
        value, yields = check.value(aim.response), problem.material.yield_strength
        if value is None or not check.verified or (yields and isinstance(aim.response, Stress)):
            value = values[aim.response].worst(aim.sense)
        found.append(next_aim(aim, value, check.collapse, problem, margin(aim)))
    return found


def next_aim(aim: Limit, value: float, collapse: Collapse | None, problem: Problem, margin: float) -> Limit:
    """A case's aims move by the share by which its collapse misses the middle of the band: twofold at most.

    Args:
        value: the part's.
        margin: by which aims lie within the user's own limits, which none passes.
    """
    wanted, response = problem.stated.min_collapse, aim.response
    if not (wanted and collapse and collapse.figures and isinstance(response, LoadFactors | Stress)):
        return aim
    worst = min(
        (own for own in collapse.figures.tried if own.case == response.case), key=lambda own: own.factor
    )
    ratio = min(max((1 + COLLAPSE_BAND / 2) * wanted / max(worst.factor, 1e-300), 0.5), 2.0)
    used, yields = aim.used(aim.excess(value)), bool(problem.material.yield_strength)
    if not yields and (worst.cause is None or (isinstance(response, Stress) and worst.cause != "stress")):
        return aim  # it may stand only because it stays elastic, long after it has buckled
    # An aim that has slack would not bind the steps unless it starts from the part's value.
    is_near = used > 0.5 or not (yields or worst.cause == "stress")
    aim = aim.looser((used if used > 1 or (ratio > 1 and is_near and used > 0) else 1.0) / ratio)
    own = _loosest(aim, problem).looser(1 - margin)
    return own if own.bound and own.excess(aim.bound) > 0 else aim
