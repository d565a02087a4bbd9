"""What the steps aim at, so that the part meets the limits."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from parbuck.physics.statics import State
from parbuck.responses.goal import Evaluation
from parbuck.responses.response import Limit, Sense
from parbuck.responses.volume import Volume

MARGIN = {Sense.MAX: 0.005, Sense.MIN: 0.01}  # a part changes by whole cells, so the steps aim beyond a limit
DAMPING = 0.5  # the share of a newly measured gap that is taken over
MOST_RISE = 0.08  # at once: one weak member can halve a part's factor, and that is no reason to ruin the rest
# Bounds on the gap. Aiming much lower only lets thin members fade, which the part then has in full.
MOST_EASED, MOST_RAISED = np.log(1.25), np.log(2.0)
OPTIMISM = 0.85  # the share of the gain from sharpening that is counted on
REACH = 4.0  # a step aims at most so many times beyond what it has, so that no limit swamps the volume's


class Aims:
    """The steps analyse a gray stand-in for the part. Each limit is moved by the gap between the two.

    Attributes:
        gaps: for each limit, by how much the stand-in must be better than the limit: the logarithm of a
            ratio, or for a bound of 0, a difference.
    """

    def __init__(self, limits: Sequence[Limit]):
        self._limits, self.gaps = limits, [0.0] * len(limits)

    def learn(self, limit: Limit, stand_in: float, part: float) -> None:
        """Takes in the two values of a limit's quantity."""
        if not (np.isfinite(stand_in - part) and (limit.bound == 0 or min(stand_in, part) > 0)):
            return
        gap = np.log(part / stand_in) if limit.bound else part - stand_in
        gap *= 1 if limit.sense == Sense.MAX else -1
        if not isinstance(limit.response, Volume):
            gap = np.clip(gap + MARGIN[limit.sense], -MOST_EASED, MOST_RAISED)
        index = self._limits.index(limit)
        self.gaps[index] += min(DAMPING * float(gap - self.gaps[index]), MOST_RISE)

    def expect(self, gray: State) -> None:
        """Eases the limits on a design that is too gray to have a part, by what sharpening it should gain.

        Were the forces to stay, a cell's share of the compliance would fall by density^(penalty - 1).
        Collective.
        """
        shares = gray.model.energy(gray.u, len(gray.compliances)).sum(axis=0) * gray.moduli.stiffness
        now, sharp = gray.model.grid.total(
            [shares.sum(), np.vdot(shares, gray.density ** (gray.penalty - 1))]
        )
        for index, limit in enumerate(self._limits):
            if limit.bound and not isinstance(limit.response, Volume) and sharp > 0:
                self.gaps[index] = OPTIMISM * float(np.log(sharp / now))

    def applied(self, evaluation: Evaluation) -> tuple[list[Limit], Evaluation]:
        """The limits for a step, and its values. A bound of 0 stays, and its values move instead."""
        limits, values = [], dict(evaluation.values)
        for limit, gap in zip(self._limits, self.gaps, strict=True):
            found = values[limit.response]
            if limit.bound == 0:
                values[limit.response] = replace(found, values=found.values + gap)
            elif isinstance(limit.response, Volume):
                limit = limit._replace(bound=limit.bound * np.exp(-gap))
            elif limit.sense == Sense.MAX:
                limit = limit._replace(
                    bound=max(limit.bound * np.exp(-gap), found.worst(limit.sense) / REACH)
                )
            else:
                limit = limit._replace(bound=min(limit.bound * np.exp(gap), found.worst(limit.sense) * REACH))
            limits.append(limit)
        return limits, replace(evaluation, values=values)
