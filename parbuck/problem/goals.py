"""Whether [optimize] asks for something that has a best design."""

from collections.abc import Sequence

from parbuck.errors import InputError
from parbuck.problem.domain import Material
from parbuck.problem.settings import Optimize
from parbuck.problem.values import show, suggest

ON_LOADS = ("max_compliance", "max_compliance_ratio", "min_buckling", "max_stress", "min_collapse")
NEED_DENSITY = ("min_frequency", "max_mass")


def require_goal(stated: Optimize | None, other_limits: bool) -> Optimize:
    """Returns the table, or raises InputError. `other_limits` tells of some that stand outside it."""
    if stated is None:
        raise InputError("[optimize] is missing; without it the problem can only be analysed")
    if not (stated.minimize or stated.maximize):
        raise InputError(
            "[optimize] has no objective: give minimize = 'compliance' or 'volume', "
            "or maximize = 'buckling' or 'frequency'"
        )
    if stated.minimize != "volume" and not (stated.max_volume or stated.max_mass):
        raise InputError(
            "optimize.max_volume is missing; without it, or max_mass, the best design is the full solid"
        )
    if stated.minimize == "volume" and not (other_limits or stated.limited(*ON_LOADS, "min_frequency")):
        raise InputError(
            "[optimize]: minimize = 'volume' needs max_compliance, max_compliance_ratio, min_buckling, "
            "min_collapse, max_stress, min_frequency or a [[deflection]]; without a limit the lightest "
            "design is empty"
        )
    return stated


def require_means(stated: Optimize, material: Material, cases: Sequence[str]) -> None:
    """Raises InputError if the rest of the problem lacks what an objective or a limit needs."""
    if material.density is None:
        for key in stated.limited(*NEED_DENSITY) + ["maximize = 'frequency'"] * (
            stated.maximize == "frequency"
        ):
            raise InputError(f"optimize.{key} needs material.density; give it, as a mass per volume")
    if stated.min_collapse and not stated.verify:
        raise InputError(
            "optimize.min_collapse is judged in the final check, so it needs optimize.verify = true"
        )
    if not cases:
        aims = ["minimize = 'compliance'"] * (stated.minimize == "compliance")
        for key in (
            stated.limited(*ON_LOADS) + aims + ["maximize = 'buckling'"] * (stated.maximize == "buckling")
        ):
            raise InputError(f"[[load]] is missing; optimize.{key} needs one")
    for case in stated.max_stress if isinstance(stated.max_stress, dict) else ():
        if case not in cases:
            raise InputError(
                f"optimize.max_stress: no load has the case {show(case)}; {suggest(case, cases)}"
            )
