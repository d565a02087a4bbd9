"""Seeks the worst of a part's imperfect shapes at a coarse resolution, and follows that at finer ones."""

import logging
import math
from dataclasses import dataclass
from typing import NamedTuple

from mpi4py import MPI

from parbuck.eigen.multilevel import Heartbeat
from parbuck.linalg.direct.budget import Use
from parbuck.physics.cut.body import CutBody
from parbuck.physics.cut.state import ShapeState
from parbuck.physics.loads import Loading, loadings
from parbuck.physics.nonlinear.path import ACCURACY, Cause
from parbuck.verify.shape.analysis import LEFT, ROUGH, SHARED, Analysis
from parbuck.verify.shape.collapse.imperfections import Shapes, Sum, close_modes, extensions, singles
from parbuck.verify.shape.collapse.paths import LoadPaths, Path
from parbuck.verify.shape.stresses import Sampled

# A path goes no further than so many times the worst collapse so far: that of its loading; and that of all,
# since another loading may lose more at a finer resolution.
BEYOND_OWN, BEYOND_WORST = 1.02, 1.15
SETTLED = 0.01, 0.03  # by how much a path's end may have changed: if the next resolution is cheap; if not
HASTE = 2  # so much longer are the steps of a path that will only be compared with others
RESERVE = 1.5  # about how far beyond its first yield a part collapses
log = logging.getLogger("parbuck")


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


class Followed(NamedTuple):
    """`on` is the resolution. The `uncertainty` is relative, and None if that is the only one."""

    attempt: Attempt
    path: Path
    loading: Loading
    up_to: float
    on: LoadPaths
    uncertainty: float | None = None

    @property
    def has_ended(self) -> bool:
        """Before its last factor, for whatever reason."""
        return bool(self.path.cause or self.path.failure or self.path.reached < self.up_to)


class Search:
    """Whoever creates it must `destroy` it. Every method is collective.

    Attributes:
        tried: by the loading and the sum, each at its finest resolution.
        first_yields: likewise; infinite for a path that does not yield.
    """

    def __init__(
        self, comm: MPI.Comm, analysis: Analysis, shapes: Shapes, up_to: float, heartbeat: Heartbeat
    ):
        self._comm, self._analysis, self._shapes, self._heartbeat = comm, analysis, shapes, heartbeat
        self._problem, self._up_to = analysis.statics.state.problem, up_to
        ranked = sorted(loadings(self._problem), key=self._expected)
        self._numbers = {own: close_modes(shapes.findings, own) if shapes.length else [] for own in ranked}
        self._levels, self._coarse = dict[int, LoadPaths](), dict[Loading, Followed]()
        self._fine = dict[Loading, Followed]()
        self.tried, self.first_yields = (
            dict[tuple[Loading, Sum], Attempt](),
            dict[tuple[Loading, Sum], float](),
        )

    def destroy(self) -> None:
        for own in self._levels.values():
            own.state.destroy()

    def linear_factor(self, loading: Loading) -> float:
        numbers = close_modes(findings := self._shapes.findings, loading)
        return findings.modes[numbers[0] - 1].factor if numbers else math.inf

    def _expected(self, loading: Loading) -> float:
        yields = self._analysis.statics.first_yields
        return min(self.linear_factor(loading) or math.inf, RESERVE * yields[loading.case] or math.inf)

    def worst(self, thorough: bool) -> Followed:
        """Unless it is `thorough`, only each loading's lowest mode is tried. No path is followed twice.

        Otherwise each mode is tried alone, and the others are added to the worst one by one, if they make it
        worse.
        """
        for loading, numbers in self._numbers.items():
            for modes in singles(numbers if thorough else numbers[:1]):
                self._try(loading, modes)
            for number in numbers * thorough:
                for modes in extensions(self._coarse[loading].attempt.modes, number):
                    self._try(loading, modes)
        self._level(self._analysis.resolutions.for_paths).state.release()
        first, worst = _worst_of(list(self._coarse.values())), None
        for own in (first, *(own for own in self._coarse.values() if own.has_ended and own is not first)):
            if own.loading not in self._fine or self._fine[own.loading].attempt.modes != own.attempt.modes:
                refined = self._refined(own, self._up_to if own is first else own.up_to)
                self._fine[own.loading] = _worse(self._fine.get(own.loading), refined)
            worst = _worse(worst, self._fine[own.loading])
        assert worst
        return worst

    def _try(self, loading: Loading, modes: Sum) -> None:
        if (loading, modes) in self.tried:
            return
        # Each case that misses `min_collapse` is to be known, since each has its own aims.
        up_to, least = self._up_to, max(self._problem.stated.min_collapse or 0.0, ACCURACY * self._up_to)
        for other, own in self._coarse.items():
            up_to = min(
                up_to, (BEYOND_OWN if other == loading else BEYOND_WORST) * max(own.path.reached, least)
            )
        title = (
            f"Path {len(self.tried) + 1} of {sum(max(1, 4 * len(own) - 2) for own in self._numbers.values())}"
        )
        followed = self._follow(self._analysis.resolutions.for_paths, loading, modes, up_to, title)
        self._coarse[loading] = _worse(self._coarse.get(loading), followed)

    def _refined(self, coarse: Followed, up_to: float) -> Followed:
        """Once; and then until the factor at which it ends has settled."""
        resolutions, last = self._analysis.resolutions, coarse
        for index in range(resolutions.for_paths + 1, resolutions.beyond_paths):
            new = self._follow(index, last.loading, last.attempt.modes, up_to, "The worst path, finer")
            new.on.state.release()
            a, b = last.path.reached, new.path.reached
            change = abs(a / b - 1) if b else float(a != 0)
            last = new._replace(uncertainty=SHARED["load_factor"] + LEFT * change)
            if not new.has_ended or change <= SETTLED[index + 1 >= resolutions.cheap]:
                break
        return last

    def _level(self, index: int) -> LoadPaths:
        if index not in self._levels:
            analysis, linear = self._analysis, self._analysis.statics.state
            scale = analysis.resolutions.scales[index]
            body = CutBody(self._comm, self._problem, analysis.mounted, scale, Use.RESCUE)
            state = ShapeState(body, linear.volume_fraction, ROUGH, linear.timers)
            self._levels[index] = LoadPaths(state, Sampled(body, analysis.samples))
        return self._levels[index]

    def _follow(self, index: int, loading: Loading, modes: Sum, up_to: float, title: str) -> Followed:
        def watch(factor: float) -> None:
            log.info("%s: factor %.4g of %.4g", title, factor, up_to, extra={"share": factor / up_to})
            self._heartbeat()

        on = self._level(index)
        flaw, lowest = self._shapes.of(modes, on.sampled), self._shapes.lowest(loading, on.sampled)
        resolutions, expected = self._analysis.resolutions, min(up_to, self._expected(loading))
        haste = HASTE if index == resolutions.for_paths < resolutions.beyond_paths - 1 else 1
        path = on.follow(loading, flaw, up_to, haste * expected, lowest, watch)
        attempt = Attempt(
            self._problem.cases[loading.case], loading.sign < 0, modes, path.reached, path.cause
        )
        ending = path.cause or ("no convergence" if path.failure else "stands")
        log.info("%s, %s: %s at a factor of %.4g", title, attempt.name, ending, path.reached)
        self.tried[loading, modes] = attempt
        self.first_yields[loading, modes] = math.inf if path.first_yield is None else path.first_yield
        return Followed(attempt, path, loading, up_to, on)


def _worst_of(some: list[Followed]) -> Followed:
    return some[0] if len(some) == 1 else _worse(_worst_of(some[:-1]), some[-1])


def _worse(first: Followed | None, second: Followed) -> Followed:
    """The one that ends sooner; of two that stand, the one that has moved further. The first wins a tie."""
    if first is None:
        return second
    one, other, clearly = first.path, second.path, 1 + 2 * ACCURACY
    if first.has_ended and second.has_ended:
        return second if clearly * other.reached < one.reached else first
    if first.has_ended or second.has_ended:
        return second if second.has_ended else first
    further = other.points[-1].max_displacement > clearly * one.points[-1].max_displacement
    return second if further and other.reached == one.reached else first
