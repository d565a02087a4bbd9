"""What a problem will take, found without solving it."""

from math import prod
from typing import NamedTuple

from mpi4py import MPI

from parbuck.collective import together
from parbuck.errors import InputError
from parbuck.grid.partition import coarser
from parbuck.jobs.check.files import describe_files
from parbuck.jobs.check.loads import describe_loads
from parbuck.jobs.check.rules import require_rules
from parbuck.jobs.costs import duration, memory
from parbuck.jobs.costs.memory import Job
from parbuck.jobs.initial import initial_density
from parbuck.jobs.prepared import prepare
from parbuck.jobs.refusals import require_held_tables
from parbuck.linalg.direct.cholesky import grid_team
from parbuck.physics.plan import plan, unknowns
from parbuck.problem import Problem
from parbuck.problem.choices import about_choices, with_choices
from parbuck.verify.warnings import about_problem

SETUP_BYTES = 400  # a node, to lay out the regions


class Description(NamedTuple):
    lines: list[str]
    warnings: list[str]


def _by(counts: tuple[int, ...]) -> str:
    return " x ".join(map(str, counts))


def _regions(problem: Problem, comm: MPI.Comm) -> Description:
    """Lays out supports and loads, which raises InputError for any that cannot work."""
    if SETUP_BYTES * problem.mesh.unknowns / problem.mesh.dim > comm.allreduce(memory.available(), MPI.MIN):
        return Description(
            ["Supports and loads: not checked, since the grid is too large for this machine"], []
        )
    with prepare(problem, comm) as (statics, warnings, _):
        require_held_tables(statics.model)
        if problem.optimize:
            initial_density(statics.model)
            warnings += about_problem(statics.model)
        return Description(describe_loads(statics.model), warnings + require_rules(statics.model))


def check(problem: Problem, comm: MPI.Comm, ranks: int | None) -> Description:
    """Describes a job on `ranks` ranks; without them, on these ranks and this machine. Collective."""
    mesh, job = problem.mesh, Job.OPTIMIZE if problem.optimize else Job.ANALYZE
    overridden = about_choices(problem) if problem.optimize else []
    if problem.optimize:
        problem.require_optimizable()
        problem = with_choices(problem)
    if ranks is None:
        memory.require_room(problem, comm, job)
    ranks = ranks or comm.size
    chosen, needed = plan(problem, ranks), memory.estimate(problem, ranks, job)
    memory.require_indexable(problem, needed)
    lines = [
        f"Unknowns: {mesh.unknowns:,} on {prod(mesh.cells):,} cells",
        f"Ranks: {ranks}, split {_by(chosen.split)}",
    ]
    for level in range(1, chosen.levels + 1):
        cells = coarser(mesh.cells, level - 1)
        line = f"Level {level}: {_by(cells)} cells, {unknowns(cells):,} unknowns"
        if level == chosen.level:
            line += "; the modes come from here"
        if level == chosen.coarse:
            line += f"; factorized on {grid_team(cells, ranks, problem.solver.coarse_ranks)} of the ranks"
        lines.append(line)
    memory_line = (
        f"Memory: about {memory.size_text(needed)} in all, {memory.size_text(needed / ranks)} a rank"
    )
    if (most := memory.estimate(problem, ranks, job, crowded=True)) > needed:
        memory_line += f"; up to {memory.size_text(most)} in all if many local modes lie near a limit"
    if problem.optimize:
        lines.append(
            f"Strategy: {problem.strategy}, with a filter radius of {problem.design.filter_radius:.4g}"
        )
    regions = _regions(problem, comm)
    with together(comm, InputError):
        files = describe_files(problem)
    time_line = (
        f"Time: about {duration.time_text(duration.estimate(problem, ranks))}, with a core for each rank"
    )
    if problem.optimize and problem.checks_collapse:
        time_line += ", and then the nonlinear check"
    return Description(
        [*files, *lines, *regions.lines, time_line, memory_line], overridden + regions.warnings
    )
