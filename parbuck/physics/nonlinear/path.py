"""Follows a structure's stable equilibria as its load rises, up to the first that is critical.

Steps have a length along the path (Riks, 1979), so a limit point is passed like any other point. They shorten
as the tangent's lowest eigenvalue nears 0. A collapse needs proof: an equilibrium whose tangent is not
definite, found within `ACCURACY` of a stable one.
"""

import math
from collections.abc import Callable
from typing import Literal, NamedTuple

from parbuck.physics.nonlinear.equilibrium import Equilibrium, Newton, Plane
from parbuck.physics.nonlinear.solver import Unconverged
from parbuck.physics.nonlinear.structure import Structure

ACCURACY = 5e-4  # of the factor at a collapse
MOST_RISE, MOST_TURN = 1 / 8, 0.15  # in a step: of the expected factor; and of any cell, in radians
# Newton's corrections over the step. Steps aim at the first. Beyond the second, they may have left the path.
BEND, MOST_BEND = 0.2, 0.5
NEARING = 0.75  # the share of the way to a singular tangent that a step goes
SHORTEST = 0.02  # of the step before: one that lands on it by chance must not leave the next to rounding
STRETCH = 1.01  # a step may be so much longer, to land on the last factor
MOST_STEPS, MOST_HALVINGS = 1000, 14

Cause = Literal["limit point", "bifurcation", "stress"]


class End(NamedTuple):
    """Where a path ends. With neither a `cause` nor a `failure`, it has reached its last factor."""

    last: Equilibrium  # a stable one
    cause: Cause | None = None
    failure: str | None = None  # why the solver could not go on


class Follower:
    """Every method is collective.

    Args:
        most_stress: in Young's modulus; infinite for no limit.
        visit: is given each stable equilibrium after the first, with its largest stress.
    """

    def __init__(
        self,
        structure: Structure,
        newton: Newton,
        most_stress: float,
        visit: Callable[[Equilibrium, float], None],
    ):
        self._structure, self._newton, self._most_stress, self._visit = structure, newton, most_stress, visit

    def follow(self, last: Equilibrium, up_to: float, expected: float) -> End:
        """From a factor of 0. The `expected` factor of the collapse, at most `up_to`, scales the steps."""
        structure, limit = self._structure, self._most_stress
        # Lengths count the factor, and the steepest gradient, each over its size at the expected factor.
        unit = min(1.0, expected * structure.steepness(last.rate.u)) or 1.0

        def measure(rise: float, steepness: float) -> float:
            return math.hypot(rise / expected, steepness / unit)

        length, halvings, stress = math.inf, 0, structure.stresses(last.motion, self._newton.stage.start)[0]
        to_singular = to_unstable = to_stress = math.inf  # lengths, as far as they can be foreseen
        stretch = STRETCH  # none after a step that was refused, and any after one that passed `up_to`
        for _ in range(MOST_STEPS):
            turning = structure.steepness(last.rate.u)
            speed, margin = measure(1, turning), ACCURACY * max(last.factor, ACCURACY * expected)
            reach = min(to_singular, 0.5 / NEARING * to_unstable)
            length = min(length, to_stress, (2 if 2 * reach <= margin * speed else NEARING) * reach)
            rise = min(
                length / speed, MOST_RISE * max(expected, last.factor), MOST_TURN / (turning or 1e-300)
            )
            landing, stretch = last.factor + stretch * rise >= up_to, 1.0
            rise = up_to - last.factor if landing else rise
            length, share = rise * speed, 0.0 if landing else (turning / unit / speed) ** 2
            plane = Plane(share * structure.gauge(last.rate.u), 1 - share)
            try:
                new = self._newton.corrected(last, rise, plane)
                gain, moved = new.factor - last.factor, new.motion.u - last.motion.u
                bend = measure(gain - rise, structure.steepness(moved - rise * last.rate.u)) / length
                rising = structure.space.dots(plane.gauge, new.rate.u)[0] + plane.weight > 0
                if bend > MOST_BEND or (new.eigenvalue is not None and not (rising and gain > 0)):
                    raise Unconverged("the steps kept leaving the path")
            except Unconverged as error:
                length, halvings = length / 2, halvings + 1
                if halvings > MOST_HALVINGS:
                    return End(last, failure=str(error))
                continue

            new_stress = structure.stresses(new.motion, self._newton.stage.at(new.factor))[0]
            if new.eigenvalue is None:
                if max(rise, gain) <= margin:
                    return End(last, "bifurcation" if rising else "limit point")
                to_unstable = length
            elif new_stress > (1 + ACCURACY) * limit:
                to_stress = length * (limit - stress) / (new_stress - stress)
            elif new.factor > up_to and not landing:
                stretch = math.inf
            else:
                new = new._replace(factor=up_to) if landing else new
                self._visit(new, new_stress)
                if new_stress >= (1 - ACCURACY) * limit:
                    return End(new, "stress")
                if landing:
                    return End(new)
                to_singular = max(
                    _to_zero(last.eigenvalue or 0.0, new.eigenvalue or 0.0, length), SHORTEST * length
                )
                to_stress = _to_zero(limit - stress, limit - new_stress, length)
                to_unstable = to_unstable - length if to_unstable > length else math.inf
                last, stress, halvings, stretch = new, new_stress, 0, STRETCH
                length *= min(2.0, BEND / (bend or 1e-300))
            del new
        return End(last, failure=f"the path took more than {MOST_STEPS} steps")


def _to_zero(before: float, now: float, length: float) -> float:
    """How much further a positive quantity, which has changed so over this length, would fall to 0."""
    return length * now / (before - now) if before > now else math.inf
