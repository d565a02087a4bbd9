"""The shape stage's decisions: how far it moves, when it checks, and when it ends. They need only numbers."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from parbuck.optimizer.automatic.tuning import DECLINE, GAIN, IDLE, MARGIN, REACH, ROUND
from parbuck.verify.verdict import SLACK

FINE = DECLINE ** (ROUND + 1.5)  # the share of the first move from which on a check is due


def _declines(share: float) -> int:
    """The steps from a share of the first move down to a check."""
    return math.ceil(math.log(FINE / share) / math.log(DECLINE))


def _is_small(miss: float) -> bool:
    return MARGIN < miss < 1 / REACH


def _is_spent(misses: Sequence[float]) -> bool:
    """Whether the moves have had their turn: the checks come no nearer, or there have been enough."""
    stuck = len(misses) > 3 and min(misses[-2:]) > (1 - 1 / ROUND) * min(misses[:-2]) > SLACK
    return stuck or len(misses) > ROUND


USUAL_STEPS = 3 * ROUND + _declines(1) + ROUND // 2


class Score(NamedTuple):
    """Attributes:
    objective: the logarithm of what is minimized.
    merit: what that would be if the shape were on its limits.
    excess: the worst over an aim.
    """

    objective: float
    merit: float
    excess: float


@dataclass
class Course:
    """Moves shorten while they gain little, and a check follows the shortest. The fields are checkpointed."""

    modes: int  # constrained, of each loading
    scale: list[float] | None = None  # of the splines
    bodies: int | None = None
    steps: int = 0
    share: float = 1.0  # of the first move
    last: Score | None = None
    best: Score | None = None  # each figure's least, since the steps were last corrected
    factors: list[float] = field(default_factory=list)  # the last that were found
    excesses: dict[str, float] = field(default_factory=dict)  # by the name of each limit
    prices: list[float] = field(default_factory=list)  # of each aim
    pruned: bool = False  # the level lacks a member that the fallback has
    refused: int = 0  # prunings
    landing: bool = False  # the moves only mend a small miss, and leave the objective alone
    looks: int = 0  # at the stresses alone
    misses: list[float] = field(default_factory=list)  # each check's worst excess
    done: bool = False

    @property
    def steps_left(self) -> int:
        """As expected."""
        if self.done or self.misses:
            return (not self.done) * max(1, _declines(self.share))
        return max(USUAL_STEPS - self.steps if self.share > 0.5 else 0, _declines(self.share) + ROUND // 2, 1)

    @property
    def swellings(self) -> int:
        """The checks since the moves were spent, with that one. After each, the whole part may swell."""
        ends = range(1, len(self.misses) + 1)
        return next((len(ends) + 1 - end for end in ends if _is_spent(self.misses[:end])), 0)

    def share_with(self, left: int) -> float:
        """The move that suits a run with only so many steps left."""
        return min(self.share, max(left / ROUND, FINE))

    def lands(self, left: int, excess: float) -> bool:
        """Whether a move is a landing. So are a run's last few: others mend only a share of a miss."""
        return self.landing or (left <= ROUND // 2 and _is_small(excess))

    def accepts(self, score: Score) -> bool:
        """A pruning must pay, and no step may be far worse than the last, in its limits or its objective."""
        if self.last is None:
            return True
        before = max(0.0, self.last.excess)
        if self.pruned:
            miss = max(0.0, score.excess - before)
            return miss < 0.5 and score.merit + IDLE * miss < self.last.merit + GAIN
        loss = min(score.objective - self.last.objective, score.merit - self.last.merit)
        return score.excess < REACH * (1 + before) - 1 and loss < 10 * SLACK

    def refuse(self) -> None:
        self.refused += self.pruned
        self.share /= 2 if self.last and not self.pruned else 1
        self.pruned = False

    def note(self, score: Score, hopeless: bool) -> bool:
        """Takes in a step. Returns whether its prices are steady enough to prune by.

        The move shortens unless the merit falls, or a miss is being mended. A long one may grow again.
        """
        best, least = self.best or score, GAIN * math.sqrt(self.share)
        if hopeless:
            self.share = min(self.share, FINE) * DECLINE
        elif score.merit < best.merit - least and self.share > FINE and not self.landing:
            self.share = min(1.0, self.share / math.sqrt(DECLINE)) if self.share > 0.5 else self.share
        elif self.best and self.steps >= 2 * ROUND and not SLACK < score.excess < best.excess - 4 * least:
            spent = score.excess < MARGIN and abs(score.merit - best.merit) < least / 2 and self.share > FINE
            self.share *= DECLINE ** (1 + spent)
        steady = self.last is not None and abs(self.last.objective - score.objective) < SLACK
        self.steps, self.last, self.pruned = self.steps + 1, score, False
        self.best = Score(*map(min, best, score))
        return steady and self.share > 0.5 and not self.misses and self.refused < ROUND

    def is_due(self, excess: float) -> bool:
        """For a check. It waits a few steps for a shape that meets its aims as the steps see it."""
        is_met = excess <= SLACK / 2 and (self.landing or self.share <= FINE)
        return is_met or self.share <= FINE * DECLINE**ROUND or bool(self.swellings)

    def active_limits(self, excesses: Sequence[float]) -> list[int]:
        """The indices of the limits that are near their aim or beyond it; or else of those with a price."""
        near = [index for index, excess in enumerate(excesses) if excess > -2 * SLACK]
        return near or [index for index, price in enumerate(self.prices[: len(excesses)]) if price > IDLE]

    def corrected(self, worst: float, spare: float) -> None:
        """After a check has found such an excess, and so much to `spare`. The moves get room for either."""
        self.best, self.landing = None, _is_small(worst)
        self.share = min(max(FINE, 2 * worst, 2 * spare), 0.5)

    def checked(self, worst: float, spare: float, hopeless: bool, may_swell: bool = False) -> None:
        """It ends on a part that meets its limits with little to `spare`, or that comes no nearer.

        One that `may_swell`, since it is to be light, first tries that on a small miss.
        """
        self.misses = misses = [*self.misses, worst]
        met = worst <= (MARGIN if len(misses) < 3 else SLACK)
        settled = met and (spare < 2 * SLACK or len(misses) > 3)
        swells = may_swell and min(misses) > SLACK and _is_small(worst) and self.swellings <= ROUND // 2
        far = len(misses) > 1 and worst > (1 - 1 / ROUND) * misses[-2] > 1 - 1 / REACH
        self.done = settled or far or hopeless or (self.swellings > 0 and not swells)
        self.corrected(worst, spare)
