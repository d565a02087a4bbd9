"""Chooses the levels of an analysis and the split of the ranks, before anything large is allocated."""

import math
from dataclasses import dataclass

from parbuck.errors import InputError
from parbuck.grid.partition import coarser, split_ranks
from parbuck.linalg.direct.budget import Use, affordable
from parbuck.linalg.direct.dissection import cholesky_entries
from parbuck.problem import Problem

# The size of an eigenproblem that every step can afford, in unknowns: on the fine grid, and on a coarser one.
SMALL_GRID, SMALL_LEVEL = 5_000, 60_000
# A design's edges are about EDGE filter radii over beta wide. A level whose cells are no wider
# serves for its modes, if the radius is LEAST_RADIUS of those cells or more.
EDGE, LEAST_RADIUS = 3.5, 1.7


@dataclass(frozen=True)
class Plan:
    """Levels count from 1, the fine grid."""

    level: int  # whose modes are lifted
    coarse: int  # where Krylov-Schur runs: `level`, or a coarser one if that is too large to factorize
    bottom: int  # where the cycle ends as long as no mode is asked for
    levels: int
    split: tuple[int, ...]


def unknowns(cells: tuple[int, ...]) -> int:
    return len(cells) * math.prod(n + 1 for n in cells)


def _deepest(cells: tuple[int, ...]) -> int:
    """The last level with two cells along its longest axis."""
    return max(1, (max(cells) - 1).bit_length())


def _first_affordable(cells: tuple[int, ...], first: int, most: float = math.inf) -> int:
    """The first level from `first` on that every step can factorize, with at most so many entries."""
    for level in range(first, _deepest(cells)):
        if affordable(own := coarser(cells, level - 1), Use.STEPS) and cholesky_entries(own) <= most:
            return level
    return _deepest(cells)


def default_level(problem: Problem) -> int:
    """The first level that is cheap, but none whose cells are over twice the filter radius.

    Coarser cells than that cannot bend the thinnest members that the filter allows.
    """
    mesh, radius, level = problem.mesh, problem.design.filter_radius, 1
    if radius is None or problem.solver.method == "direct" or mesh.unknowns <= SMALL_GRID:
        return level
    while 2**level * max(mesh.spacing) <= 2 * radius and level < _deepest(mesh.cells):
        level += 1
        cells = coarser(mesh.cells, level - 1)
        if affordable(cells, Use.STEPS) and unknowns(cells) <= SMALL_LEVEL:
            break
    return level


def edge_level(problem: Problem, beta: float, coarsest: int) -> int:
    """The last level, up to `coarsest`, that resolves the edges of a design which is projected so."""
    radius = (problem.design.filter_radius or 0.0) / max(problem.mesh.spacing)
    edge = min(EDGE * radius / beta, radius / LEAST_RADIUS)
    return max((k for k in range(2, coarsest + 1) if 2 ** (k - 1) <= edge), default=1)


def plan(problem: Problem, ranks: int, depth: int = 1) -> Plan:
    """`depth` is a further level whose modes will be asked for."""
    cells, settings = problem.mesh.cells, problem.solver
    level = problem.buckling.level or default_level(problem)
    for key, value in (("buckling.level", max(level, depth)), ("solver.levels", settings.levels or 1)):
        if value > _deepest(cells):
            raise InputError(
                f"{key} is {value}, but a grid of {list(cells)} cells has {_deepest(cells)} levels"
            )
    if settings.method == "direct":
        coarse, bottom = level, 1
    elif settings.levels:
        coarse = bottom = max(level, settings.levels)
    else:
        coarse = (
            level if affordable(coarser(cells, level - 1), Use.RESCUE) else _first_affordable(cells, level)
        )
        # For stiffness alone, the last level should cost no more than the passes over the fine grid.
        bottom = _first_affordable(cells, 2, 10 * unknowns(cells) / max(1, ranks / 8))
    needed = max(coarse, depth)
    for levels in range(max(needed, bottom), needed - 1, -1):
        if split := split_ranks(cells, ranks, levels):
            return Plan(level, coarse, min(bottom, levels), levels, split)
    fitting = next(n for n in range(ranks, 0, -1) if split_ranks(cells, n, needed))
    raise InputError(
        f"{ranks} ranks cannot share a grid of {list(cells)} cells with a node each on level {needed}; "
        f"use {fitting} ranks{' or a lower buckling.level' if level > 1 else ''}"
    )
