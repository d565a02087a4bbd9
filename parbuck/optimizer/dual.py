"""Maximizes MMA's concave dual function over multipliers >= 0, by damped Newton steps."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from mpi4py import MPI

from parbuck.arrays import Numbers
from parbuck.errors import SolverError

TOLERANCE, MAX_EVALUATIONS = 1e-7, 300


class Point(NamedTuple):
    multipliers: Numbers
    value: float
    gradient: Numbers
    curvature: Numbers  # the negated Hessian

    @property
    def residual(self) -> float:
        """The largest violation of the optimality conditions."""
        slack = np.maximum(self.gradient, -self.multipliers)
        return float(np.abs(slack).max(initial=0) / max(1, self.multipliers.max(initial=0)))


def _bounded_newton(matrix: Numbers, gradient: Numbers, start: Numbers) -> Numbers:
    """The x >= 0 that maximizes the quadratic model around `start`, by an active-set method."""
    x, free = start.copy(), start > 0
    for _ in range(10 * len(x)):
        step = np.zeros_like(x)
        step[free] = np.linalg.solve(matrix[np.ix_(free, free)], (gradient - matrix @ (x - start))[free])
        room = np.divide(x, -step, out=np.full_like(x, np.inf), where=step < 0)
        x = np.maximum(0, x + min(1, room.min()) * step)
        if room.min() < 1:
            x[room.argmin()], free[room.argmin()] = 0, False
            continue
        pull = np.where(free, 0, gradient - matrix @ (x - start))
        if pull.max() <= 0:
            break
        free[pull.argmax()] = True
    return x


def maximize(evaluate: Callable[[Numbers], Point], start: Numbers, comm: MPI.Comm) -> tuple[Point, int]:
    """Returns the optimum, which is the point evaluated last, and the number of evaluations. Collective.

    Where the move limits bind, the dual is nearly linear and its Hessian says little; hence the damping.
    If the search stalls even so, its best point serves: any multipliers give a step within the move limit.

    Args:
        evaluate: the dual function at some multipliers. It is collective.
        start: a multiplier for each constraint.
    """
    best = last = evaluate(start)
    damping, evaluations = 0.1 * best.residual, 1
    while True:
        trial = None
        if best.residual > TOLERANCE and evaluations < MAX_EVALUATIONS:
            matrix = best.curvature + np.diag(
                damping / (best.multipliers + 0.1) + 1e-12 * np.diag(best.curvature)
            )
            trial = _bounded_newton(matrix, best.gradient, best.multipliers)
        if (trial := comm.bcast(trial)) is None:  # rank 0 decides, whatever the others' rounding
            break
        last, step, evaluations = evaluate(trial), trial - best.multipliers, evaluations + 1
        promised, gain = best.gradient @ step - step @ best.curvature @ step / 2, last.value - best.value
        if promised < 1e-11 * max(1, abs(best.value)):  # too small for the values to show
            gain = (best.gradient + last.gradient) @ step / 2
        if gain < 0.25 * promised:
            damping = 4 * max(
                damping, abs(last.gradient @ step) / (step @ (step / (best.multipliers + 0.1))) / 8
            )
        elif gain > 0.6 * promised:
            damping /= 5
        if gain > 0:
            best = last
    multipliers, residual, is_last = comm.bcast((best.multipliers, best.residual, best is last))
    if not np.isfinite(residual):
        raise SolverError("MMA's subproblem is not finite; look for a load or a modulus of an extreme size")
    return (last if is_last else evaluate(multipliers)), evaluations
