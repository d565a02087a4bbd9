"""The analysis of a design's smooth shape, or of the room as it is drawn. All is collective."""

from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import cast

import numpy as np
from mpi4py import MPI

from parbuck.arrays import Box, Field
from parbuck.cad import is_solid_file
from parbuck.collective import from_first, on_first, scattered
from parbuck.conditions.warnings import about_pressures, lone_constant_loads
from parbuck.errors import InputError, SolverError, Unfit
from parbuck.geometry.imposed import imposed
from parbuck.geometry.warnings import about_files
from parbuck.grid.petsc import options
from parbuck.grid.petsc.profile import LoggedTimers, stage
from parbuck.jobs.analyze import UNCONVERGED
from parbuck.jobs.costs.memory import shape_room
from parbuck.jobs.output.designs import Source, read_density, whole_design
from parbuck.jobs.output.result import Result
from parbuck.jobs.output.summary import AnalysisVerdict, Costs, as_json
from parbuck.jobs.prepared import Prepared
from parbuck.physics.model import Model
from parbuck.problem import Problem
from parbuck.shape.conditions.mounted import Mounted
from parbuck.shape.imported import imported
from parbuck.shape.shape import Shape
from parbuck.threads import one_thread
from parbuck.verify.final.out_of_plane import out_of_plane
from parbuck.verify.final.rule_checks import about_mending, rule_shortfalls
from parbuck.verify.final.shape_verdict import about_limits
from parbuck.verify.part import PartMaker
from parbuck.verify.shape.analysis import Request
from parbuck.verify.shape.check import ShapeCheck, checked_shape, shape_of
from parbuck.verify.shape.collapse.check import Wanted


def analyze_part(
    problem: Problem,
    comm: MPI.Comm,
    lay_out: Callable[[], AbstractContextManager[Prepared]],
    design: Source | None,
    threshold: float | None,
    frequencies: int | None,
    nonlinear: Wanted | None,
) -> Result:
    """The problem's own grid is only laid out for what still needs cells, since that takes its whole box."""
    timers, limits = LoggedTimers(), problem.buckling_limits
    if problem.solver.method != "petsc":
        options.require_none_pending(comm)
    request = Request(problem.buckling.modes, frequencies or 0, limits, shape_room(comm, problem.mesh.dim))
    warnings = (
        lone_constant_loads(problem) + about_pressures(problem) + on_first(comm, lambda: about_files(problem))
    )
    file, design = (design, None) if is_solid_file(design) else (None, design)
    given = from_first(comm, lambda: None if design is None else whole_design(problem, design))

    def exported() -> Shape:
        if file is not None:
            return imported(Path(cast(Path, file)), problem)
        if given is None:
            return Shape.full(problem)
        density, whole = given.density, (slice(None),) * given.density.ndim
        return given._replace(density=density if given.is_part else imposed(problem, density, whole)).shape(
            problem
        )

    with ExitStack() as stack, one_thread(), stage("part"):

        @cache
        def on_cells() -> tuple[Model, Field]:
            model = stack.enter_context(lay_out()).statics.model
            return model, read_density(model, design)[0]

        check, messages = None, []
        if threshold is None or design is None:
            try:
                check = checked_shape(comm, problem, exported, request, timers, None, nonlinear)
            except Unfit as error:
                if file is not None:
                    raise InputError(f"{file} cannot be analysed: {error}") from None
                warnings.append(
                    f"What is analysed is not what `export` writes, since {error}. It is the shape of "
                    "the cells of 0.5 or more, joined up."
                )
        if check is None:
            make, mending = _joined_up(*on_cells(), threshold or 0.5)
            check = checked_shape(comm, problem, make, request, timers, None, nonlinear)
            warnings += mending
        elif problem.design.rules and design is not None:
            messages = rule_shortfalls(on_cells()[0], on_cells()[1] >= 0.5)
        if not check.fine.converged:
            raise SolverError(UNCONVERGED)
        if (collapse := check.collapse) and not collapse.figures:
            raise (InputError if collapse.is_refused else SolverError)(collapse.message)
        with timers("out of plane"):
            lowest, mounted = min(check.results.frequencies or (), default=None), check.plate
            plate = out_of_plane(comm, problem, lambda: cast(Mounted, mounted), lowest, request.affordable)
        warnings = [*check.reservations, *plate.reservations, *check.warnings, *warnings, *check.about_tables]
        verdict = AnalysisVerdict(
            check.fine.kinds,
            check.fine.lowest_structural,
            about_limits(problem, check) + messages + check.notes + ([collapse.message] if collapse else []),
            [*warnings, *(collapse.warnings if collapse else ())],
            plate.factor,
            plate.frequency,
            collapse.figures if collapse else None,
        )
        density, box = _slab(problem, comm, check)
        summary = comm.bcast(as_json(verdict, check.figures, check.results, Costs.so_far(comm, timers)))
    flaw = collapse.flaw if collapse else None
    return replace(Result.of(summary, density, box), lowest_factors=check.lowest_factors, imperfection=flaw)


def _joined_up(model: Model, density: Field, threshold: float) -> tuple[Callable[[], Shape], list[str]]:
    """What makes the shape of a design's cells; and what was changed to keep the rules of manufacture."""
    part = PartMaker(model).cut(density, threshold)
    if not model.grid.total(part.sum()):
        raise InputError("the design has no part: the [[void]] regions cut its loads off from the supports")
    return shape_of(model, 1.0 * part, True), about_mending(model, density >= threshold, part)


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
