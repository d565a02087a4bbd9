"""Sentences that keep a shape's verdict from being green, though it meets its limits. Not collective."""

from parbuck.cad.soup import point_text
from parbuck.verify.shape.analysis import Analysis, Stressed
from parbuck.verify.verdict import SLACK

DOUBTFUL = 0.1  # a relative error


def about_solids(statics: Stressed) -> list[str]:
    """On the solid that is furthest over the limit on stress, which does not bind it."""
    if (problem := statics.state.problem).stated.stress_in_solids:
        return []
    over = [
        (peak.stress / limit, peak, limit)
        for case, peak in zip(problem.cases, statics.peaks_in_solids, strict=True)
        if peak and (limit := problem.stated.stress_limit(case)) and peak.stress > (1 + SLACK) * limit
    ]
    return [
        f"A [[solid]] has a stress of {peak.stress:.4g} at {point_text(peak.at, 4)}, over max_stress = "
        f"{limit:g}, which only limits the designed material. Make it thicker, spread the load there, or set "
        "optimize.stress_in_solids."
        for _, peak, limit in sorted(over)[-1:]
    ]


def about_uncertainty(analysis: Analysis) -> list[str]:
    """On each figure that meets its limit, but is so uncertain that it may not."""
    statics, problem, findings = analysis.statics, analysis.statics.state.problem, analysis.findings
    stated = problem.stated
    used = [("compliance", statics.state.compliance / (stated.max_compliance or float("inf")), "")]
    used += [
        ("frequency", (stated.min_frequency or 0) / value, "") for value in analysis.frequencies[:1] if value
    ]
    for case, peak in zip(problem.cases, statics.peaks, strict=True):
        if peak and (limit := stated.stress_limit(case)):
            used.append(("max_stress", peak.stress / limit, f", at {point_text(peak.at, 4)}"))
        if findings and (factor := findings.proven_factor(case)):
            used.append(("load_factor", stated.buckling_limit(case) / factor, ""))
    doubts = {
        name: f"The {name.removeprefix('max_').replace('_', ' ')} is uncertain by {100 * error:.0f} %"
        f"{place}, so the part may miss its limit. Smaller cells let the analysis go finer."
        for name, share, place in sorted(used)
        if (error := analysis.uncertainty.get(name, 0.0)) > DOUBTFUL
        and share <= 1 + SLACK < share * (1 + error)
    }
    return [*doubts.values(), *_about_deflections(statics, analysis.uncertainty.get("compliance", 0.0))]


def _about_deflections(statics: Stressed, uncertainty: float) -> list[str]:
    """Each errs by that share of the whole motion at its place, in which the optimizer may have hidden it."""
    found = zip(statics.deflections, statics.motions, statics.state.problem.deflection, strict=True)
    return [
        f"[[deflection]] {number} is uncertain by {100 * error:.0f} % of its limit, as its region moves by "
        f"{motion:.3g} in all, so the part may miss it. Limit its other directions too, or use smaller cells."
        for number, (value, motion, own) in enumerate(found, 1)
        if (error := uncertainty * motion / own.max) > DOUBTFUL
        and value / own.max <= 1 + SLACK < value / own.max + error
    ]
