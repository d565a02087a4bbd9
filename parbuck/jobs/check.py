"""What a problem will take, found without solving it."""

from math import prod

import numpy as np
from mpi4py import MPI

from parbuck.grid.partition import coarser
from parbuck.jobs import memory
from parbuck.jobs.memory import Job
from parbuck.jobs.optimize import initial_density
from parbuck.linalg.cholesky import team_size
from parbuck.physics.plan import plan, unknowns
from parbuck.physics.statics import Statics
from parbuck.problem import Problem

SETUP_BYTES = 400  # a node, to lay out the regions


def _by(counts: tuple[int, ...]) -> str:
    return " x ".join(map(str, counts))


def _vector(values: np.ndarray) -> str:
    return f"[{', '.join(f'{value + 0.0:.6g}' for value in values)}]"


def _regions(problem: Problem, comm: MPI.Comm) -> list[str]:
    """Lays out supports and loads, which raises InputError for any that cannot work."""
    if SETUP_BYTES * problem.mesh.unknowns / problem.mesh.dim > comm.allreduce(memory.available(), MPI.MIN):
        return ["Supports and loads: not checked, since the grid is too large for this machine"]
    with Statics(problem, comm) as statics:
        model, setup, lines = statics.model, statics.model.setup, []
        if problem.optimize:
            initial_density(model)
        for (name, support), nodes in zip(problem.regions("support"), setup.support_nodes, strict=True):
            lines.append(f"Support: {name} holds {nodes:,} nodes in {support.fix}")
        volume = float(model.grid.total(model.bounds.room.sum())) * problem.mesh.cell_volume
        for case, force in zip(problem.cases, setup.total_force, strict=True):
            line = f"Total force of case {case!r}: {_vector(force)}"
            if gravity := problem.gravity(case):
                mass = volume * (problem.material.density or 0)
                line += f", and a weight of up to {_vector(np.multiply(gravity, mass))}"
            lines.append(line + (", in either direction" if problem.reversible(case) else ""))
    return lines


def check(problem: Problem, comm: MPI.Comm, ranks: int | None) -> list[str]:
    """Describes a job on `ranks` ranks; without them, on these ranks and this machine. Collective."""
    mesh, job = problem.mesh, Job.OPTIMIZE if problem.optimize else Job.ANALYZE
    if problem.optimize:
        problem.require_optimizable()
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
    return [*lines, *_regions(problem, comm), memory_line]
