"""Whether [optimize] asks for something that has a best design."""

from parbuck.errors import InputError
from parbuck.problem.settings import Optimize


def require_goal(stated: Optimize | None, other_limits: bool) -> Optimize:
    """Returns the table, or raises InputError. `other_limits` tells of some that stand outside it."""
    if stated is None:
        raise InputError("[optimize] is missing; without it the problem can only be analysed")
    if not (stated.minimize or stated.maximize):
        raise InputError(
            "[optimize] has no objective: give minimize = 'compliance' or 'volume', or maximize = 'buckling'"
        )
    buckling = (
        stated.min_buckling.values() if isinstance(stated.min_buckling, dict) else [stated.min_buckling]
    )
    if stated.minimize != "volume" and stated.max_volume is None:
        raise InputError("optimize.max_volume is missing; without it the best design is the full solid")
    if stated.minimize == "volume" and not any(
        [stated.max_compliance, stated.max_compliance_ratio, *buckling, other_limits]
    ):
        raise InputError(
            "[optimize]: minimize = 'volume' needs max_compliance, max_compliance_ratio or "
            "min_buckling; without a limit the lightest design is empty"
        )
    return stated
