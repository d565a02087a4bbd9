"""Sentences on what governs a part: its first yield, its linear buckling or its collapse.

They are collective until the statics' `first_yields` have been read.
"""

import math

from parbuck.verify.shape.analysis import Analysis
from parbuck.verify.shape.collapse.check import Collapse
from parbuck.verify.verdict import SLACK
from parbuck.verify.warnings import bearing_factor, yielding


def side_by_side(analysis: Analysis, collapse: Collapse | None) -> list[str]:
    """For a material that yields."""
    problem, findings, figures = (
        analysis.statics.state.problem,
        analysis.findings,
        collapse and collapse.figures,
    )
    if not (problem.material.yield_strength and problem.cases):
        return []
    first = (
        figures.first_yield
        if figures and figures.first_yield is not None
        else min(analysis.statics.first_yields)
    )
    linear = findings.lowest_structural() if findings else None
    buckling = f"{linear:.4g}" if linear is not None else "none found" if findings else "not sought"
    ending = "not found" if collapse else "not sought"
    if collapse and figures:
        ending = (
            f"{collapse.reached:.4g} ({figures.cause})" if figures.cause else f"over {collapse.reached:.4g}"
        )
    yields = f"{first:.4g}" if first < math.inf else "none"
    return [f"Load factors: first yield {yields}; linear buckling {buckling}; collapse {ending}."]


def about_strength(analysis: Analysis, collapse: Collapse | None) -> list[str]:
    """A reservation where yielding leaves `min_buckling`, or the loads as given, without meaning."""
    problem, figures = analysis.statics.state.problem, collapse and collapse.figures
    stated, several = problem.stated, len(problem.cases) > 1
    if not problem.material.yield_strength or stated.min_collapse and collapse:
        return []
    factors = dict(zip(problem.cases, analysis.statics.first_yields, strict=True))
    if figures:
        factors = {
            own.case: own.factor for own in sorted(figures.tried, key=lambda own: -own.factor) if own.cause
        }
    short = [
        (factor / wanted, factor, wanted, case)
        for case, factor in factors.items()
        if factor < (1 - SLACK) * (wanted := max(1.0, problem.buckling_limit(case)))
    ]
    for _, factor, wanted, case in sorted(short)[:1]:
        key = "min_buckling" if wanted == stated.buckling_limit(case) else "min_collapse"
        below = "under its loads as given" if wanted == 1 else f"below {key} = {wanted:g}"
        head = f"The part {'collapses' if figures else 'yields'} {below}: at a load factor of {factor:.3g}"
        tail = "." if figures else ". It may collapse long before it buckles."
        remedy = (
            "`analyze --nonlinear` finds its collapse"
            if stated.min_collapse
            else "Give optimize.min_collapse"
        )
        return [f"{head}{f' under {case!r}' * several}{tail} {remedy}, which follows it through yield."]
    return []


def about_stiffness(analysis: Analysis) -> list[str]:
    """On a stress that no material bears. It grows with the factor, near enough for a warning."""
    statics, problem, found = analysis.statics, analysis.statics.state.problem, []
    if analysis.findings and not problem.material.yield_strength:
        for case, *peaks in zip(problem.cases, statics.peaks, statics.peaks_in_solids, strict=True):
            factor = bearing_factor(problem, case, analysis.findings.structural_factor(case))
            found.append((factor * max(filter(None, peaks)).stress / problem.material.young, factor))
    return yielding(*max(found, default=(0.0, 0.0))[::-1])
