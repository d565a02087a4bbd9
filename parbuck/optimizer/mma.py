"""Svanberg's method of moving asymptotes (1987), on distributed variables.

It solves  min f_0 + z + z^2/2 + sum(c y_i + y_i^2/2)  subject to  f_i - a_i z - y_i <= 0  and  y, z >= 0.
The y keep every subproblem feasible. z is the bound of a min-max problem.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from mpi4py import MPI

from parbuck.arrays import Field, Numbers
from parbuck.kernels.design import mma_lagrangian
from parbuck.optimizer.dual import Point, maximize

# From a variable to its asymptotes, relative to its range.
FIRST_SPAN, LEAST_SPAN, MOST_SPAN = 0.2, 1e-3, 10.0
GROW, SHRINK = 1.2, 0.7
PENALTY, FIRM_PENALTY = 100.0, 1e5  # c: about the largest multiplier
# Of a gradual constraint's violation, one step is asked to remove the first 0.005 and 30 % of the rest.
AT_ONCE, RELIEF = 0.005, 0.3
# A step misses if it ends more than MISS above its aim, or beyond NEAR, if the violation grows. New modes
# arise and close ones mix, which no gradient foresees; unchecked, they overshoot the limits in bursts.
NEAR, MISS = 0.1, 0.003
NARROW, WIDEN = 0.6, 1.08
LEAST_TRUST, BRISK_TRUST = 0.05, 0.25  # of the move limit. The second is for a design that must not freeze.


@dataclass(frozen=True)
class Functions:
    """The terms of the objective, then the constraints, each scaled to be of order 1.

    Each term is approximated on its own, so two that pull against each other damp the step.
    """

    values: Numbers
    gradients: Field  # (functions, *this rank's variables)
    bounded: Numbers  # a_i, for each constraint
    gradual: np.ndarray | bool = False  # for each constraint
    firm: np.ndarray | bool = False  # for each constraint: it holds even where the others cannot
    penalties: Numbers | float = PENALTY  # c, for each of those others
    drifts: Numbers | float = 0.0  # of each function: what will change it, whatever the step

    @property
    def terms(self) -> int:
        return len(self.values) - len(self.bounded)

    @property
    def violation(self) -> float:
        return float(self.values[self.terms :][self.bounded == 0].max(initial=0))


class MMA:
    """A variable with equal bounds stays put.

    Its whole state is `x`, `span`, `step`, `multipliers`, the share `trust` of the move limit that is in use,
    and `aim`, the violation that the last step was to leave.
    """

    def __init__(
        self, comm: MPI.Comm, x: Field, lower: Field, upper: Field, least_trust: float = LEAST_TRUST
    ):
        """Each variable lies within its bounds. The move limit narrows to the share `least_trust` at most."""
        self.comm, self.lower, self.upper, self._least_trust = comm, lower, upper, least_trust
        self._range = np.where(upper > lower, upper - lower, 1.0)
        self.x, self.span, self.step = x, FIRST_SPAN * self._range, np.zeros_like(x)
        self.multipliers = np.empty(0)
        self.trust, self.aim = 1.0, np.inf
        # A gradient's entries shrink as the variables grow in number, and so must the least curvature.
        self._curvature = 2e-5 / comm.allreduce(x.size), 1.002

    def save(self) -> tuple[dict[str, Any], dict[str, Field]]:
        numbers = {"multipliers": self.multipliers, "trust": self.trust, "aim": self.aim}
        return numbers, {"variables": self.x, "span": self.span, "step": self.step}

    def restore(self, numbers: Mapping[str, Any], fields: Mapping[str, Field]) -> None:
        """Takes back what `save` gave. The fields may be 0 where a variable cannot move."""
        self.multipliers, self.trust, self.aim = (
            np.array(numbers["multipliers"]),
            numbers["trust"],
            numbers["aim"],
        )
        self.x, self.step = fields["variables"], fields["step"]
        self.span = np.where(self.upper > self.lower, fields["span"], self.span)

    def update(self, functions: Functions, move: float, leeway: float = np.inf) -> tuple[float, int]:
        """Takes one step. Collective; only sums the size of the constraint count cross ranks.

        Args:
            functions: at the current variables.
            move: the most that a variable may change, as a share of its range.
            leeway: a miss of the last step's aim by more than this narrows the move limit.

        Returns:
            The largest change of a variable, and how often the dual function was evaluated.
        """
        allowed = self.aim + MISS if self.aim < NEAR else self.aim / (1 - RELIEF) + AT_ONCE
        missed = functions.violation > allowed + leeway
        self.trust = float(np.clip(self.trust * (NARROW if missed else WIDEN), self._least_trust, 1))
        values, a, k = functions.values.copy(), functions.bounded, functions.terms
        c = np.where(functions.firm, FIRM_PENALTY, functions.penalties)
        values[k:] -= functions.gradual * (1 - RELIEF) * np.maximum(0, values[k:] - AT_ONCE)
        asked, values = (functions.values - values)[k:].max(initial=0), values + functions.drifts
        reach = np.minimum(0.9 * self.span, self.trust * move * self._range)
        bounds = (
            np.maximum(self.lower - self.x, -reach).ravel(),
            np.minimum(self.upper - self.x, reach).ravel(),
        )
        gradients, span = functions.gradients.reshape(len(values), -1), self.span.ravel()
        step = np.empty_like(self.x)

        def dual(multipliers: Numbers) -> Point:
            weights = np.concatenate([np.ones(k), multipliers])
            sums = np.vstack(
                mma_lagrangian(gradients, span, bounds, self._curvature, weights, step.reshape(-1))
            )
            self.comm.Allreduce(MPI.IN_PLACE, sums)
            predicted = values + sums[0]
            y, z = np.maximum(0, multipliers - c), max(0.0, float(a @ multipliers) - 1)
            curvature = sums[1 + k :, k:] + np.diag(y > 0) + (z > 0) * np.outer(a, a)
            return Point(
                multipliers, weights @ predicted - (y @ y + z * z) / 2, predicted[k:] - y - a * z, curvature
            )

        start = self.multipliers if len(self.multipliers) == len(a) else np.ones(len(a))
        optimum, evaluations = maximize(dual, start, self.comm)
        trend = step * self.step
        self.span *= np.where(trend > 0, GROW, np.where(trend < 0, SHRINK, 1.0))
        np.clip(self.span, LEAST_SPAN * self._range, MOST_SPAN * self._range, out=self.span)
        self.x, self.step = np.clip(self.x + step, self.lower, self.upper), step
        self.multipliers = optimum.multipliers
        self.aim = float(asked + (self.multipliers - c).max(initial=0))
        return self.comm.allreduce(float(np.abs(step).max(initial=0)), MPI.MAX), evaluations
