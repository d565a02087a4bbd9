"""The shape stage's decisions: how far it moves, when it checks, and when it ends. They need only numbers."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from parbuck.optimizer.automatic.tuning import GAIN, MARGIN, REACH, ROUND
from parbuck.verify.verdict import SLACK

USUAL_ROUNDS = 3 * ROUND, ROUND, ROUND // 2  # the steps at each length of move
USUAL_STEPS = sum(USUAL_ROUNDS)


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
    """A *round* is the steps between two halvings of the move, or two checks. The fields are checkpointed."""

    modes: int  # constrained, of each loading
    scale: list[float] | None = None  # of the splines
    bodies: int | None = None
    halvings: int = 0
    hurried: int = 0  # those that `max_steps` asks for. With more steps, a resumed run goes on without them.
    merits: list[float] = field(default_factory=list)  # of this round's steps
    last: Score | None = None
    volume: float = 0.0  # the fraction that that step had
    factors: list[float] = field(default_factory=list)  # the last that were found
    excesses: dict[str, float] = field(default_factory=dict)  # by the name of each limit
    prices: list[float] = field(default_factory=list)  # of each aim
    pruned: bool = False  # the level lacks a member that the fallback has
    refused: int = 0  # prunings
    misses: list[float] = field(default_factory=list)  # each check's worst excess
    done: bool = False

    @property
    def share(self) -> float:
        """Of the first move."""
        return 0.5 ** max(self.halvings, self.hurried)

    @property
    def checking(self) -> bool:
        """Whether it has come to the rounds that end with a check."""
        return self.halvings >= len(USUAL_ROUNDS) - 1

    @property
    def steps_left(self) -> int:
        """As expected."""
        this, *later = USUAL_ROUNDS[-1:] if self.checking else USUAL_ROUNDS[self.halvings :]
        return 0 if self.done else max(1, this - len(self.merits)) + sum(later)

    def hurry(self, left: int, hopeless: bool) -> None:
        """To be done within so many more steps; or at once."""
        self.halvings, self.hurried = max(self.halvings, 2 * hopeless), 2 - left // (ROUND // 2)

    def accepts(self, score: Score) -> bool:
        """A pruning must pay, and no step may be far worse than the last, in its limits or its objective."""
        if self.last is None:
            return True
        before = max(0.0, self.last.excess)
        if self.pruned:
            return score.excess < before + 0.5 and score.merit < self.last.merit + GAIN
        loss = min(score.objective - self.last.objective, score.merit - self.last.merit)
        return score.excess < REACH * (1 + before) - 1 and loss < 10 * SLACK

    def refuse(self) -> None:
        self.refused += self.pruned
        self.halvings += self.last is not None and not self.pruned
        self.pruned = False

    def note(self, score: Score) -> bool:
        """Takes in a step. Returns whether its prices are steady enough to prune by."""
        steady = self.last is not None and abs(self.last.objective - score.objective) < SLACK
        self.merits = [*(self.merits[: -ROUND // 2] if self.pruned else self.merits), score.merit]
        self.last, self.pruned = score, False
        return steady and not (self.checking or self.hurried > 0) and self.refused < ROUND

    def advance(self) -> None:
        """Halves the move once a round has stopped gaining. The first is given twice as long."""
        if (
            not (self.checking or self.pruned)
            and len(self.merits) >= ROUND * (2 - self.halvings)
            and self._stalled(ROUND)
        ):
            self.halvings, self.merits = self.halvings + 1, []

    def _stalled(self, steps: int) -> bool:
        earlier, later = self.merits[-steps : -steps // 2], self.merits[-steps // 2 :]
        return len(self.merits) > ROUND**2 or bool(earlier and np.mean(earlier) - np.mean(later) < GAIN)

    def is_due(self, passes: bool) -> bool:
        """For a check. After the first, it waits a round for a shape that `passes` as the steps see it."""
        return self.checking and (not self.misses or len(self.merits) >= (2 if passes else ROUND))

    def checked(self, worst: float, hopeless: bool) -> None:
        """It ends on a part that meets its limits with little to spare or gain, or that comes no nearer."""
        if not self.checking:
            return
        earlier, self.misses = min(self.misses, default=np.inf), [*self.misses, worst]
        met = worst <= (MARGIN if len(self.misses) < 3 else SLACK)
        settled = met and (worst > -2 * SLACK or self._stalled(2) or len(self.misses) > 3)
        stuck = len(self.misses) > 2 and worst > (1 - 1 / ROUND) * earlier > 5 * SLACK
        self.done = settled or stuck or hopeless or len(self.misses) > ROUND
        self.halvings, self.merits = 2 if worst > 5 * SLACK else min(self.halvings + 1, 3), []
