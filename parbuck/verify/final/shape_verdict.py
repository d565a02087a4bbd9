"""The verdict on a part, from the check of its smooth shape."""

from collections.abc import Sequence

from parbuck.arrays import Mask
from parbuck.grid.cell_sets import corner_counts
from parbuck.physics.model import Model
from parbuck.physics.state import State
from parbuck.physics.statics import Statics
from parbuck.problem import Problem
from parbuck.responses.buckling import LoadFactors
from parbuck.responses.goal import named
from parbuck.responses.response import Limit, Sense
from parbuck.responses.stress import Stress
from parbuck.verify.final.collapse_verdict import collapse_checks, with_collapse
from parbuck.verify.final.conclusion import NOT_VERIFIED, Conclusion, ShapeCells, Verification
from parbuck.verify.final.rule_checks import about_undercuts, rule_checks
from parbuck.verify.shape.check import ShapeCheck
from parbuck.verify.verdict import SLACK, Check, judge, shortfalls


class Unmade(Check):
    """The cells have no smooth shape that could serve. The name says why."""

    def shortfall(self, subject: str) -> str:
        return (
            f"{subject} cannot be made: {self.name}. Use smaller cells, so that they see the room as it is."
        )


def stated_checks(limits: Sequence[Limit], checks: Sequence[Check], problem: Problem) -> list[Check]:
    """With the user's own limits on buckling and stress. Those that only stand for `min_collapse` go."""
    cases = {own.name: own for own in limits}
    found = []
    for check in checks:
        if not ((limit := cases.get(check.name)) and isinstance(limit.response, LoadFactors | Stress)):
            found.append(check)
        elif bound := _stated_bound(limit.response, problem):
            found.append(Check.of(limit._replace(bound=bound), check.value, check.hidden))
    return found


def _stated_bound(response: LoadFactors | Stress, problem: Problem) -> float:
    """0 for none."""
    stated = problem.stated
    return (stated.stress_limit if isinstance(response, Stress) else stated.buckling_limit)(response.case)


def about_limits(problem: Problem, check: ShapeCheck) -> list[str]:
    """The verdict of an analysis, on the limits that a check's own figures can answer. Not collective."""
    stated, figures, results = problem.stated, check.figures, check.results
    most = [
        ("max_volume", figures.volume_fraction, stated.max_volume),
        ("max_mass", results.mass, stated.max_mass),
        ("max_compliance", figures.compliance, stated.max_compliance),
    ]
    most += [
        (f"deflection {number}", value, own.max)
        for number, (value, own) in enumerate(zip(results.deflections, problem.deflection, strict=True), 1)
    ]
    for case in problem.cases:
        most.append((named("max_stress", case, problem), check.stresses[case], stated.stress_limit(case)))
    checks = [Check.against(name, value or 0.0, bound, Sense.MAX) for name, value, bound in most if bound]
    if stated.min_frequency and results.frequencies:
        checks.append(Check.against("min_frequency", results.frequencies[0], stated.min_frequency, Sense.MIN))
    checks += [
        Check.against(
            named("min_buckling", case, problem), check.proven[case], bound, Sense.MIN, check.hidden[case]
        )
        for case in problem.cases
        if (bound := stated.buckling_limit(case))
    ]
    checks += collapse_checks(problem, check.collapse)
    names = ", ".join(own.name for own in checks)
    return shortfalls(checks, "The part") or [f"The part meets {names}."] * bool(checks)


def concluded(
    statics: Statics, check: ShapeCheck, verdicts: list[Check], cells: Mask, step: int
) -> Conclusion:
    """Adds what its `cells` show: the rules of manufacture. `step` is the one that it is from. Collective."""
    model = statics.model
    end = Conclusion(
        ShapeCells(model, statics.timers, 1.0 * cells),
        None,
        None,
        verdicts + rule_checks(model, cells) + collapse_checks(model.problem, check.collapse),
        check.notes + [NOT_VERIFIED] * (not model.problem.stated.verify),
        Verification(check.fine, check.fine) if check.verified else None,
        design_step=step,
        subject="The part",
        warnings=(*check.warnings, *about_undercuts(model, cells)),
        reservations=(*check.reservations, *_beyond_the_shape(model, cells, check)),
        is_part=True,
        has_part=check.verified,
        shape=check,
    )
    return with_collapse(end, check.collapse)


def _beyond_the_shape(model: Model, cells: Mask, check: ShapeCheck) -> list[str]:
    """The rules are judged on the cells, once mended. That says nothing of a shape that is far from them."""
    if not (rules := model.problem.design.rules) or check.shares is None:
        return []
    grid = model.grid
    near = corner_counts(grid, grid.nodes_of(check.shares > 0)) > 0
    stray, whole = grid.total([(cells & ~near).sum(), cells.sum()])
    if stray <= SLACK * whole:
        return []
    return [
        f"The smooth part may break {' or '.join(rules)}: that takes {stray:.0f} more cells, away from it."
    ]


def unmade_part(state: State, limits: Sequence[Limit], reason: str) -> Conclusion:
    """On cells that have no shape. Collective."""
    checks = [Unmade(reason, 1.0, 0.0, Sense.MAX, False, 1.0), *judge(limits, state, None)]
    return Conclusion(state, None, None, checks, [], design_step=state.step, subject="The part", is_part=True)
