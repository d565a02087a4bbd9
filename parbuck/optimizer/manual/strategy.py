"""The manual strategy: the problem's own schedules, for its own number of steps."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from parbuck.arrays import Field
from parbuck.design.chain import Chain
from parbuck.design.filter import DensityFilter
from parbuck.design.mirror import symmetries
from parbuck.design.projection import Projection
from parbuck.errors import Interrupted
from parbuck.optimizer.formulation import functions
from parbuck.optimizer.manual.late_checks import Checked, LateChecks
from parbuck.optimizer.mma import MMA
from parbuck.optimizer.props import Props
from parbuck.optimizer.strategy import Saved, Step
from parbuck.responses.goal import Evaluation, Goal
from parbuck.verify.final import conclusion
from parbuck.verify.final.collapse_verdict import with_exported_collapse
from parbuck.verify.final.shape_verdict import stated_checks
from parbuck.verify.modes.findings import examine
from parbuck.verify.modes.verifier import Verifier, falls_apart
from parbuck.verify.part import PartMaker

NEARLY_MET = 0.004  # a design that misses no limit by more than this may be fallen back on
SETTLING_STEPS = 20  # after the last change of a schedule; and the furthest that a run falls back
LEEWAY = 0.1  # of a limit: the overshoot that counts as a collapse while the schedules run


class Candidate(NamedTuple):
    """The design that a run would deliver if it ended now."""

    step: int
    feasible: bool
    density: Field


class Manual:
    """A step depends on `steps`, the state of `mma` and the late checks alone. Every method is collective."""

    def __init__(self, goal: Goal, verifier: Verifier, initial: Field):
        self._goal, self._verifier, self._statics = goal, verifier, verifier.statics
        model, problem = verifier.statics.model, verifier.statics.model.problem
        self._design, self._stated = problem.design, problem.stated
        with self._statics.timers("setup"):
            maker = PartMaker(model)
            self._bounds = maker.bounds if problem.design.rules else model.bounds
            self._props = Props(maker.shop, self._bounds)
            self._smoothing = Chain(
                DensityFilter(model.grid, problem.mesh, problem.design.filter_radius or 0.0, model.setup),
                symmetries(model.grid, problem, model.bounds.room),
                maker.shop.design_map(self._bounds),
            )
            x = self._bounds.impose(self._projection(1).inverse(initial))
            self.mma = MMA(model.grid.comm, x, 1.0 * self._bounds.solid, 1.0 * self._bounds.room)
        self.steps, self._kept = 0, Candidate(0, False, initial)
        self._late = LateChecks(verifier, goal.load_factors)
        self._latest: Evaluation | None = None

    @property
    def finished(self) -> bool:
        return self.steps >= self._stated.steps

    def step(self) -> Step:
        self._latest = None  # its modes are the largest arrays that outlive a step
        if self._late.look(self.steps, self._kept.density):
            self._kept = self._kept._replace(feasible=False)
        self.steps += 1
        timers, projection = self._statics.timers, self._projection(self.steps)
        with timers("filter"):
            filtered, pull_back = self._smoothing.forward(self.mma.x)
            density, from_density = Chain(projection, self._bounds).forward(filtered)
        self._latest = self._evaluate(density)
        found = functions(
            self._goal.objective, self._goal.limits, self._latest, lambda own: pull_back(from_density(own))
        )
        with timers("filter"):
            found = self._props.added(found, filtered, pull_back)
        with timers("mma"):
            change, timers.counts["mma_evaluations"] = self.mma.update(
                found, self._stated.move, self._leeway()
            )
        self._keep(Candidate(self.steps, found.violation <= NEARLY_MET, density))
        return Step.of(self._latest, self._goal.limits, projection.beta, change)

    def release(self) -> None:
        """Its steps own nothing: the statics do."""

    def save(self) -> Saved:
        numbers, fields = self.mma.save()
        numbers |= {"kept_step": self._kept.step, "kept_feasible": self._kept.feasible}
        numbers["checked_steps"] = [design.step for design in self._late.checked]
        fields |= {f"checked_{design.step}": design.density for design in self._late.checked}
        return Saved(numbers, {"density": self._kept.density, **fields})

    def restore(self, saved: Saved, steps: int) -> None:
        numbers, fields = saved
        self.mma.restore(numbers, fields)
        self.steps = steps
        self._kept = Candidate(numbers["kept_step"], numbers["kept_feasible"], fields["density"])
        self._late.restore([Checked(k, fields[f"checked_{k}"]) for k in numbers.get("checked_steps", [])])

    def conclude(self, stopped: bool) -> conclusion.Conclusion:
        ending = self._end(stopped)
        ending = replace(
            ending, checks=stated_checks(self._goal.limits, ending.checks, ending.state.model.problem)
        )
        if self._kept.step != self.steps:
            note = f"This is the design of step {self._kept.step}, since the later ones overshot a limit."
            ending = ending.noting(note)
        if ending.verified and not ending.stopped and ending.state.model.problem.checks_collapse:
            try:
                ending = with_exported_collapse(ending, self._verifier)
            except Interrupted:
                ending = replace(ending, stopped=True)
        return replace(ending, design_step=self._kept.step)

    def _end(self, stopped: bool) -> conclusion.Conclusion:
        stated, limits, verifier = self._stated, self._goal.limits, self._verifier
        if self._kept.step != self.steps:
            self._latest = None
        latest, self._latest = self._latest or self._evaluate(self._kept.density), None
        for response in self._goal.load_factors:
            response.release()
        state, count = latest.state, self._statics.model.problem.buckling.modes
        checking = stated.verify or stated.reinforce
        stopped &= checking or not self.finished
        if stopped or not checking:
            estimated = examine(state, latest.modes, count) if latest.modes else None
            ending = conclusion.unverified(state, limits, estimated)
            return replace(ending, stopped=True) if stopped else ending.noting(conclusion.NOT_VERIFIED)
        estimated = verifier.estimate(state, latest.modes).without_blocks()
        del latest  # the memory of its modes is needed now
        try:
            if stated.reinforce and not falls_apart(sharp := verifier.thresholded(state), state):
                return conclusion.reinforced(verifier, sharp, limits, stated.max_added_volume, state)
            ending = conclusion.verified(verifier, state, limits, estimated, self._late.modes_needed)
        except Interrupted:
            return replace(conclusion.unverified(state, limits, estimated), stopped=True)
        return ending.noting("So it was not reinforced.") if stated.reinforce else ending

    def _projection(self, step: int) -> Projection:
        return Projection(self._design.beta_at(step), self._design.eta)

    def _evaluate(self, density: Field) -> Evaluation:
        """Analyses a density as the design of the latest step."""
        problem, settled = self._statics.model.problem, self.steps >= self._design.last_change
        for response in self._goal.load_factors:
            response.advise(self._late.known, problem.buckling_limit(response.case) if settled else 0.0)
        loose = self._goal.is_self_adjoint and not self.finished
        state = self._statics.solve(density, self._design.penalty_at(self.steps), loose=loose)
        return self._goal.evaluate(state, self.steps)

    def _leeway(self) -> float:
        """How far a step may overshoot a limit before the move limit narrows.

        Wide moves find better designs while the schedules run, but must not remove all the material.
        Close modes mix by a few percent in any step of a gray design, which narrow moves would keep gray.
        """
        design = self._design
        before, now = (
            (design.penalty_at(k), design.beta_at(k)) for k in (max(1, self.steps - 1), self.steps)
        )
        if before != now:
            return np.inf
        if self.steps > design.last_change:
            return 0.0
        return LEEWAY if self._stated.minimize == "volume" else np.inf

    def _keep(self, latest: Candidate) -> None:
        """Even a settled run overshoots a limit now and then, and must not end on such a step."""
        kept, settled = self._kept, self._design.last_change + SETTLING_STEPS
        if latest.feasible or not (kept.feasible and kept.step >= max(settled, latest.step - SETTLING_STEPS)):
            self._kept = latest
