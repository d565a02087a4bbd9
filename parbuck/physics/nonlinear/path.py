"""Follows a structure's stable equilibria as its load rises, up to the first that is critical.

Steps have a length along the path (Riks, 1979), so a limit point is passed like any other point. They shorten
as the tangent's lowest eigenvalue nears 0. A collapse needs proof: an equilibrium whose tangent is not
definite, found within `ACCURACY` of a stable one, or one that is singular to that accuracy; or, if the
material yields, one on a plateau.
"""

import math
from collections.abc import Callable
from typing import Literal, NamedTuple

from parbuck.physics.nonlinear.equilibrium import Equilibrium, Newton, Plane
from parbuck.physics.nonlinear.solver import Unconverged

ACCURACY = 5e-4  # of the factor at a collapse
MOST_RISE, MOST_TURN = 1 / 8, 0.15  # in a step: of the expected factor; and of any piece, in radians
# Newton's corrections over the step. Steps aim at the first. Beyond the second, they may have left the path,
# unless they are shorter than the third: a path has a kink where a whole member yields at once.
BEND, MOST_BEND, KINK = 0.2, 0.5, 0.01
LEAST_TURN = 1e-3  # a gradient that is smaller does not make a path much longer
NEARING = 0.75  # the share of the way to a singular tangent that a step goes
SHORTEST = 0.02  # of the step before: one that lands on it by chance must not leave the next to rounding
STRETCH = 1.01  # a step may be so much longer, to land on the last factor
MOST_STEPS, MOST_HALVINGS = 1000, 14
# A plateau has this share of the first slope, unless it would fall to 0 within this share of the way so far.
FLAT, IMMINENT = 0.01, 0.1
# A step towards a singular tangent that softens the path by less is one towards a bifurcation. A perfect
# shape is judged from so many times the accuracy away, since its facets would lead it round the corner.
STEADY, NEAR = 1.1, 40
MOST_STRAIN = 0.2  # plastic: no path goes on beyond that

Cause = Literal["limit point", "bifurcation", "plateau", "stress"]


class End(NamedTuple):
    """With neither a `cause` nor a `failure`, a path has reached its last factor or `MOST_STRAIN`."""

    last: Equilibrium  # a stable one
    cause: Cause | None = None
    failure: str | None = None  # why the solver could not go on


class Follower:
    """Every method is collective.

    Args:
        first: the equilibrium at a factor of 0.
        expected: the factor of the collapse, or the last if that is lower. It scales the steps.
        visit: is given each stable equilibrium after the first.
    """

    def __init__(
        self, newton: Newton, first: Equilibrium, expected: float, visit: Callable[[Equilibrium], None]
    ):
        self._newton, self._expected, self._visit = newton, expected, visit
        self._deformable, self._first_give = newton.structure.deformable, first.give
        self._is_perfect = not self._deformable.steepness(newton.structure.flaw)
        self._unit = min(1.0, max(LEAST_TURN, expected * self._deformable.steepness(first.rate)))

    def _measure(self, rise: float, steepness: float) -> float:
        """Lengths count the factor, and the steepest gradient, each over its size at the expected factor."""
        return math.hypot(rise / self._expected, steepness / self._unit)

    def _slope(self, state: Equilibrium) -> float:
        """Over the first. It is 1 for a material that does not yield, which has no plateau."""
        return self._first_give / state.give if state.flow and state.give > 0 else 1.0

    def follow(
        self,
        last: Equilibrium,
        up_to: float,
        usage: Callable[[Equilibrium], float],
        tolerance: float = ACCURACY,
    ) -> End:
        """It also ends where the `usage`, a stress over its limit, is 1 to the `tolerance`."""
        steepness, space, expected = self._deformable.steepness, self._newton.structure.space, self._expected
        length, halvings, used, branches = math.inf, 0, usage(last), False
        to_singular = to_unstable = to_stress = math.inf  # lengths, as far as they can be foreseen
        stretch = STRETCH  # none after a step that was refused, and any after one that passed `up_to`
        for _ in range(MOST_STEPS):
            turning = steepness(last.rate)
            speed, margin = self._measure(1, turning), ACCURACY * max(last.factor, ACCURACY * expected)
            reach = min(to_singular, 0.5 / NEARING * to_unstable)
            length = min(length, to_stress, (2 if 2 * reach <= margin * speed else NEARING) * reach)
            rise = min(
                length / speed, MOST_RISE * max(expected, last.factor), MOST_TURN / (turning or 1e-300)
            )
            landing, stretch = last.factor + stretch * rise >= up_to, 1.0
            rise = up_to - last.factor if landing else rise
            length, share = rise * speed, 0.0 if landing else (turning / self._unit / speed) ** 2
            plane = Plane(share * self._deformable.gauge(last.rate), 1 - share)
            try:
                new = self._newton.corrected(last, rise, plane)
                gain, moved = new.factor - last.factor, new.u - last.u
                bend = self._measure(gain - rise, steepness(moved - rise * last.rate)) / length
                rising = space.dots(plane.gauge, new.rate)[0] + plane.weight > 0
                strayed = bend > MOST_BEND and not (new.flow and length * max(1, bend) < KINK)
                if strayed or (new.eigenvalue is not None and not (rising and gain > 0)):
                    raise Unconverged("the steps kept leaving the path")
            except Unconverged as error:
                length, halvings = length / 2, halvings + 1
                if halvings > MOST_HALVINGS:
                    return End(last, failure=str(error))
                continue

            slopes, new_used = (self._slope(last), self._slope(new)), 0.0
            ahead = _to_zero(*slopes, steepness(moved))
            is_flat = slopes[1] < FLAT and ahead > IMMINENT * steepness(new.u)
            if new.eigenvalue is None:
                if max(rise, gain) <= margin:
                    return End(last, "bifurcation" if rising else "limit point")
                to_unstable = length
            elif (new_used := usage(new)) > 1 + tolerance:
                to_stress = length * (1 - used) / (new_used - used)
            elif is_flat and slopes[0] >= FLAT and gain > 4 * margin:
                length /= 2
            elif new.factor > up_to and not landing:
                stretch = math.inf
            else:
                self._visit(new := new._replace(factor=up_to) if landing else new)
                if self._deformable.plastic_strain(new.flow) > MOST_STRAIN:
                    return End(new)
                if new_used >= 1 - tolerance or is_flat:
                    return End(new, "plateau" if is_flat else "stress")
                eigenvalues = last.eigenvalue or 0.0, new.eigenvalue or 0.0
                ahead = _to_zero(*eigenvalues, gain) / margin
                branches = (branches and self._is_perfect) or (ahead < NEAR and new.give < STEADY * last.give)
                if branches and ahead <= 1:
                    return End(new, "bifurcation")
                if landing:
                    return End(new)
                to_singular = max(_to_zero(*eigenvalues, length), SHORTEST * length)
                to_stress = _to_zero(1 - used, 1 - new_used, length)
                to_unstable = to_unstable - length if to_unstable > length else math.inf
                last, used, halvings, stretch = new, new_used, 0, STRETCH
                length *= min(2.0, BEND / min(bend or 1e-300, MOST_BEND))
            del new
        return End(last, failure=f"the path took more than {MOST_STEPS} steps")


def _to_zero(before: float, now: float, length: float) -> float:
    """How much further a positive quantity, which has changed so over this length, would fall to 0."""
    return length * now / (before - now) if before > now else math.inf
