"""The automatic strategy's continuation: from a soft, gray design to a crisp one.

One number, the *progress*, sets all its parameters. It goes from 0 to 1.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

LAST_PENALTY = 3.0
BETAS = 2.0, 32.0
# The limits are held by a design that is cut this much above 0.5, and the volume by one that is cut as much
# below. So a faint brace carries nothing, but costs. More, or sooner, and weak members can no longer die out.
EROSION = 0.03
FAINT = 0.3  # the density below which a cell cannot buckle in the end
MOVE, MOVE_BY_BETA = 0.1, 1.2  # a move of about 1 / beta turns a cell from void to solid
CRISP = 12.0  # the beta from which a design's part is worth checking

MORE_MODES, MOST_MODES = 8, 24  # they are added a SIMD vector at a time
CROWDED = 1.12  # the last constrained factor over the first: below this, the next ones could come down too

WATCHED, NEARING = 8, 0.8  # an aim is being neared if its miss falls to this share within so many steps
HOPELESS, HURRY = 5.0, 3.0  # one that is missed so many times over, and is not neared, speeds the pace so
BEHIND, WAIT = 1.5, 0.25  # and one that is missed by this much slows it so, if more material can mend that
SLIPPING = 1.15  # as does a miss that has grown so much: braces are fading faster than they turn solid


class Stage(NamedTuple):
    """`sharpness` is the share of the projection's rise that has been made."""

    penalty: float
    beta: float
    sharpness: float

    @property
    def erosion(self) -> float:
        return EROSION * self.sharpness

    @property
    def faint(self) -> float:
        return FAINT * self.sharpness

    @property
    def move(self) -> float:
        return min(MOVE, MOVE_BY_BETA / self.beta)

    @property
    def crisp(self) -> bool:
        return self.beta >= CRISP


class Pace(NamedTuple):
    """How a run gets from its first stage to its last."""

    steps: int  # that it takes, unless it is hurried
    first_penalty: float
    penalized: float  # the progress at which the penalty has risen
    soft: float  # the progress at which the projection starts to rise

    def stage(self, progress: float) -> Stage:
        sharpness = max(0.0, (progress - self.soft) / (1 - self.soft))
        penalty = float(np.interp(progress, (0, self.penalized), (self.first_penalty, LAST_PENALTY)))
        return Stage(penalty, BETAS[0] * (BETAS[1] / BETAS[0]) ** sharpness, sharpness)

    def advanced(self, progress: float, misses: Sequence[float], steps_left: int, may_grow: bool) -> float:
        """The progress of the next step.

        Args:
            misses: for the latest steps, by how many times their designs missed the worst aim.
            steps_left: before `max_steps`. Some of them are kept for the crisp design.
            may_grow: whether the design is free to take more material.
        """
        stuck = len(misses) > WATCHED and min(misses) > HOPELESS and misses[-1] > NEARING * misses[0]
        slipping = progress > self.soft and SLIPPING * max(1.0, min(misses)) < misses[-1]
        if stuck and not may_grow:
            speed = HURRY
        else:
            speed = WAIT if slipping or (may_grow and misses[-1] > BEHIND) else 1.0
        return min(1.0, progress + max(speed / self.steps, (1 - progress) / max(1.0, 0.75 * steps_left)))

    def stretched(self, steps: int) -> int:
        """A number of steps that suits the usual pace, at this one."""
        return round(steps * self.steps / USUAL.steps)


USUAL = Pace(90, 2.0, 1 / 3, 1 / 3)
# The largest load factor comes from a lattice of braces. That grows out of a gray web, which only a penalty
# near 1 lets form, and takes longer to resolve.
LATTICE = Pace(220, 1.0, 0.4, 0.15)
