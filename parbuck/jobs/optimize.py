"""An optimization from its start, or its checkpoint, to its files."""

import logging
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from time import perf_counter

import numpy as np

from parbuck.collective import Guard
from parbuck.errors import Interrupted, released
from parbuck.grid.petsc.profile import stage
from parbuck.jobs.check.rules import require_rules
from parbuck.jobs.costs.duration import Clock
from parbuck.jobs.costs.memory import shape_room
from parbuck.jobs.initial import initial_density
from parbuck.jobs.output.record import Destination, Record, history_row
from parbuck.jobs.output.result import Result, deliver
from parbuck.jobs.prepared import Prepared
from parbuck.jobs.refusals import require_bearable_loads, require_load_paths, require_sound_room
from parbuck.optimizer.automatic.strategy import Automatic
from parbuck.optimizer.manual.strategy import Manual
from parbuck.optimizer.strategy import Strategy
from parbuck.physics.buckling import ModeFinder
from parbuck.responses.goal import goal_of
from parbuck.responses.own import Constraint, Iterate, OwnResponse, Standing
from parbuck.verify.modes.verifier import Verifier
from parbuck.verify.warnings import about_problem

log = logging.getLogger("parbuck")


@dataclass(frozen=True)
class Caller:
    """The caller's own code, and its deadline on the clock of `perf_counter`."""

    constraints: Mapping[str, Constraint]
    callback: Callable[[Iterate], object]
    stop: Callable[[], bool]
    deadline: float


def optimize(prepared: Prepared, caller: Caller, destination: Destination) -> Result:
    """Steps until the strategy is done, or the caller says stop. Collective."""
    guard = Guard(prepared.statics.model.grid.comm)
    with released(guard.free):
        return _optimize(prepared, caller, destination, guard)


def _optimize(prepared: Prepared, caller: Caller, destination: Destination, guard: Guard) -> Result:
    statics, model, stated = prepared.statics, prepared.statics.model, prepared.statics.model.problem.stated
    finder = ModeFinder(model, statics.plan)

    def heartbeat() -> None:
        with guard:
            wish = caller.stop() or record.stop_requested() or perf_counter() > caller.deadline
        if model.grid.total(bool(wish)):
            raise Interrupted

    initial = initial_density(model, needed=not destination.has_checkpoint(model.grid.comm))
    if (
        stated.verify
        or stated.reinforce
        or stated.maximize
        or stated.limited("min_buckling", "min_frequency")
    ):
        finder.require(model.problem.buckling.modes)  # now, not after the last step
    own = {name: OwnResponse(name, constraint, guard) for name, constraint in caller.constraints.items()}
    goal = goal_of(statics, finder, own)
    require_load_paths(statics)
    require_bearable_loads(statics)
    require_sound_room(model)
    warnings = prepared.warnings + about_problem(model) + require_rules(model)
    kind = Manual if model.problem.strategy == "manual" else Automatic
    verifier = Verifier(statics, finder, heartbeat, shape_room(model.grid.comm, model.grid.dim))
    strategy: Strategy = kind(goal, verifier, initial)
    record = Record(model, statics.timers, list(own), destination, strategy)
    for warning in warnings if model.grid.comm.rank == 0 else ():
        log.warning("%s", warning)

    stopped, clock = False, Clock(model.problem, model.grid.comm.size)
    with released(strategy.release):
        while not (strategy.finished or stopped):
            stopped = True  # if the step is interrupted
            with suppress(Interrupted), stage("steps"):
                stopped = _step(strategy, record, caller, guard, clock)
        record.save()
        with stage("check"):
            end = strategy.conclude(stopped)
    return deliver(
        end, prepared._replace(warnings=warnings), record.folder, strategy.steps, model.problem.strategy
    )


def _step(strategy: Strategy, record: Record, caller: Caller, guard: Guard, clock: Clock) -> bool:
    """Takes a step and records it. Returns whether to stop."""
    started, before = perf_counter(), dict(record.timers.seconds)
    step = strategy.step()
    seconds, state = perf_counter() - started, step.design
    record.add(history_row(step, seconds, before), state)
    standing = Standing(
        step.stage, {name: -own for name, own in step.excesses.items()}, clock.left(step, seconds)
    )
    with guard:
        answer = caller.callback(Iterate(state, guard, standing))
        wish = answer is True or answer is np.True_ or caller.stop() or record.stop_requested()
    late = perf_counter() + seconds * (not strategy.finished) > caller.deadline
    return bool(state.model.grid.total(bool(wish or late)))
