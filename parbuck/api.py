"""The public functions. Each is collective on its `comm`, which is MPI's world if none is given.

PETSc starts with the first call, so the modules that need it are imported inside the functions.
"""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial, wraps
from pathlib import Path
from time import perf_counter
from typing import TYPE_CHECKING, Any, TypeVar, cast

from parbuck.cad import is_solid_file
from parbuck.errors import InputError
from parbuck.problem import Problem
from parbuck.problem.choices import about_choices, with_choices, with_radius
from parbuck.problem.settings import MAX_MODES, REPORTED_FREQUENCIES
from parbuck.threads import one_thread

if TYPE_CHECKING:
    import numpy as np
    from mpi4py import MPI

    from parbuck.jobs.output.result import Result
    from parbuck.jobs.prepared import Prepared
    from parbuck.responses.own import Constraint, Iterate

Function = TypeVar("Function", bound="Callable[..., Result]")


def _started(comm: MPI.Comm | None) -> MPI.Comm:
    """The job's ranks, with PETSc started."""
    from mpi4py import MPI

    from parbuck.grid.petsc.runtime import start

    comm = MPI.COMM_WORLD if comm is None else comm
    start(comm)
    return comm


def _from_rank_0(job: Function) -> Function:
    """Has a job take its problem, and the files that this names, from rank 0."""

    @wraps(job)
    def shared(problem: Problem, *arguments: Any, comm: MPI.Comm | None = None, **options: Any) -> Result:
        comm = _started(comm)
        from parbuck.jobs.inputs import shared_inputs

        with shared_inputs(problem, comm) as problem:
            return job(problem, *arguments, comm=comm, **options)

    return cast(Function, shared)


@contextmanager
def _prepared(problem: Problem, comm: MPI.Comm, job: str, depth: int = 1) -> Iterator[Prepared]:
    """Lays the problem out, if the named job fits into memory."""
    from parbuck.grid.petsc.profile import stage
    from parbuck.jobs.costs.memory import Job, require_room
    from parbuck.jobs.prepared import prepare
    from parbuck.jobs.refusals import require_effective_options, require_held_tables

    require_room(problem, comm, Job[job])
    with one_thread(), stage(job.lower()), prepare(problem, comm, depth) as prepared:
        require_effective_options(prepared.statics)
        require_held_tables(prepared.statics.model)
        yield prepared


def _require_nonlinear(
    problem: Problem, nonlinear: bool, imperfection: float | None, up_to: float | None
) -> None:
    if not nonlinear and (imperfection is not None or up_to is not None):
        raise InputError("--imperfection and --up-to belong to the nonlinear check, so add --nonlinear")
    if imperfection is not None and not 0 <= imperfection < math.inf:
        raise InputError(f"the imperfection is {imperfection}, but must be a length of 0 or more")
    if up_to is not None and not 0 < up_to < math.inf:
        raise InputError(f"the factor to go up to is {up_to}, but must be a positive number")
    if nonlinear and not problem.cases:
        raise InputError("[[load]] is missing; the nonlinear check needs one")


@_from_rank_0
def analyze(
    problem: Problem,
    design: str | os.PathLike[str] | np.ndarray | None = None,
    *,
    threshold: float | None = None,
    level: int | None = None,
    modes: int | None = None,
    compare: Sequence[int] = (),
    picture: str | Path | None = None,
    part: bool = False,
    frequencies: int | None = None,
    nonlinear: bool = False,
    imperfection: float | None = None,
    up_to: float | None = None,
    comm: MPI.Comm | None = None,
) -> Result:
    """One buckling analysis of a design file, of an array of densities, or of the full solid.

    `threshold` makes the design black and white first. `level` and `modes` override the problem's; level 1
    gives the fine grid's true factors. `compare` sets several levels side by side, and draws `picture`.
    `part` checks the design's smooth shape instead, or the room as it is drawn, as an automatic run does.
    `frequencies` asks for so many of the lowest natural frequencies too.
    `nonlinear` also follows the part to its collapse, or `up_to` a factor, with an `imperfection` so long.
    """
    _require_nonlinear(problem, nonlinear, imperfection, up_to)
    part = part or nonlinear
    levels = sorted(set(compare))
    if threshold is not None and not 0 < threshold <= 1:
        raise InputError(f"the threshold is {threshold}, but must be above 0 and at most 1")
    if levels and level is not None:
        raise InputError("give either one level or the levels to compare")
    if frequencies is None and problem.stated.about_frequencies:
        frequencies = REPORTED_FREQUENCIES
    if frequencies is not None and not 0 < frequencies <= MAX_MODES:
        raise InputError(f"the number of frequencies is {frequencies}, but must be from 1 to {MAX_MODES}")
    if frequencies and problem.material.density is None:
        raise InputError("frequencies need material.density; give it, as a mass per volume")
    if not problem.cases and (levels or not frequencies):
        raise InputError(
            "[[load]] is missing; without one, only frequencies can be analysed (--frequencies N)"
        )
    if picture and not levels:
        raise InputError("--picture shows the levels of --compare, so add that")
    if part and levels:
        raise InputError("a part is checked as a smooth solid, so it has no levels to compare")
    if not part and is_solid_file(design):
        raise InputError(f"{design} holds a solid, and no cells; add --part to analyse that")
    overrides = {"level": levels[0] if levels else level, "modes": modes}
    problem = problem.updated(
        [f"buckling.{key}={value}" for key, value in overrides.items() if value is not None]
    )
    comm = _started(comm)
    if part:
        from parbuck.jobs.analyze_part import analyze_part
        from parbuck.verify.shape.collapse.check import Wanted

        # The level only starts a search of cells, and should not depend on whether the file gives a radius.
        lay_out = partial(_prepared, with_radius(problem), comm, "PART")
        request = Wanted(imperfection, up_to) if nonlinear else None
        return analyze_part(problem, comm, lay_out, design, threshold, frequencies, request)
    with _prepared(problem, comm, "ANALYZE", max(levels, default=1)) as prepared:
        from parbuck.jobs.analyze import analyze

        return analyze(prepared, design, threshold, levels, Path(picture) if picture else None, frequencies)


@_from_rank_0
def optimize(
    problem: Problem,
    *,
    out: str | Path | bool | None = None,
    callback: Callable[[Iterate], object] | None = None,
    constraints: Mapping[str, Constraint] | None = None,
    resume: bool = False,
    overwrite: bool = False,
    max_time: float | None = None,
    stop: Callable[[], bool] | None = None,
    comm: MPI.Comm | None = None,
) -> Result:
    """Optimizes, and writes the files of `parbuck run` into `out`; True takes the next numbered folder.

    `callback` is called on every rank after each step. `constraints` are the caller's own, by name.
    The run ends early, with a checkpoint, if on any rank the callback returns True or `stop()` does, or if
    another step would outlast `max_time` seconds. `stop` and `max_time` end the verification too.
    """
    deadline = perf_counter() + (math.inf if max_time is None else max_time)
    problem.require_optimizable(bool(constraints))
    comm = _started(comm)
    from parbuck.jobs.optimize import Caller, optimize
    from parbuck.jobs.output.record import Destination

    destination = Destination(out, resume, overwrite)
    problem = destination.continuing(problem, comm)
    with _prepared(with_choices(problem), comm, "OPTIMIZE") as prepared:
        prepared.warnings.extend(about_choices(problem))
        caller = Caller(constraints or {}, callback or (lambda _: None), stop or (lambda: False), deadline)
        return optimize(prepared, caller, destination)


@_from_rank_0
def reinforce(
    problem: Problem,
    design: str | os.PathLike[str] | np.ndarray,
    *,
    out: str | Path | None = None,
    below: float | None = None,
    overwrite: bool = False,
    comm: MPI.Comm | None = None,
) -> Result:
    """Makes a design black and white, and thickens members that buckle below `below` or `min_buckling`."""
    if below is not None and not 0 < below < math.inf:
        raise InputError(f"the factor to reinforce below is {below}, but must be a positive number")
    if below is None and not any(map(problem.buckling_limit, problem.cases)):
        raise InputError("optimize.min_buckling is not set, so give the factor to reach with --below")
    with _prepared(problem, _started(comm), "REINFORCE") as prepared:
        from parbuck.jobs.output.record import Destination
        from parbuck.jobs.reinforce import reinforce

        return reinforce(prepared, design, below, Destination(out, overwrite=overwrite))
