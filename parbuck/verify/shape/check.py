"""The check of a shape, as figures and sentences that outlast its solvers. All is collective."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
from mpi4py import MPI

from parbuck.arrays import Field, Numbers
from parbuck.collective import from_first
from parbuck.physics.cut.moving import shares_of
from parbuck.physics.loads import Loading, distinct_loadings
from parbuck.physics.model import Model
from parbuck.problem import Problem
from parbuck.responses.buckling import LoadFactors
from parbuck.responses.compliance import Compliance
from parbuck.responses.deflection import Deflection
from parbuck.responses.frequency import Frequency
from parbuck.responses.response import Limit, Response
from parbuck.responses.stress import Stress
from parbuck.responses.volume import Mass, Volume
from parbuck.shape import booleans
from parbuck.shape.conditions.materials import surplus
from parbuck.shape.conditions.mounted import Mounted
from parbuck.shape.conditions.warnings import about_supports
from parbuck.shape.shape import Shape
from parbuck.shape.smoothing.design import smooth_shape
from parbuck.timers import Timers
from parbuck.verify.frequencies import about_frequencies
from parbuck.verify.modes.figures import DesignFigures, FineFigures, design_figures, fine_figures
from parbuck.verify.modes.findings import Findings
from parbuck.verify.results import Results, resultants
from parbuck.verify.shape.analysis import Analysis, Request, analysed
from parbuck.verify.shape.collapse.check import Collapse, Wanted, collapse_of
from parbuck.verify.shape.fields import Fields, OnGrid, counted_stresses, fields_of
from parbuck.verify.shape.governing import about_stiffness, about_strength, side_by_side
from parbuck.verify.shape.joints import open_joints
from parbuck.verify.shape.reservations import about_solids, about_uncertainty
from parbuck.verify.shape.stresses import Peak
from parbuck.verify.verdict import Check, about_modes


@dataclass(frozen=True, eq=False)
class ShapeCheck:
    """Attributes:
    proven, hidden, lowest_factors: by case, as `Findings` gives them.
    stresses: by case, the peak that `max_stress` binds.
    notes: sentences on its modes.
    reservations: warnings that keep a verdict from being green. They are not among the `warnings`.
    open_joints: those of them that even the coarsest resolution shows.
    about_tables: warnings on the problem's supports.
    cells: (n, dim) on rank 0, those whose centres it holds.
    fields, counted_stresses, shares: on a model's grid, if one was given. The last is each cell's material.
    scale: that of the splines which the stresses are from.
    verified: false for a rough look at one resolution.
    collapse: the nonlinear check, if that was asked for.
    plate: on rank 0, the shape of a 2D part that is yet to be checked out of its plane.
    """

    figures: DesignFigures
    fine: FineFigures
    results: Results
    proven: dict[str, float]
    hidden: dict[str, bool]
    lowest_factors: dict[str, list[float | None]]
    stresses: dict[str, float]
    notes: list[str]
    warnings: list[str]
    reservations: list[str]
    open_joints: list[str]
    about_tables: list[str]
    cells: np.ndarray | None
    fields: Fields | None
    counted_stresses: dict[str, Field]
    shares: Field | None
    scale: Numbers
    verified: bool
    collapse: Collapse | None
    plate: Mounted | None

    def judge(self, limits: Iterable[Limit], otherwise: Callable[[Limit], Check]) -> list[Check]:
        """A caller's own limits need cells, so they are judged `otherwise`."""
        checks = []
        for limit in limits:
            hidden = self.hidden[limit.response.case] if isinstance(limit.response, LoadFactors) else None
            checks.append(
                otherwise(limit)
                if (value := self.value(limit.response)) is None
                else Check.of(limit, value, hidden)
            )
        return checks

    def value(self, response: Response) -> float | None:
        """The worst quantity; None for a caller's own."""
        match response:
            case Mass():
                return self.results.mass
            case Volume():
                return self.figures.volume_fraction
            case Compliance():
                return self.figures.compliance
            case Stress(case=case):
                return self.stresses[case]
            case Deflection(table=table):
                return self.results.deflections[table]
            case Frequency():
                return min(self.results.frequencies or [np.inf])
            case LoadFactors(case=case):
                return self.proven[case]
        return None


def shape_of(model: Model, design: Field, is_part: bool) -> Callable[[], Shape]:
    """What makes the shape that `export` gives a design, on rank 0. `is_part` is as `Stored` has it."""
    density = model.grid.gather(design[None], model.problem.mesh.design_box)

    def make() -> Shape:
        assert density is not None
        return smooth_shape(density[0], is_part, model.problem)

    return make


def checked_shape(
    comm: MPI.Comm,
    problem: Problem,
    make: Callable[[], Shape],
    request: Request,
    timers: Timers,
    model: Model | None = None,
    nonlinear: Wanted | None = None,
) -> ShapeCheck:
    """Raises `Unfit` if the shape does not join the problem's loads to its supports.

    Args:
        make: rank 0 calls it.
        model: on whose grid the `fields` are wanted.
    """

    def mount() -> tuple[Mounted, list[str]]:
        return (own := Mounted(make(), problem)), about_supports(own)

    with timers("shape"):
        mounted, about_tables = from_first(comm, mount) or (None, [])
    with analysed(comm, problem, mounted, request, timers) as analysis:
        statics, cases, verified = analysis.statics, problem.cases, request.scale is None
        findings = analysis.findings or Findings(statics.state, [], True, {})
        warnings = comm.bcast(mounted and mounted.warnings) + about_stiffness(analysis)
        if request.frequencies:
            warnings += about_frequencies(
                problem, analysis.frequencies, request.frequencies, analysis.vibrate, findings
            )
        grid = OnGrid(model, analysis.samples, statics.stresses) if model else None
        collapse = collapse_of(analysis, nonlinear, grid) if nonlinear else None
        return ShapeCheck(
            design_figures(statics.state, findings, findings if verified else None, 1, 0.0),
            fine_figures(findings, statics.state),
            _results(analysis, bool(request.frequencies)),
            {case: findings.proven_factor(case) for case in cases},
            {case: findings.hidden(case) for case in cases},
            {case: findings.lowest_by_direction(case) for case in cases},
            dict(zip(cases, statics.limited_stresses(), strict=True)),
            (about_modes(findings, "The part", verified) if analysis.findings else [])
            + side_by_side(analysis, collapse),
            warnings,
            (joints := open_joints(statics.state, mounted))
            + about_solids(statics)
            + about_uncertainty(analysis)
            + about_strength(analysis, collapse),
            joints,
            comm.bcast(about_tables),
            analysis.samples.cells if analysis.samples else None,
            fields_of(analysis, model, grid) if model and grid else None,
            counted_stresses(analysis, model) if model else {},
            shares_of(model, mounted) if model else None,
            statics.state.body.scale,
            verified,
            collapse,
            mounted if problem.plate_thickness else None,
        )


def _results(analysis: Analysis, with_frequencies: bool) -> Results:
    statics, mounted = analysis.statics, analysis.mounted
    state, body, problem, grid = (
        statics.state,
        statics.state.body,
        statics.state.problem,
        statics.state.body.space.grid,
    )
    cells, bodies, shells, centres = body.comm.bcast(
        mounted
        and (
            mounted.shape.volume + surplus(problem, mounted.shape.room),
            len(mounted.shape.lumps),
            booleans.shells(mounted.shape.closed),
            mounted.centres(),
        )
    )
    outside, within = (
        max(filter(None, peaks), default=None) for peaks in (statics.peaks, statics.peaks_in_solids)
    )
    motions = map(state.displacement, distinct_loadings(problem))
    largest = [statics.sampled.farthest(own) * state.units.displacement for own in motions]

    def reactions(loading: Loading) -> tuple[np.ndarray, Numbers, Numbers]:
        found, none = state.support_forces(loading), np.empty((0, grid.dim))
        places, forces = map(np.vstack, zip((none, none), *found.values(), strict=True))
        return np.repeat(np.array(list(found), int), [len(own) for own, _ in found.values()]), places, forces

    return Results(
        cells * state.units.mass if problem.material.density else None,
        *_stress_and_place(outside),
        *_stress_and_place(within),
        "shape",
        max(largest, default=None),
        statics.deflections,
        analysis.frequencies if with_frequencies else None,
        *resultants(problem, grid.total, centres, reactions),
        bodies,
        shells - bodies if grid.dim == 3 else 0,
        analysis.uncertainty,
        min(statics.first_yields, default=None),
    )


def _stress_and_place(peak: Peak | None) -> tuple[float | None, list[float] | None]:
    return peak or (None, None)
