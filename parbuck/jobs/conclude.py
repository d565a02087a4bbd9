"""How an optimization ends: the check on the fine grid, the reinforcement, and the verdict."""

import logging
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from parbuck.buckling.analysis import Analysis, State
from parbuck.jobs import verdict
from parbuck.jobs.result import summarize
from parbuck.postprocess.findings import Findings, black_and_white, estimate, verify
from parbuck.postprocess.measures import adrift
from parbuck.postprocess.reinforce import Reinforcer

BROKEN = 100.0  # so many times the compliance, and a black-and-white version has lost its load path
FALLS_APART = (
    "falls apart: it relies on densities below 0.5, or a part of a load lies on them, which a [[solid]] "
    "under the load prevents"
)
log = logging.getLogger("parbuck")


@dataclass
class Conclusion:
    """The design to deliver, its modes, and what is to be said of it."""

    state: State
    findings: Findings | None
    summary: dict[str, Any]
    limits: list[verdict.Limit] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def judged(self, **more: Any) -> dict[str, Any]:
        """The whole summary. A buckling limit is never met on the word of a search that did not converge."""
        status, messages = verdict.judge(self.limits)
        if self.findings and not self.findings.converged and status == "feasible":
            status, messages = "infeasible", []
        return {
            "status": status,
            "messages": messages + self.notes,
            **self.summary,
            "limits": self.limits,
            **more,
        }


def case_limits(analysis: Analysis, below: float | None = None) -> dict[str, float]:
    return {case: below or analysis.problem.buckling_limit(case) for case in analysis.problem.cases}


def unverified(analysis: Analysis, state: State, estimated: Findings | None) -> Conclusion:
    summary = {**summarize(analysis, state, estimated, None), "verification": None}
    if estimated is None:
        return Conclusion(state, None, summary, notes=["Buckling was not analysed."])
    limits = verdict.buckling_limits(estimated, case_limits(analysis))
    return Conclusion(state, estimated, summary, limits, verdict.about_modes(estimated, "The design", False))


def sharpened(analysis: Analysis, state: State) -> tuple[State, bool]:
    """The black-and-white version of a design, and whether it still carries the load. Collective."""
    sharp = analysis.equilibrium(black_and_white(analysis, state.density), state.penalty)
    return sharp, sharp.compliance < BROKEN * state.compliance and not adrift(analysis, sharp)


def _check_black_and_white(analysis: Analysis, state: State, count: int) -> tuple[dict[str, Any], list[str]]:
    subject = "Its black-and-white version"
    limits, settings = case_limits(analysis), analysis.problem.buckling
    sharp, whole = sharpened(analysis, state)
    if not whole:
        return Findings(sharp, [], False, {}).describe(0), [f"{subject} {FALLS_APART}."]
    findings = verify(analysis, sharp.density, state.penalty, count, limits)
    missed = verdict.shortfalls(verdict.buckling_limits(findings, limits), subject)
    return findings.describe(settings.modes), verdict.about_modes(findings, subject, True) + missed


def verified(analysis: Analysis, state: State, estimated: Findings, count: int) -> Conclusion:
    """Checks `count` or more fine-grid modes of a design and of its black-and-white version. Collective."""
    settings, limits = analysis.problem.buckling, case_limits(analysis)
    log.info("Verifying the black-and-white version on the fine grid")
    sharp, sharp_notes = _check_black_and_white(analysis, state, count)
    log.info("Verifying the design on the fine grid")
    findings = verify(analysis, state.density, state.penalty, count, limits)
    summary = summarize(analysis, findings.state, estimated, findings)
    summary["verification"] = {"design": findings.describe(settings.modes), "black_and_white": sharp}
    notes = verdict.about_modes(findings, "The design", True) + sharp_notes
    checks = verdict.buckling_limits(findings, limits)
    missed = any(not (check["met"] or check["hidden"]) for check in checks)
    if missed and not verdict.shortfalls(verdict.buckling_limits(estimated, limits)):
        notes.append(
            f"The estimate from level {analysis.plan.level} met the limit, but is an upper bound. Use "
            "`parbuck reinforce` for a member mode; otherwise lower buckling.level or raise the limit."
        )
    return Conclusion(findings.state, findings, summary, checks, notes)


def reinforced(analysis: Analysis, sharp: State, below: float | None, cap: float) -> Conclusion:
    """Thickens the members of a black-and-white design that buckle below the limits. Collective."""
    limits, penalty = case_limits(analysis, below), sharp.penalty
    log.info("Verifying the black-and-white design on the fine grid")
    done = Reinforcer(analysis, penalty, limits).run(sharp.density, cap)
    findings, after = done.after, done.after.describe(analysis.problem.buckling.modes)
    estimated = estimate(analysis, analysis.equilibrium(findings.state.density, penalty)).without_blocks()
    checks = verdict.buckling_limits(findings, limits)
    met = findings.converged and all(check["met"] for check in checks)
    summary = summarize(analysis, findings.state, estimated, findings)
    summary["verification"] = {"design": after, "black_and_white": after}
    summary["reinforcement"] = {
        "before": done.before,
        "after": after,
        "rounds": len(done.history) - 1,
        "added_volume": done.added_volume,
        "met": met,
        "history": done.history,
    }
    notes = verdict.about_modes(findings, "The reinforced design", True)
    if done.added_volume:
        notes.append(
            f"Thickening added {100 * done.added_volume:.2f} % of volume, and took the lowest structural "
            f"factor from {done.before['lowest_structural']:.4g} "
            f"to {after['lowest_structural'] or np.inf:.4g}."
        )
    if done.weak_members and findings.converged:
        notes.append(
            "Members are still too weak, but the voids and "
            f"optimize.max_added_volume = {cap:g} leave them no room to grow."
        )
    global_modes = (mode for mode in findings.modes if mode.character.kind == "global")
    if findings.converged and not met and any(mode.factor < limits[mode.case] for mode in global_modes):
        notes.append(
            "A global mode is below the limit. That is for the optimization to mend, not thickening."
        )
    return Conclusion(findings.state, findings, summary, checks, notes)
