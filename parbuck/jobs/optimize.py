"""An optimization from its start, or its checkpoint, to its files."""

import logging
from collections.abc import Callable
from time import perf_counter
from typing import Any

import numpy as np

from parbuck.buckling.analysis import Analysis, State
from parbuck.errors import InputError, Interrupted
from parbuck.jobs import conclude, verdict
from parbuck.jobs.designs import read_density
from parbuck.jobs.record import Record
from parbuck.jobs.result import Result, deliver
from parbuck.optimizer.iterate import Iterate
from parbuck.optimizer.loop import Evaluation, Optimizer
from parbuck.postprocess.findings import estimate, examine
from parbuck.postprocess.measures import adrift, non_discreteness

log = logging.getLogger("parbuck")


def initial_density(analysis: Analysis) -> np.ndarray:
    """`design.initial`; without it the volume limit, or else the full solid. Collective."""
    problem = analysis.problem
    goal, initial = problem.require_optimizable(), problem.design.initial
    solid = float(analysis.grid.total(analysis.model.setup.solid.sum())) / np.prod(problem.mesh.design_cells)
    if goal.max_volume and solid > (1 + verdict.SLACK) * goal.max_volume:
        raise InputError(
            f"optimize.max_volume is {goal.max_volume}, but the [[solid]] regions alone take {solid:.3g}"
        )
    if initial is None or isinstance(initial, float):
        return np.full(analysis.grid.shape, initial or goal.max_volume or 1.0)
    try:
        return read_density(analysis, initial, any_grid=True)[0]
    except InputError as error:
        raise InputError(f"design.initial: {error}") from None


def require_load_paths(analysis: Analysis) -> None:
    """Raises InputError if the voids cut a load off from the supports. Collective."""
    setup = analysis.model.setup
    if analysis.problem.void:
        for case in adrift(analysis, analysis.equilibrium(1.0 * (setup.inside & ~setup.void), 1.0)):
            raise InputError(f"the [[void]] regions cut the load of case {case!r} off from the supports")


def _timed_step(optimizer: Optimizer) -> tuple[Evaluation, dict[str, Any]]:
    """Takes a step, and returns its row of the history too."""
    analysis, timers = optimizer.analysis, optimizer.analysis.timers
    started, before = perf_counter(), dict(timers.seconds)
    evaluation = optimizer.step()
    state, factors, problem = evaluation.state, evaluation.iterate.load_factors, analysis.problem
    count = problem.buckling.modes if evaluation.modes else 0
    row = {
        "step": optimizer.steps,
        "compliance": state.compliance,
        "volume_fraction": state.volume_fraction,
        **{f"load_factor_{k + 1}": factors[k] if k < len(factors) else None for k in range(count)},
        "seconds": perf_counter() - started,
        "penalty": state.penalty,
        "beta": problem.design.beta_at(optimizer.steps),
        "change": analysis.grid.largest(np.abs(optimizer.mma.step)),
        "non_discreteness": non_discreteness(analysis, state.density),
        **analysis.counts,
        "mma_evaluations": optimizer.mma.evaluations,
    }
    for phase, seconds in timers.seconds.items():
        if phase != "setup" and seconds > before.get(phase, 0):
            row[f"seconds_{phase.replace(' ', '_')}"] = seconds - before.get(phase, 0)
    return evaluation, row


def _stiffness_limits(optimizer: Optimizer, state: State) -> list[verdict.Limit]:
    formulation = optimizer.formulation
    bounds = [
        ("max_volume", state.volume_fraction, formulation.goal.max_volume),
        ("max_compliance", state.compliance, formulation.max_compliance),
    ]
    return [verdict.limit(name, value, bound, "max") for name, value, bound in bounds if bound]


def _beyond_the_limits(optimizer: Optimizer, reinforced: State) -> list[str]:
    """These limits bind the design as optimized; the reinforcement answers to its own cap."""
    return verdict.shortfalls(_stiffness_limits(optimizer, reinforced), "Black and white and reinforced, it")


def _other_limits(optimizer: Optimizer, evaluation: Evaluation) -> list[verdict.Limit]:
    """All but those on buckling."""
    limits = _stiffness_limits(optimizer, evaluation.state)
    own = optimizer.formulation.own_rows(evaluation.iterate)
    return limits + [verdict.limit(name, row.value, 0.0, "max") for name, row in own.items()]


def _conclude(
    optimizer: Optimizer, evaluation: Evaluation, stopped: bool, searched: int
) -> tuple[conclude.Conclusion, bool]:
    """Returns what there is to deliver, and whether the run was stopped short of its end.

    The verification starts with `searched` modes.
    """
    analysis, goal, state = optimizer.analysis, optimizer.formulation.goal, evaluation.state
    limits = verdict.load_paths(adrift(analysis, state)) + _other_limits(optimizer, evaluation)
    found = evaluation.modes
    if stopped or not (goal.verify or goal.reinforce):
        count = analysis.problem.buckling.modes
        conclusion = conclude.unverified(
            analysis, state, examine(analysis, state, found, count) if found else None
        )
    else:
        estimated = estimate(analysis, state, found).without_blocks()
        found.clear()  # their memory is needed now
        try:
            if goal.reinforce and (sharp := conclude.sharpened(analysis, state))[1]:
                conclusion = conclude.reinforced(analysis, sharp[0], None, goal.max_added_volume)
                conclusion.notes += _beyond_the_limits(optimizer, conclusion.state)
            else:
                conclusion = conclude.verified(analysis, state, estimated, searched)
                conclusion.notes += ["So it was not reinforced."] * goal.reinforce
        except Interrupted:
            conclusion, stopped = conclude.unverified(analysis, state, estimated), True
            conclusion.findings = None
    conclusion.limits[:0] = limits
    return conclusion, stopped


def optimize(
    optimizer: Optimizer,
    record: Record,
    callback: Callable[[Iterate], Any],
    stop: Callable[[], bool],
    deadline: float,
) -> Result:
    """Steps until the last step, a stop or the deadline on the clock of `perf_counter`. Collective."""
    analysis, steps = optimizer.analysis, optimizer.formulation.goal.steps

    def heartbeat() -> None:
        if analysis.grid.total(stop() or perf_counter() > deadline):
            raise Interrupted

    evaluation, stopped = None, False
    while optimizer.steps < steps and not stopped:
        evaluation = None  # its modes are the largest arrays that outlive a step
        try:
            with analysis.interruptible(heartbeat):
                record.recheck.before_step()
        except Interrupted:
            stopped = True
            break
        evaluation, row = _timed_step(optimizer)
        record.add(row, evaluation.state)
        wish = callback(evaluation.iterate) is True or stop()
        late = perf_counter() + row["seconds"] * (optimizer.steps < steps) > deadline
        stopped = bool(analysis.grid.total(wish or late))
    record.save()
    kept = optimizer.kept
    if evaluation is None or kept.step != optimizer.steps:
        evaluation = None
        evaluation = optimizer.evaluate(kept.density)
    optimizer.release()
    goal = optimizer.formulation.goal
    unfinished = optimizer.steps < steps or goal.verify or goal.reinforce
    with analysis.interruptible(heartbeat):
        conclusion, stopped = _conclude(optimizer, evaluation, stopped and unfinished, record.recheck.enough)
    if kept.step != optimizer.steps:
        conclusion.notes.append(
            f"This is the design of step {kept.step}, since the later ones overshot a limit."
        )
    summary = conclusion.judged(steps=optimizer.steps, design_step=kept.step)
    if stopped:
        summary["status"] = "stopped"
        summary["messages"] = [f"Stopped after step {optimizer.steps} of {steps}.", *conclusion.notes]
    return deliver(analysis, record.folder, conclusion.state, conclusion.findings, summary)
