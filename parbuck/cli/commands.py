"""What each command does. Each is collective, prints from rank 0 and returns the exit status."""

from __future__ import annotations

import contextlib
import os
import shlex
import sys
from argparse import Namespace
from collections.abc import Container, Iterable, Iterator
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mpi4py import MPI

from parbuck import api
from parbuck.cad import is_solid_file
from parbuck.cli import petsc_options
from parbuck.cli.progress import Progress
from parbuck.cli.tables import analysis_text, results_lines
from parbuck.collective import from_first, on_first
from parbuck.errors import InputError, SolverError
from parbuck.problem import Problem, examples, load_problem
from parbuck.problem.reader import load_draft
from parbuck.problem.units import units_of
from parbuck.records import to_json
from parbuck.storage.inputs import require_no_input

if TYPE_CHECKING:
    from parbuck.export.decks.nonlinear import DeckPath
    from parbuck.jobs.output.result import Result

STATUS = {"feasible": 0, "infeasible": 3, "stopped": 75}
NONLINEAR = ("nonlinear", "imperfection", "up_to")


def _say(comm: MPI.Comm, *lines: str, warning: bool = False) -> None:
    if comm.rank == 0 and lines:
        print(*lines, sep="\n", file=sys.stderr if warning else sys.stdout)


def _problem(arguments: Namespace, comm: MPI.Comm) -> Problem:
    """Loads the problem, and starts PETSc with the command's options."""
    problem = on_first(comm, lambda: load_problem(arguments.problem or examples()["two-bar"], arguments.set))
    petsc_options.start(arguments.petsc_options, comm)
    return problem


def _picture(arguments: Namespace, kind: str, comm: MPI.Comm) -> Path:
    path = arguments.picture or Path(f"{arguments.problem.stem}-{kind}.png")
    if path.suffix.lower() != ".png" or on_first(comm, lambda: not path.parent.is_dir() or path.is_dir()):
        raise InputError(f"--picture must name a .png file in a folder that exists, not {str(path)!r}")
    return path


def _warn(comm: MPI.Comm, warnings: Iterable[str]) -> None:
    _say(comm, *(f"Warning: {warning}" for warning in warnings), warning=True)


def _verdict(result: Result, problem: Problem, comm: MPI.Comm, told: Container[str] = ()) -> int:
    """`told` are warnings that were printed as the job began."""
    summary = result.summary
    verification = summary["verification"]
    unverified = verification and not verification["design"]["converged"]
    lines = [
        f"Compliance {result.compliance:.5g}{units_of(problem.units).suffix('compliance')}, "
        f"volume fraction {result.volume_fraction:.4f}",
        *results_lines(summary, problem),
        *summary["messages"],
    ]
    if result.status == "stopped":
        lines.append(f"Continue with the same command and --resume --out {result.folder}, and no --overwrite")
    _say(comm, *lines, f"Results are in {result.folder}; open report.html")
    _warn(comm, (warning for warning in summary["warnings"] if warning not in told))
    if unverified:
        raise SolverError("the verification did not converge; raise solver.verify_iterations")
    if result.status == "infeasible":
        missed = sum(not limit["met"] for limit in summary["limits"])  # their sentences come first
        _say(comm, f"parbuck: {' '.join(summary['messages'][: missed or 1])}", warning=True)
    return STATUS[str(result.status)]


def run(arguments: Namespace, comm: MPI.Comm) -> int:
    problem = _problem(arguments, comm)
    arguments.stop.listen()  # again, since MPI and PETSc set handlers of their own
    with _progress(comm) as progress:
        result = api.optimize(
            problem,
            out=arguments.out or True,
            callback=progress,
            resume=arguments.resume,
            overwrite=arguments.overwrite,
            max_time=arguments.max_time,
            stop=arguments.stop,
            comm=comm,
        )
    return _verdict(result, problem, comm, progress.warnings if progress else ())


@contextlib.contextmanager
def _reserved_stdout() -> Iterator[Any]:
    """Keeps standard output for the caller alone. From here on, what PETSc prints goes to standard error."""
    sys.stdout.flush()
    with os.fdopen(os.dup(1), "w") as stream:
        os.dup2(2, 1)
        yield stream


@contextlib.contextmanager
def _progress(comm: MPI.Comm, wanted: bool = True) -> Iterator[Progress | None]:
    progress = Progress() if wanted and comm.rank == 0 else None
    try:
        yield progress
    finally:
        if progress:
            progress.end_line()


def analyze(arguments: Namespace, comm: MPI.Comm) -> int:
    with _reserved_stdout() if arguments.json else contextlib.nullcontext(sys.stdout) as stream:
        problem = _problem(arguments, comm)
        picture = _picture(arguments, "compare", comm) if arguments.compare else arguments.picture
        names = ("threshold", "level", "modes", "compare", "part", "frequencies", *NONLINEAR)
        options = {name: getattr(arguments, name) for name in names}
        with _progress(comm, arguments.nonlinear):
            summary = api.analyze(problem, arguments.design, picture=picture, comm=comm, **options).summary
        if comm.rank == 0:
            print(to_json(summary) if arguments.json else analysis_text(summary, problem), file=stream)
    _warn(comm, summary["warnings"])
    _say(comm, *([f"The comparison is drawn in {picture}"] if picture else []))
    return 0


def reinforce(arguments: Namespace, comm: MPI.Comm) -> int:
    problem = _problem(arguments, comm)
    if comm.rank == 0:
        Progress()
    options = {name: getattr(arguments, name) for name in ("out", "below", "overwrite")}
    return _verdict(api.reinforce(problem, arguments.design, comm=comm, **options), problem, comm)


def export(arguments: Namespace, comm: MPI.Comm) -> int:
    from parbuck.export import formats
    from parbuck.storage.design_file import DesignFile

    options = {"mesh": arguments.mesh, "unit": arguments.unit, "dialect": arguments.dialect}

    def prepare() -> tuple[Problem | None, bool]:
        design = DesignFile(arguments.design)
        ending = formats.check_target(arguments.out, design, **options)
        problem = load_problem(arguments.problem, arguments.set) if arguments.problem else None
        if problem is None and (arguments.set or ending == ".inp"):
            if (problem := formats.problem_of(design)) is None:
                raise InputError(f"{design.path} does not hold its problem, so this export needs --problem")
            problem = problem.updated(arguments.set)
        return problem, design.is_part

    problem, part = on_first(comm, prepare)
    for_calculix = petsc_options.needs_petsc(arguments)
    nonlinear = arguments.nonlinear or arguments.up_to or arguments.imperfection is not None
    if nonlinear and not for_calculix:
        raise InputError("--nonlinear, --imperfection and --up-to are for an .inp deck, for CalculiX")
    factors, ending = None, list[str]()
    if for_calculix:  # the deck must tell CalculiX roughly where the lowest factor lies
        petsc_options.start(arguments.petsc_options, comm)
        assert problem is not None
        changes = ["domain.braced=true"] * (problem.domain.dim == 2) + ["domain.element=incompatible"] * part
        in_plane, tets = on_first(comm, partial(problem.updated, changes)), arguments.mesh == "tets"
        if nonlinear:
            options["nonlinear"], ending = _worst_path(arguments, comm, in_plane)
        elif problem.cases:
            factors = api.analyze(
                in_plane, arguments.design, threshold=None if tets else 0.5, modes=4, part=tets, comm=comm
            ).lowest_factors
    warnings = on_first(
        comm, lambda: formats.export(arguments.design, arguments.out, problem, factors, **options)
    )
    _say(comm, *warnings, warning=True)
    _say(comm, *ending, f"Wrote {arguments.out}")
    return 0


def _worst_path(arguments: Namespace, comm: MPI.Comm, problem: Problem) -> tuple[DeckPath | None, list[str]]:
    """Runs the nonlinear check. Returns its worst path, on rank 0 alone, and its last message."""
    from parbuck.export.decks.nonlinear import DeckPath

    options = {name: getattr(arguments, name) for name in NONLINEAR}
    with _progress(comm):
        result = api.analyze(problem, arguments.design, comm=comm, **options)
    return DeckPath.of(result.summary["nonlinear"], result.imperfection), result.summary["messages"][-1:]


def report(arguments: Namespace, comm: MPI.Comm) -> int:
    def write() -> None:
        from parbuck.report.page import write_report

        write_report(arguments.folder)

    on_first(comm, write)
    _say(comm, f"Wrote {arguments.folder / 'report.html'}")
    return 0


def check(arguments: Namespace, comm: MPI.Comm) -> int:
    """The page is written first, since it helps to mend what the rest may refuse."""
    draft = on_first(comm, lambda: load_draft(arguments.problem, arguments.set))
    picture = _picture(arguments, "setup", comm)
    page, sections = picture.with_suffix(".html"), picture.with_stem(f"{picture.stem}-sections")
    on_first(comm, partial(require_no_input, (picture, sections, page), draft.inputs))
    petsc_options.start(arguments.petsc_options, comm)
    from parbuck.jobs.check.description import check as describe
    from parbuck.jobs.check.drawing import Drawing
    from parbuck.jobs.check.files import describe_draft
    from parbuck.jobs.inputs import shared_inputs

    def write_page() -> Drawing | None:
        with contextlib.suppress(InputError):  # the description names the table too
            (drawing := Drawing(draft)).write_page(page, arguments.problem.name)
            return drawing
        return None

    drawing = from_first(comm, write_page)
    if draft.lacking:
        lines, warnings = on_first(comm, partial(describe_draft, draft))
    else:
        problem = on_first(comm, lambda: load_problem(arguments.problem, arguments.set))
        with shared_inputs(problem, comm):
            lines, warnings = describe(problem, comm, arguments.ranks)
    _say(comm, *lines)
    _warn(comm, warnings)
    has_sections = on_first(comm, lambda: (drawing or Drawing(draft)).draw(picture, sections))
    _say(comm, f"The set-up is drawn in {picture}")
    _say(comm, *[f"The cells are drawn under the meshes in {sections}"] * has_sections)
    _say(comm, f"Open {page} to turn it" + ", and to click on its faces" * (draft.mesh.dim == 3))
    return 0


def init(arguments: Namespace, comm: MPI.Comm) -> int:
    from parbuck.cli.first_files import copy_example, write_first_problem

    if is_solid_file(arguments.example):
        file = on_first(comm, lambda: write_first_problem(Path(arguments.example), arguments.file))
        _say(comm, f"Wrote {file}", f"Next, run: parbuck check {shlex.quote(str(file))}")
    else:
        files = on_first(comm, lambda: copy_example(arguments.example, arguments.file))
        _say(comm, *(f"Wrote {file}" for file in files))
    return 0
