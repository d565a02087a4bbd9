"""The nonlinear check of a part: the load under which the worst of its imperfect shapes collapses."""

import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from mpi4py import MPI
from scipy import spatial

from parbuck.arrays import Field, Numbers
from parbuck.collective import from_first, on_first
from parbuck.errors import InputError, struck_all
from parbuck.physics.cut.detached import Detached
from parbuck.physics.nonlinear.path import MOST_STRAIN, Cause
from parbuck.problem import Problem
from parbuck.shape.conditions.whole import whole_mounted
from parbuck.verify.shape.analysis import Analysis, analysed
from parbuck.verify.shape.collapse.imperfections import Shapes, Sum, imperfection_length
from parbuck.verify.shape.collapse.paths import Path, Point
from parbuck.verify.shape.collapse.search import BEYOND_WORST, Attempt, Followed, Search
from parbuck.verify.shape.fields import OnGrid
from parbuck.verify.warnings import YIELDING

# Unless they are told otherwise, paths go up to so many times the linear factor, or the first yield.
BEYOND_LINEAR, BEYOND_YIELD = 1.5, 20.0
FAR = 0.1  # of the domain's longest side: a part that has moved so far beyond its linear factor has buckled


class Wanted(NamedTuple):
    """What the nonlinear check is asked for: the imperfection's length and the last load factor.

    None stands for the default, which for `up_to` lies beyond `limit`, the problem's `min_collapse`.

    Attributes:
        thorough: whether more than the lowest modes are tried; or the factors between which those must make
            it collapse for that.
    """

    imperfection: float | None = None
    up_to: float | None = None
    limit: float = 0.0
    thorough: bool | tuple[float, float] = True


@dataclass(frozen=True)
class Nonlinear:
    """The keys of `nonlinear` in summary.json. All but `first_yield` and `tried` are of the worst path."""

    collapse_factor: float | None
    cause: Cause | None
    linear_factor: float | None
    first_yield: float | None
    uncertainty: float | None
    up_to: float
    case: str
    reversed: bool
    imperfection: float
    modes: Sum
    path: list[Point]
    tried: list[Attempt]


@dataclass(frozen=True)
class Collapse:
    """Attributes:
    figures: None if the solver failed before any collapse, or if the request `is_refused`.
    reached: the factor up to which every shape stands.
    is_thorough: whether all imperfections were tried.
    flaw: on rank 0, the worst of them, in the user's units and on both sides of any plane of symmetry.
    cells, nodes: its fields, as `Fields` has them.
    """

    figures: Nonlinear | None
    reached: float
    message: str
    warnings: tuple[str, ...] = ()
    is_thorough: bool = True
    is_refused: bool = False
    flaw: Detached | None = None
    cells: dict[str, Field] = field(default_factory=dict)
    nodes: dict[str, Field] = field(default_factory=dict)


def collapse_of(analysis: Analysis, wanted: Wanted, grid: OnGrid | None) -> Collapse:
    """An imperfection mixes the classes of modes, so a half model is made whole. Collective."""
    state, mounted = analysis.statics.state, analysis.mounted
    comm, problem = state.body.comm, state.problem
    if problem.mesh.symmetries:
        whole = from_first(comm, lambda: mounted and whole_mounted(mounted))
        request, problem = replace(analysis.request, frequencies=0), comm.bcast(whole and whole.problem)
        with analysed(comm, problem, whole, request, state.timers) as analysis:
            return collapse_of(analysis, wanted, grid)
    if not (analysis.findings and analysis.findings.converged):
        return Collapse(None, 0.0, "The part was not checked for collapse, since its modes did not converge.")
    try:
        with state.timers("collapse"):
            return _searched(comm, analysis, wanted, grid)
    except InputError as error:
        return Collapse(None, 0.0, str(error), is_refused=True)


def _searched(comm: MPI.Comm, analysis: Analysis, wanted: Wanted, grid: OnGrid | None) -> Collapse:
    assert (findings := analysis.findings)
    length = on_first(comm, lambda: imperfection_length(analysis.given, wanted.imperfection))
    linear = findings.lowest_structural() or max(findings.factors(), default=0.0)  # if all are artefacts
    up_to = min(
        BEYOND_LINEAR * linear or math.inf, BEYOND_YIELD * min(analysis.statics.first_yields) or math.inf
    )
    up_to = wanted.up_to or max(up_to if up_to < math.inf else BEYOND_LINEAR, BEYOND_WORST * wanted.limit)
    search = Search(comm, analysis, Shapes(findings, length), up_to, analysis.request.heartbeat)
    try:
        worst = search.worst(thorough := wanted.thorough is True)
        if isinstance(band := wanted.thorough, tuple) and band[0] <= worst.path.reached <= band[1]:
            worst = search.worst(thorough := True)
    except Exception as error:
        if struck_all(error):
            search.destroy()  # only then are the other ranks here to join in
        raise
    attempt, path, body, problem = worst.attempt, worst.path, worst.on.state.body, worst.on.state.problem
    linear, first_yield = search.linear_factor(worst.loading), min(search.first_yields.values())
    figures = Nonlinear(
        attempt.factor if attempt.cause else None,
        attempt.cause,
        linear,
        first_yield if first_yield < math.inf else None,
        worst.uncertainty if attempt.cause else None,
        up_to if attempt.cause else path.reached,
        attempt.case,
        attempt.reversed,
        length,
        attempt.modes,
        path.points,
        list(search.tried.values()),
    )
    collapse = Collapse(
        None if path.failure else figures,
        path.reached,
        f"{_conditions(attempt, length, len(problem.cases))}, {_outcome(path, linear)}.",
        () if path.failure else _warnings(path, linear, problem, wanted.limit),
        thorough,
        False,
        Detached.of(body, body.space.values(path.flaw)[..., 0] * min(problem.mesh.spacing)),
        *(_fields(worst, grid) if grid else ({}, {})),
    )
    search.destroy()
    return collapse


def _fields(worst: Followed, grid: OnGrid) -> tuple[dict[str, Field], dict[str, Field]]:
    """A cell has the plastic strain of the nearest point at which that is known."""
    body, path, points = worst.on.state.body, worst.path, worst.on.deformable.points
    moved = {"imperfection": path.flaw, "collapse": path.u}
    cell = min(body.problem.mesh.spacing)
    nodes = {name: grid.on_nodes(cell * grid.at_nodes(body, own)[..., 0]) for name, own in moved.items()}
    if path.flow is None:
        return {}, nodes
    where, corners = grid.centres_in(body), body.solid.pieces.cells
    strains: Numbers = np.zeros(len(where.pieces))
    if len(points.volumes):
        tree = spatial.cKDTree(corners[points.pieces] + points.offsets)
        strains = path.flow.points[tree.query(corners[where.pieces] + where.offsets)[1], -1]
    return {"plastic_strain": grid.on_cells(body.gathered(where, strains))}, nodes


def _conditions(attempt: Attempt, length: float, cases: int) -> str:
    flawed = f"With an imperfection of {length:.3g} ({attempt.name})"
    loads = f" under {attempt.case!r}" * (cases > 1) + " with its loads reversed" * attempt.reversed
    return (flawed if attempt.modes else "In its perfect shape") + loads


def _outcome(path: Path, linear: float) -> str:
    reached, end, moved = path.reached, path.points[-1], path.points[-1].max_displacement
    if path.failure:
        return (
            f"the nonlinear check did NOT converge beyond a load factor of {reached:.4g}: {path.failure}. "
            "That is no collapse: the part may stand more"
        )
    if path.cause is None:
        stands = f"the part stands up to a load factor of {reached:.4g}, where it has moved by {moved:.3g}"
        return stands + ", and its strains are no longer small" * ((end.plastic_strain or 0) > MOST_STRAIN)
    how = {"stress": "where it reaches max_stress", "plateau": "on a plateau"}.get(
        path.cause, f"at a {path.cause}"
    )
    if reached == 0:
        return f"the part collapses under its constant loads alone, {how}, so its factor is 0"
    share = f", which is {100 * reached / linear:.1f} % of the linear factor" if 0 < linear < math.inf else ""
    return f"the part collapses {how}, under a load factor of {reached:.4g}{share}"


def _warnings(path: Path, linear: float, problem: Problem, limit: float) -> tuple[str, ...]:
    """A high stress counts where it bears on the `limit`, or without one on a collapse."""
    end, warnings = path.points[-1], []
    factor = min(limit, end.factor) if limit else end.factor
    strain = np.interp(factor, [own.factor for own in path.points], path.strains)
    if path.flow is None and strain >= YIELDING and (limit or path.cause):
        warnings.append(
            f"On the nonlinear path, the stress reaches {100 * strain:.0f} % of Young's modulus at a load "
            f"factor of {factor:.4g}. The check holds for small strains, and a real material would yield "
            "first: give material.yield_strength. If that stress lies under a point load or a point support, "
            "spread it."
        )
    is_far = end.max_displacement > FAR * max(problem.mesh.size)
    if path.flow is None and end.factor > linear and is_far and path.cause != "stress":
        warnings.append(
            f"At a load factor of {end.factor:.4g}, the part has moved by {end.max_displacement:.3g}. It has "
            "buckled, and stands only while it stays elastic. Give material.yield_strength to find its end."
        )
    return tuple(warnings)
