"""What a run ends with; and how that of a gray design does: unchecked, checked, or reinforced."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

from parbuck.arrays import Field
from parbuck.physics.model import Model
from parbuck.physics.state import State
from parbuck.responses.compliance import Compliance
from parbuck.responses.response import Limit
from parbuck.responses.volume import Volume
from parbuck.shape.level.solid import Designed
from parbuck.timers import Timers
from parbuck.verify.final.out_of_plane import OutOfPlane
from parbuck.verify.final.reinforce import Reinforcement, Reinforcer
from parbuck.verify.final.rule_checks import rule_checks
from parbuck.verify.modes.figures import FineFigures, fine_figures
from parbuck.verify.modes.findings import Findings
from parbuck.verify.modes.verifier import Verifier, falls_apart
from parbuck.verify.shape.check import ShapeCheck
from parbuck.verify.shape.collapse.check import Collapse
from parbuck.verify.verdict import (
    SLACK,
    Check,
    about_modes,
    bounds_by_case,
    judge,
    load_paths,
    shortfalls,
    stray_tables,
)
from parbuck.verify.warnings import about_yielding

FALLS_APART = (
    "falls apart: it relies on densities below 0.5, or a part of a load lies on them, which a [[solid]] "
    "under the load prevents"
)
NOT_VERIFIED = "Nothing was checked on the fine grid, since optimize.verify is false."
REMEDY = (
    'That version is what gets made. For a part that meets the limits, set optimize.strategy = "automatic".'
)
log = logging.getLogger("parbuck")


@dataclass(frozen=True)
class Verification:
    design: FineFigures
    black_and_white: FineFigures


@dataclass(frozen=True, eq=False)
class ShapeCells:
    """The cells of a smooth part, with a density of 0 or 1. They are stored with it, and never solved."""

    model: Model
    timers: Timers
    density: Field
    penalty: float = 1.0


@dataclass(frozen=True)
class Conclusion:
    """The design to deliver, its modes, and what is to be said of it."""

    state: State | ShapeCells
    estimated: Findings | None
    verified: Findings | None
    checks: list[Check]
    notes: list[str]
    verification: Verification | None = None
    reinforcement: Reinforcement | None = None
    design_step: int | None = None
    stopped: bool = False
    subject: str = "The design"
    warnings: tuple[str, ...] = ()
    reservations: tuple[str, ...] = ()  # warnings that the design as it would be made does not do its job
    is_part: bool = False  # its cells are those of an automatic run's part, or would be
    has_part: bool = False  # it was checked, and does not fall apart in black and white
    out_of_plane: OutOfPlane = OutOfPlane()
    collapse: Collapse | None = None
    level: Designed | None = None  # of an automatic run's shape
    shape: ShapeCheck | None = None  # of a part that was checked. Its figures take the place of the cells'.
    exported: ShapeCheck | None = None  # of the surface of any other design, if that has been checked

    def noting(self, note: str) -> "Conclusion":
        return replace(self, notes=[*self.notes, note])

    @property
    def status(self) -> Literal["feasible", "infeasible", "stopped"]:
        """A buckling limit is never met on the word of a search that did not converge."""
        if self.stopped:
            return "stopped"
        converged = all(own.converged for own in (self.verified, self.shape and self.shape.fine) if own)
        return "feasible" if converged and all(check.met for check in self.checks) else "infeasible"

    @property
    def messages(self) -> list[str]:
        """The verdict in sentences, and then the notes."""
        met = f"{self.subject} meets its limits{', but see the warning' if self.reservations else ''}."
        verdicts = {"feasible": [met], "infeasible": shortfalls(self.checks, self.subject)}
        return verdicts.get(self.status, []) + self.notes


def unverified(state: State, limits: Sequence[Limit], estimated: Findings | None) -> Conclusion:
    """Judges a design by its multilevel modes, if it has any. Collective."""
    notes = about_modes(estimated, "The design", False) if estimated else ["Buckling was not analysed."]
    return Conclusion(state, estimated, None, load_paths(state) + judge(limits, state, estimated), notes)


def _black_and_white(
    verifier: Verifier, state: State, limits: Sequence[Limit], count: int
) -> tuple[FineFigures, list[str], list[str]]:
    """Its figures, sentences on its modes, and sentences on the limits that it misses."""
    subject, sharp = "Its black-and-white version", verifier.thresholded(state)
    if falls_apart(sharp, state):
        return fine_figures(Findings(sharp, [], False, {})), [], [f"{subject} {FALLS_APART}."]
    density = sharp.density
    del sharp
    findings = verifier.verify(density, state.body.penalty, count, bounds_by_case(limits))
    missed = shortfalls(judge(limits, replace(findings.state, step=state.step), findings), subject)
    missed += shortfalls(rule_checks(state.model, density >= 0.5), subject)
    if stray := stray_tables(state.model, density > 0):
        missed.append(f"{subject} has no material to hold {' and '.join(stray)}.")
    return fine_figures(findings), about_modes(findings, subject, True), missed


def _as_made(end: Conclusion, missed: list[str], whole: bool = True) -> Conclusion:
    """Adds the warnings on a verified design. `missed` are the limits that it misses in black and white."""
    sentences = " ".join(missed).replace("Its", "The design's", 1)
    return replace(
        end,
        warnings=tuple(about_yielding(end.verified) if end.verified else ()),
        reservations=(f"{sentences} {REMEDY}",) * bool(missed),
        has_part=whole,
    )


def verified(
    verifier: Verifier, state: State, limits: Sequence[Limit], estimated: Findings, count: int
) -> Conclusion:
    """Checks `count` or more fine-grid modes of a design and of its black-and-white version. Collective."""
    log.info("Verifying the black-and-white version on the fine grid")
    sharp, sharp_notes, missed = _black_and_white(verifier, state, limits, count)
    log.info("Verifying the design on the fine grid")
    bounds = bounds_by_case(limits)
    findings = verifier.verify(state.density, state.body.penalty, count, bounds)
    state = replace(findings.state, step=state.step)
    notes = about_modes(findings, "The design", True) + sharp_notes + missed
    checks = load_paths(state) + judge(limits, state, findings)
    overrated = any(not check.met and check.hidden is False for check in checks)
    if overrated and all(estimated.proven_factor(case) >= (1 - SLACK) * bounds[case] for case in bounds):
        notes.append(
            f"The estimate from level {verifier.finder.level} met the limit, but is an upper bound. Use "
            "`parbuck reinforce` for a member mode; otherwise lower buckling.level or raise the limit."
        )
    end = Conclusion(state, estimated, findings, checks, notes, Verification(fine_figures(findings), sharp))
    return _as_made(end, missed, sharp.converged)


def reinforced(
    verifier: Verifier, sharp: State, limits: Sequence[Limit], cap: float, optimized: State
) -> Conclusion:
    """Thickens the members of a black-and-white design that buckle below the limits. Collective.

    Args:
        cap: on the added volume, relative to the design's own.
        optimized: the gray design. Limits on volume and compliance bind that one, and all others the result.
    """
    log.info("Verifying the black-and-white design on the fine grid")
    findings, record, notes = Reinforcer(verifier, sharp.body.penalty, bounds_by_case(limits)).run(
        sharp.density, cap
    )
    state = replace(findings.state, step=sharp.step)
    estimated = verifier.estimate(state).without_blocks()
    gray = [limit for limit in limits if isinstance(limit.response, Volume | Compliance)]
    checks = load_paths(optimized) + judge(gray, optimized, None)
    checks += judge([limit for limit in limits if limit not in gray], state, findings)
    checks += rule_checks(state.model, state.density >= 0.5)
    notes = about_modes(findings, "The reinforced design", True) + notes
    beyond = shortfalls(judge(gray, state, None), "Black and white and reinforced, the design")
    verification = Verification(record.after, record.after)
    end = Conclusion(state, estimated, findings, checks, notes + beyond, verification, record)
    return _as_made(end, beyond)
