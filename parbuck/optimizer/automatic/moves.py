"""One move of a surface: it is made fair, and MMA then shifts it by a smooth field. All is collective."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from math import prod
from typing import NamedTuple

import numpy as np

from parbuck.arrays import Field, Numbers
from parbuck.design.surface import Surfaces
from parbuck.optimizer.automatic import tuning
from parbuck.optimizer.automatic.analysis import Seen
from parbuck.optimizer.formulation import scaled
from parbuck.optimizer.mma import FIRST_SPAN, MMA, PENALTY
from parbuck.optimizer.strategy import Saved
from parbuck.physics.cut.moving import cells_at
from parbuck.physics.model import Model
from parbuck.responses.response import Limit, Objective, Response, Values
from parbuck.responses.stress import Stress
from parbuck.responses.surface.stress import MOST_BLOCKS
from parbuck.shape import booleans


class Move(NamedTuple):
    """Attributes:
    level: the next one.
    change: the largest of MMA's variables, in grains.
    prices: for each aim, the share of the objective that a share of it costs.
    uses: at the designed points, what material gains over what it costs, as a mean around each.
    """

    level: Field
    change: float
    prices: list[float]
    uses: Numbers


class Mover:
    """MMA's variables are a field of the problem's cells. They start from 0 in each step.

    Attributes:
        price: that of the volume in the last step.
        urgency: times `PRICE`, the most that meeting a limit may cost.
    """

    def __init__(self, model: Model, surfaces: Surfaces):
        self._model, self._surfaces, self._grain = model, surfaces, surfaces.sizes.grain
        self._range = (
            tuning.SPANS[bool(model.problem.stated.limited("max_stress"))] / FIRST_SPAN * self._grain
        )
        self._in_solids = booleans.size(surfaces.room.all_solids ^ surfaces.room.whole) * np.prod(
            model.problem.mesh.aspect
        )
        half = self._range / 2 * model.setup.inside
        self.mma, self.price, self.urgency = MMA(model.grid.comm, 0 * half, -half, half), 1.0, 1.0

    def save(self) -> Saved:
        numbers, fields = self.mma.save()
        return Saved(numbers | {"price": self.price, "urgency": self.urgency}, fields)

    def restore(self, saved: Saved) -> None:
        self.mma.restore(*saved)
        self.price, self.urgency = saved.numbers["price"], saved.numbers["urgency"]

    def urge(self, missed: bool) -> None:
        """Raises the urgency for as long as a limit is missed."""
        self.urgency = float(np.clip(self.urgency * (1.5 if missed else 0.8), 1, PENALTY))

    def moved(
        self,
        level: Field,
        seen: Seen,
        objective: Objective,
        aims: Sequence[Limit],
        values: Mapping[Response, Values],
        share: float,
    ) -> Move:
        """With a `share` of the first move, which is longer for stout members.

        MMA is told what the fairing does to its functions. The last, short moves may overrule that.
        """
        surfaces, shape, timers = self._surfaces, seen.shape, seen.shape.timers
        counts, volume = (
            [len(values[own.response].values) for own in aims],
            shape.volume_fraction * seen.whole,
        )
        volume *= prod(shape.problem.mesh.aspect)
        stoutness = (
            (volume - self._in_solids) / self._model.grid.total(shape.areas.sum()).clip(1e-300) / self._grain
        )
        move = share * tuning.MOVE * self._grain * float(np.clip(stoutness, 1, 3))
        with timers("gradients"):
            found, volumes = scaled(objective, aims, values)
        with timers("fairing"):
            base = surfaces.without(surfaces.faired(level, move if share >= 0.5 else move / 2), seen.crumbs)
            drifts = self._model.grid.total(found.gradients @ surfaces.moves(level, base, shape.points))
            costs = shape.areas / volume
            refunds = max(1.0, self.price) * costs * surfaces.refunds(level, shape.points)
        with timers("filter"):
            pulled = surfaces.pulled(level, [*found.gradients, refunds, costs], shape.points)
            gradients, (refunded, cost) = pulled[:-2], pulled[-2:]
            gradients[0] -= refunded
        caps = [
            tuning.PRICE * self.urgency / (MOST_BLOCKS if isinstance(own.response, Stress) else 1)
            for own in aims
        ]
        penalties = np.r_[np.repeat(caps, counts), np.full(len(found.bounded) - sum(counts), PENALTY)]
        with timers("mma"):
            found = replace(
                found,
                values=found.values + drifts,
                gradients=gradients,
                firm=volumes[1:],
                gradual=found.gradual | volumes[1:] & (share == 1),
                penalties=penalties,
            )
            self.mma.x = np.zeros_like(self.mma.x)
            change, timers.counts["mma_evaluations"] = self.mma.update(found, move / self._range)
        weights = np.r_[1, self.mma.multipliers.clip(max=PENALTY)]
        self.price = min(float(volumes @ weights), tuning.PRICE)
        net = (np.tensordot(weights, gradients, 1) + refunded) / (
            max(volumes @ weights, tuning.IDLE) * cost
        ).clip(1e-300)
        prices = [
            min(float(own.sum()), tuning.PRICE)
            for own in np.split(weights[1:], np.cumsum(counts, dtype=int))[:-1]
        ]
        uses = 1 - net[cells_at(self._model, shape.points)]
        return Move(surfaces.shifted(base, self.mma.x), change / self._grain, prices, uses)
