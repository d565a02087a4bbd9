"""How much memory a job needs and has, so that one which cannot fit is refused before it allocates."""

import logging
import os
import resource
from enum import Enum, auto
from math import prod
from pathlib import Path

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from parbuck.eigen.search.lobpcg import GUARDS
from parbuck.errors import InputError
from parbuck.grid.blocks import width
from parbuck.grid.partition import coarser
from parbuck.jobs.costs.scheduler import granted_memory
from parbuck.jobs.costs.shapes import ShapeSizes
from parbuck.linalg.direct.dissection import cholesky_entries
from parbuck.optimizer.automatic import tuning
from parbuck.optimizer.automatic.coarse import for_layout
from parbuck.optimizer.manual import late_checks
from parbuck.physics.plan import plan
from parbuck.problem import Problem
from parbuck.verify.modes.findings import MOST_MODES
from parbuck.verify.shape.resolutions import MOST_FOR_PATHS

PER_RANK, FOR_PICTURES = 125e6, 35e6  # Python with its libraries; and the ones that only rank 0 loads
CELL_FIELDS, NODE_FIELDS = 26, 9  # kept from step to step, in double precision
RULE_FIELDS = 16  # for the map of each rule of manufacture, and its derivative
BYTES_AN_UNKNOWN = {2: 4e3, 3: 1.1e4}  # of splines, with their matrices, levels and modes
BYTES_A_FACET = 800  # of the steps' surface, with the fields of its level
FOR_PATHS = 2.0  # times an unknown's bytes for a nonlinear path, whose tangents are factorized
log = logging.getLogger("parbuck")


class Job(Enum):
    ANALYZE, PART, OPTIMIZE, REINFORCE = auto(), auto(), auto(), auto()


def estimate(problem: Problem, ranks: int, job: Job, crowded: bool = False, least: bool = False) -> float:
    """The peak in bytes, summed over the ranks: what lasts, and the largest of the phases' work spaces.

    With `crowded`, for a design that has the checks on the fine grid look at as many modes as they may.
    The check of a shape goes no finer than the memory allows; with `least`, it is as coarse as may serve.
    """
    stated = problem.stated if job == Job.OPTIMIZE else None
    automatic = bool(stated) and problem.strategy == "automatic"
    coarse = for_layout(problem) if automatic else None
    fields, solvers = _on_cells(coarse or problem, ranks, job, crowded)
    if coarse:
        fields += _on_cells(problem, ranks, Job.PART, False)[0]
    dim, phases = problem.mesh.dim, [solvers]
    if automatic:
        in_steps, in_checks, facets = ShapeSizes.of(problem)
        fields += BYTES_A_FACET * facets
        phases.append(BYTES_AN_UNKNOWN[dim] * (in_steps + min(in_checks, 2 * in_steps if least else np.inf)))
    if stated and problem.checks_collapse and not least:
        in_checks = ShapeSizes.of(problem).in_checks
        paths = BYTES_AN_UNKNOWN[dim] * (in_checks + FOR_PATHS * min(in_checks, MOST_FOR_PATHS))
        phases.append(paths + solvers * (not automatic))
    return ranks * PER_RANK + FOR_PICTURES + fields + max(phases)


def _on_cells(problem: Problem, ranks: int, job: Job, crowded: bool) -> tuple[float, float]:
    """The bytes of the fields on a problem's grid, which last; and those of its solvers at their peak."""
    mesh, buckling, chosen = problem.mesh, problem.buckling, plan(problem, ranks)
    stated = problem.stated if job == Job.OPTIMIZE else None
    dim, cases = mesh.dim, width(len(problem.cases)) if len(problem.cases) > 1 else 0
    nodes = prod(n + 1 + 2 * p for n, p in zip(mesh.cells, chosen.split, strict=True))
    column, stencil = 8 * dim * nodes, 3**dim * dim**2 * nodes
    fields = 8 * nodes * (CELL_FIELDS + RULE_FIELDS * len(problem.design.rules) * bool(stated))
    if job == Job.PART:
        return fields, 0.0
    automatic = bool(stated) and problem.strategy == "automatic"
    limited = problem.buckling_cases if stated else problem.cases
    loadings = sum(1 + problem.reversible(case) for case in limited) + bool(
        stated and stated.about_frequencies
    )
    loadings *= 2 ** len(mesh.symmetries)
    verifying = job == Job.REINFORCE or bool(stated and not automatic and (stated.verify or stated.reinforce))

    factored = {chosen.coarse} if loadings or verifying else set()
    if not loadings or problem.solver.method == "direct":
        factored.add(chosen.bottom)
    lasting = column * (NODE_FIELDS + 2 * cases) + 12 * stencil / (2**dim - 1) * (max(factored) > 1)
    for level in factored:
        lasting += 11 * cholesky_entries(coarser(mesh.cells, level - 1))
        lasting += 24 * stencil / 2 ** (dim * (level - 1))
    if stated and stated.about_frequencies:  # M is assembled
        lasting += 14 * stencil / dim
    if any(load.constant for load in problem.load):  # K + G0 has levels and a factorization of its own
        lasting += (fields + lasting) / 2
    if problem.solver.method == "petsc":  # the matrix, and the levels of PCMG or GAMG
        lasting += 24 * stencil

    precision = 0.5 if problem.solver.is_mixed and chosen.level > 1 else 1.0
    modes, constrained = width(buckling.modes), width(buckling.constrained_count) if stated else 0
    if automatic:
        modes = constrained = max(constrained, tuning.MOST_MODES * crowded)
    if crowded and stated and late_checks.planned(problem, chosen.level):
        lasting += column * loadings * width(late_checks.most_known(problem))
        modes = width(buckling.modes + late_checks.most_known(problem))
    phases = [7.0 * column * max(cases, 1)]
    if loadings:
        kept = column * precision * loadings * (modes + constrained)
        phases.append(kept + 6.6 * column * precision * modes + 110 * nodes)
        phases.append(kept + 8 * nodes * 2.2 * loadings * constrained)
    if verifying or (loadings and chosen.level < chosen.coarse):
        count = buckling.constrained_count if job != Job.ANALYZE and chosen.level > 1 else buckling.modes
        if crowded and verifying and (job == Job.REINFORCE or any(problem.buckling_limits.values())):
            count = max(count, MOST_MODES)
        share = 1 if verifying else 2 ** (-dim * (chosen.level - 1))
        searched = 5.8 * width(count + GUARDS) + width(count) * len(problem.cases)
        phases.append(column * share * searched + 110 * nodes)
    return fields, lasting + max(phases)


def _left(comm: MPI.Comm) -> float:
    """This rank's fair share of the bytes that its node has left for the job."""
    node = comm.Split_type(MPI.COMM_TYPE_SHARED)
    taken = 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    left, ranks = min(available(), granted_memory(node.size)) - node.allreduce(taken), node.size
    node.Free()
    return max(0.0, min(left / ranks, _address_space() - taken))


def shape_room(comm: MPI.Comm, dim: int) -> float:
    """The most unknowns that it lets the check of a shape have. Collective."""
    return comm.size * comm.allreduce(_left(comm), MPI.MIN) / BYTES_AN_UNKNOWN[dim]


def _address_space() -> float:
    limit = resource.getrlimit(resource.RLIMIT_AS)[0]
    return np.inf if limit == resource.RLIM_INFINITY else limit


def available() -> float:
    """The bytes that this node lets the job use: its memory, or less under a control group's limit."""
    limits = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    groups = Path("/proc/self/cgroup")
    for line in groups.read_text().splitlines() if groups.exists() else []:
        _, controllers, name = line.split(":", 2)
        for group in (Path(name), *Path(name).parents):
            folder = Path("/sys/fs/cgroup", controllers, group.relative_to("/"))
            for file in (folder / "memory.max", folder / "memory.limit_in_bytes"):
                if os.access(file, os.R_OK) and (text := file.read_text().strip()).isdigit():
                    limits.append(int(text))
    return min(limits)


def size_text(size: float) -> str:
    return f"{size / 1e9:,.1f} GB" if size >= 1e9 else f"{size / 1e6:.0f} MB"


def require_indexable(problem: Problem, needed: float) -> None:
    nodes, most = problem.mesh.unknowns // problem.mesh.dim, np.iinfo(PETSc.IntType).max
    if nodes > most:
        raise InputError(
            f"domain.cells gives {nodes:,} nodes, which need about {size_text(needed)} of memory; this PETSc "
            f"indexes at most {most:,}, so use fewer cells or a PETSc built with 64-bit indices"
        )


def require_room(problem: Problem, comm: MPI.Comm, job: Job) -> None:
    """Raises InputError if the job cannot fit, and warns if its last steps might not. Collective."""
    needed = estimate(problem, comm.size, job, least=True)
    require_indexable(problem, needed)
    node = comm.Split_type(MPI.COMM_TYPE_SHARED)
    room = min(available(), granted_memory(node.size))
    mine = min(room / node.size, _address_space())
    node.Free()
    have = comm.allreduce(mine, MPI.MIN) * comm.size
    if needed > have:
        raise InputError(
            f"domain.cells gives {problem.mesh.unknowns:,} unknowns, which need about {size_text(needed)} of "
            f"memory, but there are {size_text(have)}; use fewer cells, "
            "fewer buckling.modes or more nodes"
        )
    most = estimate(problem, comm.size, job, crowded=True, least=True)
    if most > have and comm.rank == 0:
        log.warning(
            "If many local modes lie near a limit, the end of this run needs up to %s of memory, but there "
            "are %s. It would then have to be resumed on more.",
            size_text(most),
            size_text(have),
        )
