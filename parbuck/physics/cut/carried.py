"""Modes that outlast their body, so that a search on a similar one can start from them."""

from collections.abc import Hashable
from dataclasses import dataclass, field

import numpy as np

from parbuck.arrays import Block
from parbuck.eigen.multilevel import Left
from parbuck.geometry.probes import Probes
from parbuck.physics.cut.body import CutBody

# The tolerance of such a search. Its residuals are then 1 %, and its eigenvalues good to some 0.03 %.
LOOSE = 1e-2
# Its `grade`, by whether it hunts. The steps' higher modes only have to stay clear of the lowest.
GRADES = {True: 0.05, False: 0.5}
SMALL = 15_000  # unknowns


def carried_over(old: CutBody, block: Block, new: CutBody) -> Block:
    """Each of the new splines takes the value at its centre. Collective."""
    centres = (new.space.functions.places - 0.5) / new.scale
    where = old.located(Probes.at(centres, np.full(len(centres), -1)))
    values = old.gathered(where, old.at(where, old.space.resized(block, block.shape[-1], np.float64)))
    return new.space.store(values, new.space.zeros(block.shape[-1]))


@dataclass
class Carried:
    """What the last search of each pencil has left.

    Attributes:
        hunts: whether the next searches look anew for local modes, which the last may not have had.
    """

    hunts: bool
    left: dict[Hashable, tuple[CutBody, Left]] = field(default_factory=dict)


@dataclass(frozen=True)
class Recollection:
    """The `Memory` of one pencil, for a search on this body."""

    carried: Carried
    body: CutBody
    pencil: Hashable

    def recall(self, factorized: bool) -> Left | None:
        """On a body that is `factorized`, Lanczos hunts better, and is quick enough if that is small."""
        old, left = self.carried.left.pop(self.pencil, (self.body, None))
        if left is None or (factorized and (self.carried.hunts or self.body.space.unknowns < SMALL)):
            return None
        block = left.block if old is self.body else carried_over(old, left.block, self.body)
        return Left(block, left.scale, not self.carried.hunts, LOOSE, GRADES[self.carried.hunts])

    def keep(self, left: Left) -> None:
        self.carried.left[self.pencil] = self.body, left
