"""What a problem will take, found without solving it."""

from math import prod
from typing import NamedTuple

import numpy as np
from mpi4py import MPI

from parbuck.collective import together
from parbuck.errors import InputError
from parbuck.geometry.warnings import about_geometry
from parbuck.grid.partition import coarser
from parbuck.jobs import memory
from parbuck.jobs.check_files import describe_files
from parbuck.jobs.check_loads import describe_loads
from parbuck.jobs.memory import Job
from parbuck.jobs.optimize import initial_density
from parbuck.linalg.cholesky import team_size
from parbuck.physics.plan import plan, unknowns
from parbuck.physics.statics import Statics
from parbuck.problem import Problem
from parbuck.problem.choices import with_choices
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
    # Before the model, since a body that is clipped or too thin is often why a support finds no material.
    first, *others = problem.mesh.node_box
    slab = slice(first.stop * comm.rank // comm.size, first.stop * (comm.rank + 1) // comm.size)
    warnings = about_geometry(problem, (slab, *others), lambda sums: np.asarray(comm.allreduce(sums)))
    try:
        with Statics(problem, comm) as statics:
            model = statics.model
            if problem.optimize:
                initial_density(model)
                warnings += about_problem(model)
            return Description(describe_loads(model), warnings)
    except InputError as error:
        raise InputError(". ".join([str(error), " ".join(warnings)]) if warnings else str(error)) from None


def check(problem: Problem, comm: MPI.Comm, ranks: int | None) -> Description:
    """Describes a job on `ranks` ranks; without them, on these ranks and this machine. Collective."""
    mesh, job = problem.mesh, Job.OPTIMIZE if problem.optimize else Job.ANALYZE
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
            line += f"; factored on {team_size(cells, ranks, problem.solver.coarse_ranks)} of the ranks"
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
    return Description([*files, *lines, *regions.lines, memory_line], regions.warnings)
