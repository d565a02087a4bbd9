"""The analysis of a design's smooth shape, or of the room as it is drawn. All is collective."""

from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack
from dataclasses import replace
from functools import cache

import numpy as np
from mpi4py import MPI

from parbuck.arrays import Box, Field
from parbuck.collective import from_first, on_first, scattered
from parbuck.conditions.warnings import about_pressures, lone_constant_loads
from parbuck.errors import InputError, SolverError, Unfit
from parbuck.geometry.imposed import imposed
from parbuck.geometry.warnings import about_files
from parbuck.grid.petsc import options
from parbuck.grid.petsc.profile import LoggedTimers, stage
from parbuck.jobs.analyze import UNCONVERGED
from parbuck.jobs.costs.memory import plate_room, shape_room
from parbuck.jobs.layout import Layout
from parbuck.jobs.output.designs import Source, point_piece, read_density, whole_design
from parbuck.jobs.output.result import Result
from parbuck.jobs.output.summary import AnalysisVerdict, Costs, as_json
from parbuck.physics.buckling import ModeFinder
from parbuck.physics.state import State
from parbuck.problem import Problem
from parbuck.shape.shape import Shape
from parbuck.threads import one_thread
from parbuck.verify.collapse import search
from parbuck.verify.final.out_of_plane import OutOfPlane, out_of_plane, unchecked
from parbuck.verify.final.rule_checks import about_mending, rule_shortfalls
from parbuck.verify.modes.verifier import Verifier
from parbuck.verify.part import PartMaker
from parbuck.verify.shape.analysis import Request
from parbuck.verify.shape.check import ShapeCheck, checked_shape, shape_of


def analyze_part(
    problem: Problem,
    comm: MPI.Comm,
    lay_out: Callable[[], AbstractContextManager[Layout]],
    design: Source | None,
    threshold: float | None,
    frequencies: int | None,
    nonlinear: search.Request | None,
) -> Result:
    """The problem's own grid is only laid out for what still needs cells, since that takes its whole box."""
    timers, limits = LoggedTimers(), {case: problem.buckling_limit(case) for case in problem.cases}
    if problem.solver.method != "petsc":
        options.require_none_pending(comm)
    request = Request(problem.buckling.modes, frequencies or 0, limits, shape_room(comm, problem.mesh.dim))
    warnings = (
        lone_constant_loads(problem) + about_pressures(problem) + on_first(comm, lambda: about_files(problem))
    )
    given = from_first(comm, lambda: None if design is None else whole_design(problem, design))

    def exported() -> Shape:
        if given is None:
            return Shape.full(problem)
        density, whole = given.density, (slice(None),) * given.density.ndim
        return given._replace(density=density if given.is_part else imposed(problem, density, whole)).shape(
            problem
        )

    with ExitStack() as stack, one_thread(), stage("part"):

        @cache
        def cells() -> tuple[Layout, State, list[str]]:
            """The design's part in cells, and what that has changed to keep the rules of manufacture."""
            layout = stack.enter_context(lay_out())
            model, level = layout.statics.model, threshold or 0.5
            part = PartMaker(model).cut(density := read_density(model, design)[0], level)
            if not model.grid.total(part.sum()):
                raise InputError(
                    "the design has no part: the [[void]] regions cut its loads off from the supports"
                )
            return layout, layout.statics.solve_part(part), about_mending(model, density >= level, part)

        check, messages = None, []
        if threshold is None or design is None:
            try:
                check = checked_shape(comm, problem, exported, request, timers)
            except Unfit as error:
                warnings.append(
                    f"What is analysed is not what `export` writes, since {error}. It is the shape of "
                    "the cells of 0.5 or more, joined up."
                )
        if check is None:
            check, warnings = (
                checked_shape(comm, problem, shape_of(cells()[1]), request, timers),
                warnings + cells()[2],
            )
        elif problem.design.rules and design is not None:
            model = cells()[0].statics.model
            messages = rule_shortfalls(model, read_density(model, design)[0] >= 0.5)
        if not check.fine.converged:
            raise SolverError(UNCONVERGED)
        plate = _plate(problem, comm, check, lambda: cells()[1])
        warnings = [*check.reservations, *plate.reservations, *check.warnings, *warnings, *check.about_tables]
        fine = check.fine
        verdict = AnalysisVerdict(
            fine.kinds,
            fine.lowest_structural,
            messages + check.notes,
            warnings,
            plate.factor,
            plate.frequency,
        )
        (density, box), imperfection = _slab(problem, comm, check), None
        if nonlinear:
            layout, part, _ = cells()
            verdict, collapse = _with_collapse(verdict, layout, part, limits, nonlinear)
            density, box = part.density[part.model.design_cells], part.model.design_box
            imperfection = point_piece(collapse.whole[0], collapse.whole[1][..., 0], 1.0)
            timers.carry_over(part.timers.seconds)
        summary = comm.bcast(as_json(verdict, check.figures, check.results, Costs.so_far(comm, timers)))
    return replace(
        Result.of(summary, density, box), lowest_factors=check.lowest_factors, imperfection=imperfection
    )


def _plate(problem: Problem, comm: MPI.Comm, check: ShapeCheck, part: Callable[[], State]) -> OutOfPlane:
    if problem.plate_thickness is None:
        return OutOfPlane()
    try:
        cells = part()
    except InputError as error:
        return OutOfPlane(reservations=(unchecked(f"that takes cells, in which {error}"),))
    return out_of_plane(cells, min(check.results.frequencies or (), default=None), plate_room(comm))


def _with_collapse(
    verdict: AnalysisVerdict, layout: Layout, part: State, limits: dict[str, float], request: search.Request
) -> tuple[AnalysisVerdict, search.Collapse]:
    verifier = Verifier(layout.statics, ModeFinder(part.model, layout.statics.plan))
    findings = verifier.verify_part(part.density > 0, part.problem.buckling.modes, limits)
    if not findings.converged:
        raise SolverError(UNCONVERGED)
    collapse = search.collapse_of(verifier, findings, request)
    if collapse.figures is None:
        raise SolverError(collapse.message)
    messages, warnings = [*verdict.messages, collapse.message], [*verdict.warnings, *collapse.warnings]
    return replace(verdict, messages=messages, warnings=warnings, nonlinear=collapse.figures), collapse


def _slab(problem: Problem, comm: MPI.Comm, check: ShapeCheck) -> tuple[Field, Box]:
    """This rank's layers of the design's cells, with 1 where the shape holds a centre."""
    first, *others = problem.mesh.design_cells
    ends, cells = first * np.arange(comm.size + 1) // comm.size, check.cells
    cells = np.empty((0, 1 + len(others)), int) if cells is None else cells
    groups = [(cells[:, 0] >= low) & (cells[:, 0] < high) for low, high in zip(ends, ends[1:], strict=False)]
    (low, high), (cells,) = ends[comm.rank : comm.rank + 2].tolist(), scattered(comm, groups, cells)
    density = np.zeros((high - low, *others))
    density[cells[:, 0] - low, *cells.T[1:]] = 1
    return density, (slice(low, high), *(slice(0, n) for n in others))
