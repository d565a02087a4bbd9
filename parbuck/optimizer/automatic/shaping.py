"""The second stage: the smooth surface itself moves, until each limit is met exactly."""

import logging
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, replace
from functools import partial

import numpy as np

from parbuck.arrays import Field
from parbuck.design.surface.surfaces import Surfaces
from parbuck.errors import SolverError, Unfit
from parbuck.optimizer.automatic.analysis import Seen
from parbuck.optimizer.automatic.checks import Checks
from parbuck.optimizer.automatic.collapse_aims import shown
from parbuck.optimizer.automatic.course import FINE, Course, Score
from parbuck.optimizer.automatic.guards import is_hopeless
from parbuck.optimizer.automatic.modes import dormant, next_count
from parbuck.optimizer.automatic.moves import Mover, is_hot
from parbuck.optimizer.automatic.pruning import idlest
from parbuck.optimizer.automatic.tuning import MARGIN, ROUND, SHED
from parbuck.optimizer.strategy import Saved, Step
from parbuck.physics.cut.carried import Carried
from parbuck.responses.buckling import LoadFactors
from parbuck.responses.goal import Goal
from parbuck.responses.response import Limit, Response, Values
from parbuck.responses.stress import Stress
from parbuck.responses.volume import most_volume
from parbuck.verify.modes.verifier import Verifier
from parbuck.verify.part import PartMaker
from parbuck.verify.shape.analysis import SHARED
from parbuck.verify.verdict import SLACK

log = logging.getLogger("parbuck")


def _excess(limit: Limit, values: Mapping[Response, Values]) -> float:
    return limit.excess(values[limit.response].worst(limit.sense))


def _standing(excesses: Mapping[str, float], held: Sequence[Limit]) -> tuple[float, float]:
    """The worst of a check's excesses; and the most that is to spare in a limit that `held` the steps.

    The stresses of all cases count as one limit. Their peaks wander too much for each to be met exactly.
    """
    spares = [(isinstance(own.response, Stress), -excesses.get(own.name, 0.0)) for own in held]
    hottest = min((own for is_stress, own in spares if is_stress), default=0.0)
    others = (own for is_stress, own in spares if not is_stress)
    return max(excesses.values(), default=0.0), max(0.0, hottest, *others)


class Shaping:
    """Every method is collective. A step's shape lasts until the next, or until it is released.

    Attributes:
        level: the next step's. If that fails, a *fallback* takes its place: the last step's, or the same
            before it was pruned.
    """

    def __init__(
        self,
        goal: Goal,
        verifier: Verifier,
        surfaces: Surfaces,
        maker: PartMaker,
        level: Field,
        modes: int,
        guards: list[Limit],
    ):
        self._goal, self._verifier, self._surfaces, model = goal, verifier, surfaces, verifier.statics.model
        self.checks, self._mover = Checks(goal, verifier, surfaces, maker, guards), Mover(model, surfaces)
        self.course, self.level, self._fallback = Course(modes), level, surfaces.thickened(level)
        self._tried, self._density = np.zeros(model.grid.shape, bool), np.zeros(model.grid.shape)
        self._seen: Seen | None = None
        self._most, self._carried = most_volume(model) or 1.0, Carried(hunts=False)
        self._may_swell = goal.sheds_material and self._most == 1

    def latest(self) -> Field:
        """The last level that is known to serve, or the first; within the volume."""
        return self._surfaces.trimmed(self._fallback if self.course.last else self.level, self._most)

    def release(self) -> None:
        if self._seen:
            self._seen.shape.statics.destroy()
        self._seen = None

    def step(self, number: int, left: int) -> Step:
        """`left` is how many more it may take. Raises `Unfit` if the first level cannot serve."""
        course, checks = self.course, self.checks
        if course.share_with(left) <= FINE:
            self.level = self._surfaces.trimmed(self.level, self._most)
        elif course.last is None and left < ROUND:  # its own moves could not reach the volume in time
            self.level = self._surfaces.trimmed(self.level, self._most, fills=not self._goal.sheds_material)
        seen, values = self._accepted(number, number + min(course.steps_left - 1, left))
        try:
            values, checked = self._learn(seen, values, left)
        except (Unfit, SolverError) as error:
            if not checks.best:
                raise
            log.warning(
                "The run ends with the part of step %d: a check failed, since %s.", checks.best.step, error
            )
            course.done, checked = True, {}
        self._note(seen, values)
        change = 0.0 if course.done else self._move(seen, values, left)
        shape = replace(seen.shape, expected_steps=number + min(course.steps_left, left))
        return Step(shape, course.excesses, bool(checks.cases), None, change, "shape", checked)

    def _accepted(self, number: int, expected: int) -> tuple[Seen, dict[Response, Values]]:
        with suppress(Unfit, SolverError):
            seen, values = self.look(self.level, number, expected)
            if seen.bodies <= (self.course.bodies or seen.bodies) and self.course.accepts(
                self._score(values)
            ):
                return seen, values
        log.debug("The shape of step %d is taken back", number)
        self.course.refuse()
        self.level = self._fallback
        return self.look(self.level, number, expected)

    def look(self, level: Field, number: int, expected: int) -> tuple[Seen, dict[Response, Values]]:
        """The shape of a level, and its values as the checks have corrected them."""
        course, checks = self.course, self.checks
        self.release()
        scale = None if course.scale is None else np.array(course.scale)
        self._carried.hunts = course.pruned or not number % ROUND
        asleep = [] if course.pruned else dormant(self._goal, self._surfaces.problem, course.excesses, number)
        skipped = {own.response.case for own in asleep if isinstance(own.response, LoadFactors)}
        cases = {case: limit for case, limit in checks.cases.items() if case not in skipped}
        seen = self._seen = Seen.of(
            self._verifier, self._surfaces, level, scale, course.modes, cases, self._carried
        )
        seen = seen._replace(
            shape=replace(
                seen.shape,
                step=number,
                expected_steps=expected,
                load_factors=seen.shape.load_factors or tuple(course.factors),
            )
        )
        values = {own: seen.values(own) for own in checks.responses if not isinstance(own, Stress)}
        for own in asleep:
            mu = own.used(course.excesses[own.name]) / own.bound
            values[own.response] = replace(
                values[own.response], values=np.array([mu]), factor=checks.ratios[own.response]
            )
        return seen, checks.corrected(seen, values, course.share)

    def _learn(
        self, seen: Seen, values: dict[Response, Values], left: int
    ) -> tuple[dict[Response, Values], dict[str, float]]:
        """Makes any check that is due. Returns the values as that corrects them, and its columns.

        The stresses are looked at first. They are the likeliest to miss, and cost far less than the modes.
        """
        course, checks, columns = self.course, self.checks, {}
        excess, missed = self._score(values).excess, bool(checks.best and checks.best.rank.excess > SLACK)
        forced = not left or (left == ROUND // 2 and not course.misses)
        forced |= left < ROUND // 2 and missed and excess <= MARGIN  # or the last moves might lose this part
        due = course.is_due(excess)
        limits, hot = self._goal.limits, is_hot(checks.aims, values)
        held = [
            limits[k]
            for k in course.active_limits([_excess(own, values) for own in checks.aims[: len(limits)]])
        ]
        if hot and due and not (forced or course.swellings) and course.looks < ROUND:
            worst, spare = _standing(checks.learn_stresses(self.level, seen), held)
            course.looks, due = course.looks + 1, worst <= MARGIN and spare < 2 * SLACK
            course.corrected(worst, spare)
        elif (
            hot
            and course.steps % (2 * ROUND) == ROUND
            and course.share > FINE
            and not (course.looks or due or forced)
        ):
            checks.learn_stresses(self.level, seen)
            course.best = None
        elif (
            self._surfaces.problem.stated.min_collapse
            and course.steps == 2 * ROUND
            and not (due or forced or course.misses)
        ):
            checks.learn_collapse(self.level, seen, values)
            course.best = None
        if forced or due:
            seen.shape.statics.release()
            trial = checks.learn(self.level, seen, values)
            worst, spare = _standing(checks.excesses(trial), held)
            if due or (not left and course.misses):
                course.checked(worst, spare, is_hopeless(self._goal, course.excesses), self._may_swell)
            columns = {"part_objective": trial.objective, "part_excess": max(0.0, worst)}
        elif course.last and course.best:
            return values, columns
        return checks.corrected(seen, values, course.share), columns

    def _note(self, seen: Seen, values: Mapping[Response, Values]) -> None:
        course, shape = self.course, seen.shape
        course.scale, course.bodies = shape.statics.body.scale.tolist(), seen.bodies
        course.modes, course.factors = next_count(course.modes, seen.buckling), list(shape.load_factors)
        limits = map(partial(shown, problem=shape.problem), self._goal.limits, self.checks.aims)
        course.excesses = {own.name: _excess(own, values) for own in limits}
        self._fallback, self._density = self.level, shape.density

    def _move(self, seen: Seen, values: Mapping[Response, Values], left: int) -> float:
        """Gives the next level, and prunes it if the time is right. Returns the largest change."""
        course, shape, share = self.course, seen.shape, self.course.share_with(left)
        if course.swellings:
            self.level = self._surfaces.swollen(self.level, min(course.misses[-1] + SLACK, SHED))
            course.note(self._score(values), hopeless=False)
            return 0.0
        excess, objective, aims = self._score(values).excess, self._goal.objective, self.checks.aims
        self._mover.urge(course.share < 1 and excess > SLACK)
        landing = course.lands(left, excess)
        move = self._mover.moved(self.level, seen, objective, aims, values, share, landing)
        self.level, course.prices = move.level, course.prices if landing else move.prices
        if course.note(self._score(values), is_hopeless(self._goal, course.excesses)) and left > ROUND:
            with shape.timers("fairing"):
                if len(points := idlest(shape, move, self._surfaces.sizes.thickness, self._tried)):
                    self._fallback, course.pruned = self.level, True
                    repeats = self._surfaces.repeats
                    self.level = self._surfaces.without(
                        self.level, repeats.images(points) if repeats else points
                    )
        return move.change

    def _score(self, values: Mapping[Response, Values]) -> Score:
        """In the merit, a stress counts by its hotter blocks, since its peak wanders.

        So it does in the excess, by as much as only a check can tell.
        """
        objective = np.log(max(values[own].values.max() for own in self._goal.objective.responses) or 1e-300)
        excesses = (
            _excess(own, values) - SHARED["max_stress"] * isinstance(own.response, Stress)
            for own in self.checks.aims
        )
        worst = max(excesses, default=0.0)
        merit = objective
        for aim, price in zip(self.checks.aims, self.course.prices, strict=False):
            own = values[aim.response].values
            hotter = (
                aim.excess(own[own >= np.median(own)].mean()) if isinstance(aim.response, Stress) else None
            )
            merit += price * np.log(max(aim.used(_excess(aim, values) if hotter is None else hotter), 0.5))
        return Score(float(objective), float(merit), worst)

    def save(self) -> Saved:
        folded = self._surfaces.levels.folded
        (moves, fields), (checks, more) = self._mover.save(), self.checks.save()
        fields |= {"density": self._density, "level": folded(self.level), "fallback": folded(self._fallback)}
        numbers = {"course": asdict(self.course), "moves": moves, "checks": checks}
        return Saved(numbers, fields | more | {"tried": 1.0 * self._tried})

    def restore(self, saved: Saved) -> None:
        (numbers, fields), unfolded = saved, self._surfaces.levels.unfolded
        self._mover.restore(Saved(numbers["moves"], fields))
        self.checks.restore(Saved(numbers["checks"], fields))
        course = numbers["course"]
        self.course = Course(
            **course | {key: course[key] and Score(*course[key]) for key in ("last", "best")}
        )
        self.level, self._fallback = unfolded(fields["level"]), unfolded(fields["fallback"])
        self._density, self._tried = fields["density"], fields["tried"] > 0
