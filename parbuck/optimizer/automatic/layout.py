"""The first stage: gray densities move, under the paper's multilevel modes, until the members are clear."""

from dataclasses import replace
from math import ceil

import numpy as np

from parbuck.arrays import Field
from parbuck.design.bounds import Bounds
from parbuck.design.chain import Chain, PullBack
from parbuck.design.fade import Fade
from parbuck.design.filter import DensityFilter
from parbuck.design.mirror import symmetries
from parbuck.design.projection import Projection
from parbuck.optimizer.automatic import guards, tuning
from parbuck.optimizer.automatic.collapse_aims import first_aim
from parbuck.optimizer.automatic.modes import dormant, next_count
from parbuck.optimizer.formulation import functions
from parbuck.optimizer.mma import BRISK_TRUST, MMA, NEAR, PENALTY
from parbuck.optimizer.props import Props
from parbuck.optimizer.strategy import Saved, Step
from parbuck.physics.plan import edge_level
from parbuck.responses.goal import Evaluation, Goal
from parbuck.responses.response import Limit
from parbuck.responses.stress import Stress
from parbuck.responses.volume import Volume, most_volume
from parbuck.verify.modes.verifier import Verifier
from parbuck.verify.part import PartMaker


def _nominal(limit: Limit) -> Limit:
    own = limit.response
    return (
        limit._replace(response=Stress(own.case, limit.bound, nominal=True))
        if isinstance(own, Stress)
        else limit
    )


class Layout:
    """One number, its `progress` from 0 to 1, sets all its parameters. Every method is collective."""

    def __init__(self, goal: Goal, verifier: Verifier, maker: PartMaker, fences: Bounds, initial: Field):
        goal = replace(
            goal, limits=[_nominal(first_aim(own, verifier.statics.model.problem)) for own in goal.limits]
        )
        self._goal, self._verifier, self._statics = goal, verifier, verifier.statics
        self._model, self._problem = model, problem = verifier.statics.model, verifier.statics.model.problem
        self._maker, self._bounds, self._lightest = maker, fences, goal.sheds_material
        self._lattice = problem.stated.maximize == "buckling"
        self._props = Props(self._maker.shop, self._bounds)
        # A span that carries only itself gains most from flanges that are as thin as a shape's may be.
        self._choose_filter(walled=not self._maker.spans_supports)
        self._guard = guards.LeverGuard(goal.limits if self._lightest else [], self._statics)
        if problem.design.initial is None:
            initial = np.full(model.grid.shape, self._first_density())
        start = self._bounds.impose(Projection(tuning.BETAS[0], 0.5).inverse(initial))
        self._mma = MMA(
            model.grid.comm, start, 1.0 * self._bounds.solid, 1.0 * self._bounds.room, BRISK_TRUST
        )
        self.progress, self.modes = 0.0, problem.buckling.constrained_count
        self.excesses: dict[str, float] = {}  # by the name of each limit, as it was last seen
        self._factors: tuple[float, ...] = ()  # likewise

    def _choose_filter(self, walled: bool) -> None:
        grid, mesh, design = self._model.grid, self._problem.mesh, self._problem.design
        with self._statics.timers("setup"):
            self._smoothing = Chain(
                DensityFilter(grid, mesh, design.filter_radius or 0.0, self._model.setup, walled),
                symmetries(grid, self._problem, self._model.bounds.room),
                self._maker.shop.design_map(self._bounds),
            )
        self._walled = walled

    def _first_density(self) -> float:
        """All the material that is allowed, spread evenly; for the least volume, what the limits need."""
        model, bounds = self._model, self._bounds
        solid, room = model.grid.total([bounds.solid.sum(), bounds.room.sum()])
        allowed = ((most_volume(model) or np.inf) * model.setup.whole_cells - solid) / max(1.0, room - solid)
        if self._lightest:
            full = self._goal.evaluate(self._statics.solve_solid(), 0)
            needs = [
                own.used(full.excess(own))
                for own in self._goal.limits
                if not isinstance(own.response, Volume)
            ]
            allowed = min(allowed, max([tuning.FAINT, *needs]))
        return float(np.clip(allowed, 0.01, 1))

    def steps_left(self, taken: int) -> int:
        """It leaves half of `max_steps` to the shape, but takes one at least."""
        usual = ceil((1 - self.progress) * tuning.LAYOUT_STEPS * (1 + self._lattice) - 1e-6)
        return max(0, min(usual, max(1, self._problem.most_steps // 2) - taken))

    @property
    def _sharpness(self) -> float:
        return max(0.0, (self.progress - tuning.SOFT) / (1 - tuning.SOFT))

    @property
    def _beta(self) -> float:
        return float(tuning.BETAS[0] * (tuning.BETAS[1] / tuning.BETAS[0]) ** self._sharpness)

    def step(self, number: int, expected: int) -> Step:
        """A span that carries only itself vibrates lower as it fades, and not at all once it is gone. So
        it is not faded, and short moves keep it from jumping that gap."""
        timers, spans, erosion = (
            self._statics.timers,
            self._maker.spans_supports,
            tuning.EROSION * self._sharpness,
        )
        faint = tuning.FAINT * self._sharpness * (not spans)
        with timers("filter"):
            filtered, pull_back = self._smoothing.forward(self._mma.x)
            weak, from_weak = self._projected(filtered, 0.5 + erosion, faint)
            from_heavy = self._projected(filtered, 0.5 - erosion)[1]
        asleep = dormant(self._goal, self._problem, self.excesses, number)
        goal = replace(self._goal, limits=[own for own in self._goal.limits if own not in asleep])
        evaluation = self._evaluate(goal, weak, faint, self._projected(filtered, 0.5)[0], number, expected)
        aims, aimed = self._aims(goal.limits, evaluation)
        found = functions(
            self._goal.objective,
            aims,
            aimed,
            lambda gradient: pull_back(from_weak(gradient)),
            lambda gradient: pull_back(from_heavy(gradient)),
        )
        with timers("filter"):
            found = self._props.added(found, filtered, pull_back)
        with timers("mma"):
            if self._lightest:  # a spot that cannot be mended must not stop the shedding
                found = replace(
                    found, penalties=np.r_[np.full(len(found.bounded) - 1, tuning.PRICE), PENALTY]
                )
            move, leeway = tuning.LAYOUT_MOVE / (2.5 if spans else 1), NEAR if self._lightest else np.inf
            change, timers.counts["mma_evaluations"] = self._mma.update(found, move, leeway)
        step = Step.of(evaluation, goal.limits, self._beta, change)
        self.excesses = self.excesses | dict(step.excesses)
        hurry = 3 if number > tuning.ROUND and guards.is_hopeless(self._goal, self.excesses) else 1
        self.progress += (1 - self.progress) * min(1, hurry / max(1, self.steps_left(number - 1)))
        self.modes = next_count(self.modes, evaluation.modes)
        self._factors = evaluation.state.load_factors or self._factors
        step = step._replace(
            design=replace(evaluation.state, load_factors=self._factors, volume_fraction=self._volume(weak))
        )
        return step._replace(excesses=self.excesses, has_modes=bool(self._goal.load_factors))

    def _projected(self, filtered: Field, eta: float, faint: float = 0.0) -> tuple[Field, PullBack]:
        return Chain(Projection(self._beta, eta), Fade(faint), self._bounds).forward(filtered)

    def _evaluate(
        self, goal: Goal, weak: Field, faint: float, plain: Field, number: int, expected: int
    ) -> Evaluation:
        """The volume is that of the `plain` design, which is neither eroded nor faded."""
        for response in self._goal.load_factors:
            response.advise({}, 0.0, self.modes)
        penalties = tuning.LATTICE_PENALTIES if self._lattice else tuning.PENALTIES
        penalty = float(np.interp(self.progress, (0, 1), penalties))
        state = self._statics.solve(weak, penalty, faint=faint, loose=self._goal.is_self_adjoint)
        finest = edge_level(self._problem, self._beta, self._verifier.finder.level)
        return goal.evaluate(
            replace(state, finest=finest, volume_fraction=self._volume(plain), expected_steps=expected),
            number,
        )

    def _volume(self, density: Field) -> float:
        return float(self._model.grid.total(density.sum())) / self._model.setup.whole_cells

    def _aims(self, limits: list[Limit], evaluation: Evaluation) -> tuple[list[Limit], Evaluation]:
        limits = guards.eased(limits, evaluation, 1 - self._sharpness) if self._lightest else limits
        aims = [guards.within_reach(limit, evaluation) for limit in limits]
        if self._lightest:
            aims, evaluation = self._guard.added(aims, evaluation)
            aims = [*aims, guards.least_volume(self._goal.objective.responses[0], aims, evaluation)]
        return aims, evaluation

    def _filtered(self) -> Field:
        return self._smoothing.forward(self._mma.x)[0]

    def filtered(self) -> Field:
        """On the problem's own grid."""
        return self._filtered()

    @property
    def guards(self) -> list[Limit]:
        """Those that the shape must keep too."""
        return self._guard.limits(self._goal.limits)

    def release(self) -> None:
        """Frees its modes."""
        for response in self._goal.load_factors:
            response.release()

    def save(self) -> Saved:
        numbers, fields = self._mma.save()
        numbers |= {
            "progress": self.progress,
            "modes": self.modes,
            "excesses": self.excesses,
            "factors": self._factors,
            "walled": self._walled,
        }
        return Saved(numbers, {"density": self._projected(self._filtered(), 0.5)[0], **fields})

    def restore(self, saved: Saved) -> None:
        """Up to format 4, a `course` had the progress, of which this stage was the first three quarters.

        Up to format 6, the filter was not walled. Such a run goes on so, or it would lose its thin flanges.
        """
        numbers, fields = saved
        if not numbers.get("walled"):
            self._choose_filter(walled=False)
        self._mma.restore(numbers, fields | {"variables": self._bounds.impose(fields["variables"])})
        self._factors = tuple(numbers.get("factors", ()))
        own, self.excesses = numbers.get("course", numbers), numbers.get("excesses", {})
        self.progress, self.modes = min(1.0, own["progress"] / (1 if own is numbers else 0.75)), own["modes"]
