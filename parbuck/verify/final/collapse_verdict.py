"""Adds the nonlinear check, and `min_collapse`, to the end of a run."""

from dataclasses import replace

from parbuck.errors import InputError, SolverError
from parbuck.problem import Problem
from parbuck.responses.response import Sense
from parbuck.verify.final.conclusion import Conclusion
from parbuck.verify.modes.verifier import Verifier
from parbuck.verify.part import PartMaker
from parbuck.verify.shape.analysis import Request
from parbuck.verify.shape.check import ShapeCheck, checked_shape, shape_of
from parbuck.verify.shape.collapse.check import Collapse, Wanted
from parbuck.verify.verdict import SLACK, Check


class CollapseCheck(Check):
    """`hidden` says that the check got no further than `value`."""

    def shortfall(self, subject: str) -> str:
        if not self.hidden:
            return super().shortfall("The part")
        return (
            f"The part is not shown to meet {self.name} = {self.limit:.4g}: the nonlinear check got no "
            f"further than {self.value:.4g}."
        )


def collapse_checks(problem: Problem, collapse: Collapse | None) -> list[Check]:
    """That of `min_collapse`, if there is such a limit."""
    if not (collapse and (limit := problem.stated.min_collapse)):
        return []
    excess, found = 1 - collapse.reached / limit, collapse.figures and collapse.figures.cause
    hidden = not collapse.figures or (excess > SLACK and not found)
    return [
        CollapseCheck("min_collapse", collapse.reached, limit, Sense.MIN, excess <= SLACK, excess, hidden)
    ]


def with_collapse(end: Conclusion, collapse: Collapse | None) -> Conclusion:
    """A check that has failed costs the run none of its results."""
    if collapse is None:
        return end
    if collapse.figures:
        return replace(end, collapse=collapse, warnings=end.warnings + collapse.warnings).noting(
            collapse.message
        )
    failure = collapse.message
    if collapse.is_refused:
        failure = f"The part was not checked for collapse: {failure} as buckling.imperfection, and resume."
    return replace(end, reservations=(*end.reservations, failure))


def with_exported_collapse(end: Conclusion, verifier: Verifier) -> Conclusion:
    """For a design that has no shape yet. If its surface cannot serve, that of its cells does. Collective."""
    model, problem, timers = end.state.model, end.state.model.problem, verifier.statics.timers
    limits = problem.buckling_limits
    request = Request(problem.buckling.modes, 0, limits, verifier.affordable, verifier.heartbeat)
    wanted = Wanted(limit=problem.stated.min_collapse or 0.0)

    def checked(as_cells: bool) -> ShapeCheck:
        density = end.state.density
        make = shape_of(model, 1.0 * PartMaker(model).cut(density) if as_cells else density, as_cells)
        return checked_shape(model.grid.comm, problem, make, request, timers, model, wanted)

    for as_cells in (False, True):
        try:
            end = replace(end, exported=(check := checked(as_cells)))
            collapse = check.collapse
            break
        except (InputError, SolverError) as error:
            collapse = Collapse(None, 0.0, f"The part was not checked for collapse, since {error}.")
    return with_collapse(replace(end, checks=[*end.checks, *collapse_checks(problem, collapse)]), collapse)
