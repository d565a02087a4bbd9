"""The third stage: a finer analysis of the exported shape corrects the steps, and keeps the best part."""

import logging
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from parbuck.arrays import Field, Numbers
from parbuck.design.surface.surfaces import Surfaces
from parbuck.optimizer.automatic import collapse_aims
from parbuck.optimizer.automatic.analysis import Seen
from parbuck.optimizer.automatic.tuning import MARGIN, PRICE
from parbuck.optimizer.strategy import Saved
from parbuck.problem.settings import REPORTED_FREQUENCIES
from parbuck.responses.goal import Goal
from parbuck.responses.response import Limit, Response, Sense, Values
from parbuck.responses.stress import Stress
from parbuck.responses.surface.stress import SurfaceStress, corrections
from parbuck.responses.volume import Volume
from parbuck.shape.level.solid import Designed
from parbuck.shape.shape import Shape
from parbuck.verify.final.conclusion import Conclusion
from parbuck.verify.final.shape_verdict import concluded, stated_checks
from parbuck.verify.modes.verifier import Verifier
from parbuck.verify.part import PartMaker
from parbuck.verify.shape.analysis import Request
from parbuck.verify.shape.check import ShapeCheck, checked_shape
from parbuck.verify.shape.collapse.check import Wanted
from parbuck.verify.shape.resolutions import scale_of
from parbuck.verify.verdict import SLACK, Check, bounds_by_case

log = logging.getLogger("parbuck")


class Rank(NamedTuple):
    """Parts compare as these tuples do, and the least is the best. A miss within the margin only costs."""

    overweight: float  # the excess over a limit on the volume, which is kept whatever else is missed
    excess: float  # the worst over any limit
    objective: float


class Trial(NamedTuple):
    """A level, as it was checked. A checkpoint keeps only the first three.

    Attributes:
        objective: what is minimized: for a quantity that is maximized, its reciprocal.
        verdicts: on the limits, but for `min_collapse`.
    """

    step: int
    rank: Rank
    level: Field
    objective: float = np.nan
    verdicts: list[Check] = []
    check: ShapeCheck | None = None


def _margin(limit: Limit) -> float:
    return MARGIN * (
        1 / 3 if isinstance(limit.response, Volume) else 4 if isinstance(limit.response, Stress) else 1
    )


class Checks:
    """Every method is collective.

    Attributes:
        cases: those whose modes matter, each with the factor up to which artefacts are looked past.
        aims: what the steps are to meet, one for each limit, and then the `guards`.
        responses: those of the objective and the aims.
        ratios: for each of those, the last check's value over the steps'.
        best: no later part replaces it unless it is better.
    """

    def __init__(
        self, goal: Goal, verifier: Verifier, surfaces: Surfaces, maker: PartMaker, guards: list[Limit]
    ):
        self._goal, self._verifier, self._surfaces, self._maker = goal, verifier, surfaces, maker
        self._model, self._problem = verifier.statics.model, verifier.statics.model.problem
        self.cases = {
            own.case: np.inf if own in goal.objective.responses else bounds_by_case(goal.limits)[own.case]
            for own in goal.load_factors
        }
        first_aims = (collapse_aims.first_aim(own, self._problem) for own in goal.limits)
        self.aims = [own.looser(1 - _margin(own)) for own in first_aims] + guards
        self.responses = replace(goal, limits=self.aims).responses
        self._stresses = {
            own: np.ones(self._model.grid.shape) for own in goal.responses if isinstance(own, Stress)
        }
        # In 3D the steps overrate a load factor by about so much. A check that misses costs another.
        first = 1 + 3 * MARGIN * (self._model.grid.dim == 3)
        self.ratios = {own: first if own in goal.load_factors else 1.0 for own in self.responses}
        self.best: Trial | None = None
        self._finest: Numbers | None = None
        self._is_thorough = False  # all imperfections have been tried once, so the aims count on that
        self._part: tuple[Field, Callable[[], Shape]] | None = None

    def corrected(
        self, seen: Seen, values: Mapping[Response, Values], share: float
    ) -> dict[Response, Values]:
        """Each value times its ratio, in place of any earlier factor; and the stresses, as corrected.

        Args:
            share: of the first move. The shorter the moves, the closer a stress's gradient keeps to its peak.
        """
        found = {
            key: own.times(self.ratios[key] / own.factor)
            for key, own in values.items()
            if key not in self._stresses
        }
        with seen.shape.timers("stress"):
            for aim in self.aims:
                if isinstance(stress := aim.response, Stress):
                    own = SurfaceStress(seen.shape, stress.case, self._stresses[stress])
                    found[stress] = own.values(aim.bound, share)
        return found

    def shape_check(
        self, level: Field, scale: Numbers | None, modes: bool = True, nonlinear: Wanted | None = None
    ) -> ShapeCheck:
        """With a `scale`, only at that resolution."""
        problem, verifier = self._problem, self._verifier
        verified = scale is None
        request = Request(
            problem.buckling.modes * (modes and (verified or bool(self.cases))),
            REPORTED_FREQUENCIES * (modes and problem.stated.about_frequencies),
            dict.fromkeys(problem.cases, 0.0) | self.cases,
            verifier.affordable,
            verifier.heartbeat if modes else lambda: None,
            scale,
            rough=True,
        )
        with verifier.statics.timers("check"):
            if self._part is None or self._part[0] is not level:  # a check may follow a look at the stresses
                self._part = level, cache(self._surfaces.as_part(level))
            make = self._part[1]
            return checked_shape(
                self._model.grid.comm, problem, make, request, verifier.statics.timers, self._model, nonlinear
            )

    def learn_stresses(self, level: Field, seen: Seen) -> dict[str, float]:
        """From the statics alone, as finely as they were last checked. Returns their limits' excesses."""
        scale = self._finest if self._problem.stated.verify else seen.shape.statics.body.scale
        self._correct(seen, check := self.shape_check(level, scale, modes=False))
        self._finest = check.scale
        return {
            limit.name: (aim.looser(1 / (1 - _margin(aim)))).excess(check.stresses[limit.response.case])
            for limit, aim in zip(self._goal.limits, self.aims, strict=False)
            if isinstance(limit.response, Stress)
            and not (self._problem.material.yield_strength and collapse_aims.stands_in(aim, self._problem))
        }

    def learn_collapse(self, level: Field, seen: Seen, values: Mapping[Response, Values]) -> None:
        """From the lowest modes alone, at the steps' own resolution, while the moves are still long."""
        wanted = Wanted(limit=self._problem.stated.min_collapse or 0.0, thorough=False)
        self._aim(self.shape_check(level, seen.shape.statics.body.scale, nonlinear=wanted), values)

    def _aim(self, check: ShapeCheck, values: Mapping[Response, Values]) -> None:
        own = self.aims[: len(self._goal.limits)]
        self.aims[: len(own)] = collapse_aims.next_aims(own, check, values, self._problem, _margin)

    def excesses(self, trial: Trial) -> dict[str, float]:
        """By name."""
        found, collapse = (
            {own.name: own.excess for own in trial.verdicts},
            trial.check and trial.check.collapse,
        )
        return collapse_aims.with_collapse(found, collapse, self.aims, self._problem) if collapse else found

    def _correct(self, seen: Seen, check: ShapeCheck) -> None:
        for own in self._stresses:
            self._stresses[own] = corrections(seen.shape, own.case, check.counted_stresses[own.case])

    def trial(self, level: Field, seen: Seen, values: Mapping[Response, Values]) -> Trial:
        """Checks a level, which the steps see so. A caller's own limits are judged by that."""
        goal, problem = self._goal, self._problem
        log.info("Checking the smooth part")
        scale = None if problem.stated.verify else seen.shape.statics.body.scale
        wanted = collapse_aims.wanted(self.aims, values, problem, self._is_thorough)
        check = self.shape_check(level, scale, nonlinear=wanted)
        aimed = check.judge(goal.limits, lambda own: Check.of(own, values[own.response].worst(own.sense)))
        trial = Trial(
            seen.shape.step, Rank(0, 0, 0), level, 0.0, stated_checks(goal.limits, aimed, problem), check
        )
        quantities = [check.value(own) or 0.0 for own in goal.objective.responses]
        objective = max(quantities) if goal.objective.sense == Sense.MAX else 1 / (min(quantities) or 1e-300)
        excess = max([0.0, *self.excesses(trial).values()]) if check.fine.converged else np.inf
        heavy = max(
            [
                0.0,
                *(
                    c.excess
                    for c, own in zip(aimed, goal.limits, strict=True)
                    if isinstance(own.response, Volume)
                ),
            ]
        )
        rank = Rank(
            heavy * (heavy > SLACK), excess * (excess > MARGIN), objective * (1 + PRICE * min(excess, 1))
        )
        return trial._replace(rank=rank, objective=objective)

    def glance(self, level: Field, step: int) -> Trial:
        """A level's statics, in as little time as a step takes. It is not judged."""
        check = self.shape_check(level, scale_of(self._problem.mesh, self._surfaces.sizes.grain), modes=False)
        return Trial(step, Rank(0, 0, 0), level, check=check)

    def learn(self, level: Field, seen: Seen, values: Mapping[Response, Values]) -> Trial:
        """A `trial`, which corrects the ratios, the stresses and the aims, and is kept if it is the best."""
        trial = self.trial(level, seen, values)
        assert (check := trial.check)
        self._correct(seen, check)
        self._finest = check.scale
        self._is_thorough |= bool(check.collapse and check.collapse.is_thorough)
        self._aim(check, values)
        for aim in self.aims[: len(self._goal.limits)]:
            own, true = values[aim.response], check.value(aim.response)
            if (
                true
                and not isinstance(aim.response, Stress)
                and 0 < (ratio := true / own.worst(aim.sense)) < np.inf
            ):
                self.ratios[aim.response] *= 1 / ratio if own.reciprocal else ratio
        if self.best is None or trial.rank < self.best.rank:
            self.best = trial
        return trial

    def conclusion(self, trial: Trial, stopped: bool = False) -> Conclusion:
        """On a trial that has its check. A run that was `stopped` checks nothing more."""
        assert (check := trial.check)
        problem = self._problem
        if not (check.collapse and check.collapse.is_thorough):
            check = replace(check, collapse=None)
            if problem.checks_collapse and check.verified and not stopped:
                check = self.shape_check(
                    trial.level, None, nonlinear=Wanted(limit=problem.stated.min_collapse or 0.0)
                )
        assert check.shares is not None
        cells = self._maker.of_shape(check.shares, self._surfaces.middles(trial.level))
        end = concluded(self._verifier.statics, check, trial.verdicts, cells, trial.step)
        return replace(end, level=Designed(self._surfaces.levels.own, trial.level))

    def save(self) -> Saved:
        numbers = {
            "aims": [own.bound for own in self.aims],
            "ratios": list(self.ratios.values()),
            "finest": self._finest,
            "thorough": self._is_thorough,
        }
        fields = {f"corrections_{k}": own for k, own in enumerate(self._stresses.values())}
        if self.best:
            fields["best_level"] = self._surfaces.levels.folded(self.best.level)
        return Saved(numbers | {"best": self.best and self.best[:2]}, fields)

    def restore(self, saved: Saved) -> None:
        numbers, fields = saved
        self.ratios = dict(zip(self.ratios, numbers["ratios"], strict=True))
        self.aims = [own._replace(bound=bound) for own, bound in zip(self.aims, numbers["aims"], strict=True)]
        self._stresses = {own: fields[f"corrections_{k}"] for k, own in enumerate(self._stresses)}
        self._finest = numbers["finest"] and np.array(numbers["finest"])
        self._is_thorough = numbers.get("thorough", True)
        if numbers["best"]:
            step, rank = numbers["best"]
            self.best = Trial(step, Rank(*rank), self._surfaces.levels.unfolded(fields["best_level"]))
