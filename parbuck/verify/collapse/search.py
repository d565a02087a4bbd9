"""The nonlinear check of a part: the load under which the worst of its imperfect shapes collapses."""

import logging
import math
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import dataclass, replace
from typing import NamedTuple

from parbuck.arrays import Block
from parbuck.physics.buckling import ModeFinder
from parbuck.physics.loads import Loading, loadings
from parbuck.physics.model import Model
from parbuck.physics.nonlinear.loading import LoadPaths, Path, Point
from parbuck.physics.nonlinear.path import ACCURACY, Cause
from parbuck.physics.nonlinear.solver import tangent_solver
from parbuck.physics.state import State
from parbuck.physics.supports.held import HeldBody
from parbuck.physics.whole import halved_column, whole_part
from parbuck.verify.collapse.imperfections import (
    Shapes,
    Sum,
    close_modes,
    extensions,
    imperfection_length,
    singles,
)
from parbuck.verify.modes.findings import Findings
from parbuck.verify.modes.verifier import Verifier
from parbuck.verify.warnings import YIELDING

BEYOND_LINEAR = 1.5  # paths go up to so many times the linear factor, unless they are told otherwise
BEYOND_WORST = 1.02  # and no further than so many times the worst collapse so far
FAR = 0.1  # of the domain's longest side: a part that has moved so far beyond its linear factor has buckled
log = logging.getLogger("parbuck")


class Request(NamedTuple):
    """A length and a factor, or None for their defaults. That of `up_to` lies beyond `limit`."""

    imperfection: float | None = None
    up_to: float | None = None
    limit: float = 0.0


@dataclass(frozen=True)
class Attempt:
    """One path. Without a `cause`, the part was followed to `factor` and stands there."""

    case: str
    reversed: bool
    modes: Sum
    factor: float
    cause: Cause | None

    @property
    def name(self) -> str:
        terms = " ".join(f"{'+' if number > 0 else '-'} mode {abs(number)}" for number in self.modes)
        return terms.removeprefix("+ ") or "the perfect shape"


@dataclass(frozen=True)
class Nonlinear:
    """The fields are the keys of `nonlinear` in summary.json. All but `tried` are of the worst path."""

    collapse_factor: float | None
    cause: Cause | None
    linear_factor: float | None
    up_to: float
    case: str
    reversed: bool
    imperfection: float
    modes: Sum
    path: list[Point]
    tried: list[Attempt]


@dataclass(frozen=True)
class Collapse:
    """`figures` is None if the solver failed before any collapse. Blocks are in the user's units."""

    figures: Nonlinear | None
    reached: float  # the factor up to which every shape stands
    shape: Block  # the worst imperfection
    displacement: Block  # from that shape, at the end of its path
    message: str
    warnings: tuple[str, ...]
    whole: tuple[Model, Block]  # that imperfection as it was analysed, on both sides of any plane of symmetry


def _linear_factor(findings: Findings, loading: Loading) -> float:
    numbers = close_modes(findings, loading)
    return findings.modes[numbers[0] - 1].factor if numbers else math.inf


def collapse_of(verifier: Verifier, findings: Findings, request: Request) -> Collapse:
    """Follows each loading with its imperfections. `findings` are a part's, with shapes. Collective."""
    part, problem = findings.state, findings.state.model.problem
    if problem.mesh.symmetries:
        return _of_whole(verifier, part, request)
    linear = findings.lowest_structural() or max(findings.factors(), default=0.0)  # if all are artefacts
    up_to = request.up_to or max(BEYOND_LINEAR * (linear or 1.0), BEYOND_WORST * request.limit)
    shapes = Shapes(findings, imperfection_length(findings, request.imperfection))
    ranked = sorted(loadings(problem), key=lambda loading: _linear_factor(findings, loading))
    numbers = {loading: close_modes(findings, loading) if shapes.length else [] for loading in ranked}
    total = sum(max(1, 4 * len(own) - 2) for own in numbers.values())
    nodes = part.model.grid.nodes_of(part.density > 0)
    with part.timers("collapse"), ExitStack() as stack:
        solvers = (
            tangent_solver(held, nodes, verifier.statics.plan, problem.mesh.spacing)
            for held in part.supported
            if held.cases
        )
        paths = {solver.held: LoadPaths(part, nodes, solver) for solver in map(stack.enter_context, solvers)}
        search = _Search(verifier, paths, shapes, up_to, total)
        for loading, own in numbers.items():
            search.loading(loading, own)
    assert search.worst
    attempt, path, loading = search.worst
    linear = _linear_factor(findings, loading)
    figures = Nonlinear(
        attempt.factor if attempt.cause else None,
        attempt.cause,
        linear,
        up_to,
        attempt.case,
        attempt.reversed,
        shapes.length,
        attempt.modes,
        path.points,
        search.tried,
    )
    return Collapse(
        None if path.failure else figures,
        path.reached,
        shape := shapes.of(attempt.modes),
        path.displacement,
        f"{_conditions(attempt, shapes.length, len(problem.cases))}, {_outcome(path, linear)}.",
        () if path.failure else _warnings(path, linear, max(problem.mesh.size)),
        (part.model, shape),
    )


def _of_whole(verifier: Verifier, half: State, request: Request) -> Collapse:
    """An imperfection mixes the classes of modes, so a half model has to be made whole."""
    with half.timers("collapse"), whole_part(half.model, half.density > 0) as (statics, cells):
        problem, model = half.problem, statics.model
        verifier = Verifier(statics, ModeFinder(model, statics.plan), verifier.heartbeat)
        limits = {case: problem.buckling_limit(case) for case in problem.cases}
        found = collapse_of(verifier, verifier.verify_part(cells, problem.buckling.modes, limits), request)
        shape, moved = (halved_column(half.model, model, own) for own in (found.shape, found.displacement))
    return replace(found, shape=shape, displacement=moved)


class _Followed(NamedTuple):
    attempt: Attempt
    path: Path
    loading: Loading


class _Search:
    """Keeps the worst path. Every method is collective."""

    def __init__(
        self,
        verifier: Verifier,
        paths: Mapping[HeldBody, LoadPaths],
        shapes: Shapes,
        up_to: float,
        total: int,
    ):
        self._heartbeat, self._paths, self._shapes = verifier.heartbeat, paths, shapes
        self._up_to, self._total, self._problem = up_to, total, shapes.findings.state.model.problem
        self.tried: list[Attempt] = []
        self.worst: _Followed | None = None

    def loading(self, loading: Loading, numbers: list[int]) -> None:
        """Tries each mode alone, then adds the others to the worst one by one, if they make it worse."""
        worst = None
        for modes in singles(numbers):
            worst = _worse(worst, self._follow(loading, modes))
        assert worst
        for number in numbers:
            for modes in extensions(worst.attempt.modes, number):
                worst = _worse(worst, self._follow(loading, modes))

    def _follow(self, loading: Loading, modes: Sum) -> _Followed:
        findings, up_to = self._shapes.findings, self._up_to
        if self.worst:  # each case that misses `min_collapse` is to be known, since each has its own aim
            enough = max(self.worst.path.reached, self._problem.stated.min_collapse or 0.0, ACCURACY * up_to)
            up_to = min(up_to, BEYOND_WORST * enough)
        title = f"Path {len(self.tried) + 1} of {self._total}"

        def watch(factor: float) -> None:
            log.info("%s: factor %.4g of %.4g", title, factor, up_to, extra={"share": factor / up_to})
            self._heartbeat()

        blocks = (mode.modes.pairs.block for mode in findings.modes if mode.modes.loading == loading)
        paths = self._paths[findings.state.held(loading.case)]
        path = paths.follow(
            loading,
            self._shapes.of(modes),
            up_to,
            _linear_factor(findings, loading),
            next(blocks, paths.solver.space.zeros(1)),
            watch,
        )
        attempt = Attempt(
            self._problem.cases[loading.case], loading.sign < 0, modes, path.reached, path.cause
        )
        ending = path.cause or ("no convergence" if path.failure else "stands")
        log.info("%s, %s: %s at a factor of %.4g", title, attempt.name, ending, path.reached)
        self.tried.append(attempt)
        self.worst = _worse(self.worst, followed := _Followed(attempt, path, loading))
        return followed


def _worse(first: _Followed | None, second: _Followed) -> _Followed:
    """The one that ends sooner; of two that stand, the one that has moved further. The first wins a tie."""
    if first is None:
        return second
    one, other, clearly = first.path, second.path, 1 + 2 * ACCURACY
    ended = [bool(path.cause or path.failure) for path in (one, other)]
    if all(ended):
        return second if clearly * other.reached < one.reached else first
    if any(ended):
        return second if ended[1] else first
    further = other.points[-1].max_displacement > clearly * one.points[-1].max_displacement
    return second if further and other.reached == one.reached else first


def _conditions(attempt: Attempt, length: float, cases: int) -> str:
    flawed = f"With an imperfection of {length:.3g} ({attempt.name})"
    loads = f" under {attempt.case!r}" * (cases > 1) + " with its loads reversed" * attempt.reversed
    return (flawed if attempt.modes else "In its perfect shape") + loads


def _outcome(path: Path, linear: float) -> str:
    reached, moved = path.reached, path.points[-1].max_displacement
    if path.failure:
        return (
            f"the nonlinear check did NOT converge beyond a load factor of {reached:.4g}: {path.failure}. "
            "That is no collapse: the part may stand more"
        )
    if path.cause is None:
        return f"the part stands up to a load factor of {reached:.4g}, where it has moved by {moved:.3g}"
    how = "where it reaches max_stress" if path.cause == "stress" else f"at a {path.cause}"
    if reached == 0:
        return f"the part collapses under its constant loads alone, {how}, so its factor is 0"
    share = f", which is {100 * reached / linear:.1f} % of the linear factor" if 0 < linear < math.inf else ""
    return f"the part collapses {how}, under a load factor of {reached:.4g}{share}"


def _warnings(path: Path, linear: float, side: float) -> tuple[str, ...]:
    end, warnings = path.points[-1], []
    if path.strain >= YIELDING:
        warnings.append(
            f"At the end of the nonlinear path, the stress reaches {100 * path.strain:.0f} % of Young's "
            "modulus. The check holds for small strains, and a real material would yield first: give "
            "optimize.max_stress. If that stress lies under a point load or a point support, spread it."
        )
    if end.factor > linear and end.max_displacement > FAR * side and path.cause != "stress":
        warnings.append(
            f"At a load factor of {end.factor:.4g}, the part has moved by {end.max_displacement:.3g}. It has "
            "buckled, and stands only while it stays elastic. Give optimize.max_stress to end the path there."
        )
    return tuple(warnings)
