"""The automatic strategy's continuation: from a soft, gray design to a crisp one.

One number, the *progress*, sets all its parameters. It goes from 0 to 1, by about 1 / NOMINAL_STEPS a step.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

NOMINAL_STEPS = 90
SOFT = 1 / 3  # up to this progress only the penalty rises, and the layout forms
PENALIZED = 1 / 3
PENALTIES = 2.0, 3.0  # at 1, material spreads into sheets that no later step takes apart
BETAS = 2.0, 32.0
# The limits are held by a design that is cut this much above 0.5, and the volume by one that is cut as much
# below. So a faint brace carries nothing, but costs. From the first step on, that would ruin the layout.
EROSION = 0.03
FAINT = 0.3  # the density below which a cell cannot buckle in the end
MOVE, MOVE_BY_BETA = 0.1, 1.2  # a move of about 1 / beta turns a cell from void to solid
CRISP = 12.0  # the beta from which a design's part is worth checking

MORE_MODES, MOST_MODES = 8, 24  # they are added a SIMD vector at a time
CROWDED = 1.12  # the last constrained factor over the first: below this, the next ones could come down too

HOPELESS, HURRY = 5.0, 3.0  # a limit that is missed so many times over, and hardly nears, speeds the pace so
WATCHED = 8  # the steps over which that is judged


class Stage(NamedTuple):
    """`sharpness` is the share of the projection's rise that has been made."""

    penalty: float
    beta: float
    sharpness: float

    @classmethod
    def at(cls, progress: float) -> "Stage":
        sharpness = max(0.0, (progress - SOFT) / (1 - SOFT))
        penalty = float(np.interp(progress, (0, PENALIZED), PENALTIES))
        return cls(penalty, BETAS[0] * (BETAS[1] / BETAS[0]) ** sharpness, sharpness)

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


def advanced(progress: float, misses: Sequence[float], steps_left: int) -> float:
    """The progress of the next step.

    Args:
        misses: for each step so far, by how many times its design missed the worst limit.
        steps_left: before `max_steps`. A quarter of them is kept for the crisp design.
    """
    recent = misses[-WATCHED - 1 :]
    stuck = len(recent) > WATCHED and min(recent) > HOPELESS and recent[-1] > 0.8 * recent[0]
    rate = max((HURRY if stuck else 1.0) / NOMINAL_STEPS, (1 - progress) / max(1.0, 0.75 * steps_left))
    return min(1.0, progress + rate)
