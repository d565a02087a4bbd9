"""Modes that outlast their body, so that a search on a similar one can start from them."""

from collections.abc import Hashable
from dataclasses import dataclass, field

import numpy as np

from parbuck.arrays import Block
from parbuck.eigen.search.memory import Start
from parbuck.geometry.probes import Probes
from parbuck.grid.blocks import padded, width
from parbuck.grid.space import Space
from parbuck.grid.splines.functions import rows_of
from parbuck.kernels import splines
from parbuck.physics.cut.body import CutBody

# The tolerance of such a search. Its residuals are then 1 %, and its eigenvalues good to 0.2 %.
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


def smoothed_over(old: CutBody, block: Block, new: CutBody) -> Block:
    """The same at more cost, but exactly for a quadratic field, and never from across a gap. Collective.

    Each takes the mean over its pieces of the tangent planes at their centroids.
    """
    solid, functions, count = new.solid, new.space.functions, block.shape[-1]
    where = old.located(Probes.at((solid.pieces.cells + solid.centroids) / new.scale, solid.materials))
    values = old.space.values(np.ascontiguousarray(block, np.float64))
    found = splines.evaluate(old.elements.functions, where.pieces, old.anchors(where), values)
    found = old.gathered(where, found).reshape(len(solid.volumes), 1 + len(block), len(block) * count)
    weights = splines.basis(solid.centroids) * solid.volumes[:, None] + 1e-30
    ways = (
        (np.array(list(np.ndindex((3,) * len(block)))) - 0.5 - solid.centroids[:, None])
        * old.scale
        / new.scale
    )
    sums = (
        rows_of(new.elements.functions, weights, functions.size).T @ np.c_[found[:, 0], np.ones(len(found))]
    )
    for axis in range(len(block)):
        sums[:, :-1] += (
            rows_of(new.elements.functions, weights * ways[..., axis], functions.size).T @ found[:, 1 + axis]
        )
    sums = functions.halo.add(sums)[: functions.own]
    out = new.space.zeros(1 if count == 1 else width(count))
    return new.space.store(
        padded((sums[:, :-1] / sums[:, -1:]).reshape(-1, len(block), count), out.shape[-1]), out
    )


@dataclass
class Carried:
    """What the last search of each pencil has left: its body, its block and its largest mu.

    Attributes:
        hunts: whether the next searches look anew for local modes, which the last may not have had.
    """

    hunts: bool
    left: dict[Hashable, tuple[CutBody, Block, float]] = field(default_factory=dict)


@dataclass(frozen=True)
class Recollection:
    """The `Memory` of one pencil, for a search on this body."""

    carried: Carried
    body: CutBody
    pencil: Hashable

    def recall(self, space: Space, factorized: bool) -> Start | None:
        """The last search's block, moved to this body; or None, for a search that starts afresh.

        On a body that is `factorized`, Lanczos finds new local modes better, and is quick if that is small.
        """
        left, hunts = self.carried.left.pop(self.pencil, None), self.carried.hunts
        if left is None or (factorized and (hunts or space.unknowns < SMALL)):
            return None
        old, block, scale = left
        block = block if old is self.body else carried_over(old, block, self.body)
        return Start(block, scale, not hunts, LOOSE, GRADES[hunts])

    def keep(self, block: Block, scale: float) -> None:
        self.carried.left[self.pencil] = self.body, block, scale
