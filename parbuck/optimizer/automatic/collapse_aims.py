"""The steps have no gradient of a collapse. For `min_collapse` they aim at load factors and stresses."""

from parbuck.optimizer.automatic.tuning import MARGIN
from parbuck.problem import Problem
from parbuck.responses.buckling import LoadFactors
from parbuck.responses.response import Limit
from parbuck.responses.stress import Stress
from parbuck.verify.final.conclusion import Conclusion


def first_aim(limit: Limit, problem: Problem) -> Limit:
    """The stress must not reach its limit before `min_collapse`. A goal's factors are such aims already."""
    if isinstance(limit.response, Stress) and not problem.has_loads(limit.response.case, constant=True):
        return limit.looser(1 / max(1.0, problem.stated.min_collapse or 0.0))
    return limit


def raised_aim(aim: Limit, value: float, end: Conclusion) -> Limit:
    """A case's aims move from the part's `value`, by the share by which its collapse falls short.

    That is twofold at most, and a little more than would just do, since the next part's modes crowd more.
    """
    if not (end.collapse and end.collapse.figures and isinstance(aim.response, LoadFactors | Stress)):
        return aim
    wanted, case = end.state.problem.stated.min_collapse or 0.0, aim.response.case
    worst = min((own for own in end.collapse.figures.tried if own.case == case), key=lambda own: own.factor)
    if worst.factor >= wanted:
        return aim
    ratio, by_stress = (1 + 10 * MARGIN) * wanted / max(worst.factor, wanted / 2), worst.cause == "stress"
    if isinstance(aim.response, Stress):
        return aim._replace(bound=min(aim.bound, value) / ratio) if by_stress else aim
    near = not by_stress or value < 2 * aim.bound  # only then does a growing imperfection raise the stress
    return aim._replace(bound=ratio * (max(aim.bound, value) if near else aim.bound))
