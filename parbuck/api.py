"""The public functions. Each is collective on its `comm`, which is MPI's world if none is given.

PETSc starts with the first call, so the modules that need it are imported inside the functions.
"""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from time import perf_counter
from typing import TYPE_CHECKING, Any

from parbuck.errors import InputError
from parbuck.problem import Optimize, Problem
from parbuck.threads import one_thread

if TYPE_CHECKING:
    import numpy as np
    from mpi4py import MPI

    from parbuck.buckling.analysis import Analysis
    from parbuck.jobs.result import Result
    from parbuck.optimizer.iterate import Constraint, Iterate


@contextmanager
def _analysis(
    problem: Problem, comm: MPI.Comm | None, optimizing: bool, depth: int = 1
) -> Iterator[Analysis]:
    from mpi4py import MPI

    from parbuck.grid.runtime import start

    comm = MPI.COMM_WORLD if comm is None else comm
    start(comm)
    from parbuck.buckling.analysis import Analysis
    from parbuck.jobs.memory import require_room

    require_room(problem, comm, optimizing)
    with one_thread(), Analysis(problem, comm, depth) as analysis:
        yield analysis


def analyze(
    problem: Problem,
    design: str | os.PathLike[str] | np.ndarray | None = None,
    *,
    threshold: float | None = None,
    level: int | None = None,
    modes: int | None = None,
    compare: Sequence[int] = (),
    picture: str | Path | None = None,
    comm: MPI.Comm | None = None,
) -> Result:
    """One buckling analysis of a design file, of an array of densities, or of the full solid.

    `threshold` makes the design black and white first. `level` and `modes` override the problem's; level 1
    gives the fine grid's true factors. `compare` sets several levels side by side, and draws `picture`.
    """
    levels = sorted(set(compare))
    if threshold is not None and not 0 < threshold <= 1:
        raise InputError(f"the threshold is {threshold}, but must be above 0 and at most 1")
    if levels and level is not None:
        raise InputError("give either one level or the levels to compare")
    overrides = {"level": levels[0] if levels else level, "modes": modes}
    problem = problem.updated(
        [f"buckling.{key}={value}" for key, value in overrides.items() if value is not None]
    )
    with _analysis(problem, comm, False, max(levels, default=1)) as analysis:
        from parbuck.jobs import analyze, designs
        from parbuck.postprocess.findings import black_and_white

        density, penalty = designs.read_density(analysis, design)
        if threshold is not None:
            density = black_and_white(analysis, density, threshold)
        return analyze.analyze(analysis, density, penalty, levels, Path(picture) if picture else None)


def optimize(
    problem: Problem,
    *,
    out: str | Path | bool | None = None,
    callback: Callable[[Iterate], Any] | None = None,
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
    goal = problem.require_optimizable()
    with _analysis(problem, comm, True) as analysis:
        from parbuck.jobs import optimize
        from parbuck.jobs.record import Record
        from parbuck.optimizer.loop import Optimizer

        if goal.verify or goal.reinforce:
            analysis.require_modes(analysis.plan.level)  # now, not after the last step
        optimizer = Optimizer(analysis, optimize.initial_density(analysis), constraints or {})
        optimize.require_load_paths(analysis)
        record = Record(optimizer, out, resume, overwrite)
        return optimize.optimize(
            optimizer, record, callback or (lambda _: None), stop or (lambda: False), deadline
        )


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
    with _analysis(problem, comm, problem.optimize is not None) as analysis:
        from parbuck.jobs import reinforce

        cap = (problem.optimize or Optimize()).max_added_volume
        return reinforce.reinforce(analysis, design, below, cap, out, overwrite)
