"""A shape's stresses at its samples, with a mean in the place of each peak that no grid converges to."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from parbuck.arrays import Block, Mask, Numbers
from parbuck.geometry.probes import Probes
from parbuck.grid.splines.solid import Located
from parbuck.physics.cut.body import CutBody
from parbuck.shape.conditions.samples import Samples

FIRST_LOOK = 200  # samples of each kind; every further look takes four times as many

Stress = Callable[[Located], Numbers]
"""Gives von Mises at this rank's share of some points. It is collective."""


class Peak(NamedTuple):
    """In the user's units and coordinates."""

    stress: float
    at: list[float]


class Sampled:
    """A body and its `samples`, which rank 0 has. Creating it, and every method, is collective."""

    def __init__(self, body: CutBody, samples: Samples | None):
        self.body, self.samples, self._none = body, samples, Probes.joined([], len(body.scale))
        self.where = body.located(samples.probes if samples else self._none)

    def stresses(self, alternatives: Sequence[Stress]) -> Numbers:
        """On rank 0, the highest of some stresses at each sample.

        Samples are looked at from the highest down, in the solids and outside them, until the highest that is
        left has been looked at. Lower ones keep their own value.
        """
        body, samples = self.body, self.samples
        values = np.max([body.gathered(self.where, own(self.where)) for own in alternatives], axis=0)
        seen, count = np.zeros(len(values), bool), FIRST_LOOK
        while True:
            chosen, probes = np.empty(0, int), self._none
            if samples:
                kinds = samples.in_solids, ~samples.in_solids
                chosen = np.concatenate([_highest(values, kind, seen, count) for kind in kinds])
            if not body.comm.bcast(len(chosen)):
                return values
            seen[chosen], count = True, 4 * count
            if samples:
                replaced, probes = samples.means(chosen, max(body.elements.sizes))
                chosen = chosen[replaced]
            where = body.located(probes)
            values[chosen] = np.max(
                [probes.weights @ body.gathered(where, own(where)) for own in alternatives], 0
            )

    def largest(self, alternatives: Sequence[Stress]) -> list[float]:
        """Of those, outside the solids and within them; 0 where there are no samples."""
        values, samples = self.stresses(alternatives), self.samples
        kinds = [~samples.in_solids, samples.in_solids] if samples else []
        return self.body.comm.bcast([float(values[own].max(initial=0)) for own in kinds])

    def farthest(self, u: Block) -> float:
        """The largest size of a single column."""
        return self.body.space.grid.largest(np.linalg.norm(self.body.at(self.where, u)[..., 0], axis=1))


def peak(stresses: Numbers, samples: Samples, in_solids: bool) -> Peak | None:
    """The highest of some stresses at the samples, if any lies in the solids, or outside them."""
    (some,) = np.nonzero(samples.in_solids == in_solids)
    if not len(some):
        return None
    highest = some[stresses[some].argmax()]
    return Peak(float(stresses[highest]), samples.place(highest))


def _highest(values: Numbers, among: Mask, seen: Mask, count: int) -> np.ndarray:
    (higher,) = np.nonzero(among & ~seen & (values > values[among & seen].max(initial=0)))
    return higher[np.argsort(-values[higher])[:count]]
