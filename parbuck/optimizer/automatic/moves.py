"""One move of a surface: it is made fair, and MMA then shifts it by a smooth motion. All is collective."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from math import prod
from typing import NamedTuple

import numpy as np

from parbuck.arrays import Field, Mask, Numbers
from parbuck.design.surface.handles import Handles
from parbuck.design.surface.surfaces import Surfaces
from parbuck.optimizer.automatic.analysis import Seen
from parbuck.optimizer.automatic.course import FINE
from parbuck.optimizer.automatic.tuning import DECLINE, IDLE, MOVE, PRICE, REACH
from parbuck.optimizer.formulation import scaled
from parbuck.optimizer.mma import FIRST_SPAN, MMA, PENALTY, Functions
from parbuck.optimizer.strategy import Saved
from parbuck.physics.cut.moving import MovingShape
from parbuck.physics.model import Model
from parbuck.responses.response import Limit, Objective, Response, Values
from parbuck.responses.stress import Stress
from parbuck.responses.surface import statics
from parbuck.responses.surface.stress import MOST_BLOCKS, Blocks, heat, worth

SPAN = 8 * MOVE  # to MMA's first asymptotes: a move is then whole where gain and cost differ by half
RANGE = SPAN / FIRST_SPAN  # of a variable


class Move(NamedTuple):
    """Attributes:
    level: the next one.
    change: the largest of MMA's variables.
    prices: for each aim, the share of the objective that a share of it costs.
    gains, costs: of moving each designed point outwards, at those prices.
    work: the strain energy's density there, over its mean.
    """

    level: Field
    change: float
    prices: list[float]
    gains: Numbers
    costs: Numbers
    work: Numbers
    handles: Handles


def is_hot(aims: Sequence[Limit], values: Mapping[Response, Values]) -> bool:
    """Whether any stress is near its limit."""
    stresses = (own for own in aims if isinstance(own.response, Stress))
    return any(own.excess(values[own.response].worst(own.sense)) > -1 / REACH for own in stresses)


def _needs(shape: MovingShape, found: Functions, volumes: Mask) -> tuple[Numbers, Numbers]:
    """At each designed point, the density of the strain energy over its mean; and how much it is needed.

    That is the largest of such ratios, up to 1, for that energy and for the functions that are near a limit.
    """
    sizes, total = np.abs(np.vstack([statics.work(shape), found.gradients])), shape.model.grid.total
    sizes /= total(sizes.sum(axis=1, keepdims=True)).clip(1e-300)
    sizes *= total(shape.areas.sum()) / shape.areas
    nearness = (found.values + np.r_[0, 1 - found.bounded]).clip(0, 1) ** 4 * ~volumes
    return sizes[0], (np.r_[1, nearness][:, None] * sizes).max(axis=0).clip(max=1)


class Mover:
    """MMA's variables are a motion, in the radii of the members that it moves. Each step starts from 0.

    Attributes:
        price: that of the volume in the last step.
        urgency: times `PRICE`, the most that meeting a limit may cost.
    """

    def __init__(self, model: Model, surfaces: Surfaces):
        self._grid, self._surfaces, half = model.grid, surfaces, np.full(surfaces.motions.shape, RANGE / 2)
        self._mma, self.price, self.urgency = MMA(model.grid.comm, 0 * half, -half, half), 1.0, 1.0

    def save(self) -> Saved:
        numbers, fields = self._mma.save()
        folded = {f"motion_{name}": self._surfaces.motions.folded(fields[name]) for name in ("span", "step")}
        return Saved(numbers | {"price": self.price, "urgency": self.urgency}, folded)

    def restore(self, saved: Saved) -> None:
        span, step = (
            self._surfaces.motions.unfolded(saved.fields[f"motion_{name}"]) for name in ("span", "step")
        )
        self._mma.restore(saved.numbers, {"variables": step, "span": span, "step": step})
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
        landing: bool,
    ) -> Move:
        """With a `share` of the first move. MMA is told what the fairing does to its functions.

        The finest moves have no fairing. They keep every detail, so that what a check has shown stays true.
        A `landing` is the least move that meets the aims: its objective has the terms +volume and -volume,
        which cancel to first order, so that only MMA's curvature is left, and penalizes the move.
        """
        surfaces, shape, timers = self._surfaces, seen.shape, seen.shape.timers
        costs = shape.areas / (shape.volume_fraction * seen.whole * prod(shape.problem.mesh.aspect))
        uses = np.max([0 * costs, *(own.uses for own in values.values() if isinstance(own, Blocks))], axis=0)
        with timers("gradients"):
            found, volumes = scaled(objective, aims, values)
        with timers("fairing"):
            handles = Handles(surfaces, level, shape.points, shape.areas)
            work, needs = _needs(shape, found, volumes)
            fair, demands = share > FINE and not landing, handles.demands(needs, heat(uses))
            base = surfaces.faired(level, share, demands) if fair else surfaces.kept(level, demands)
            base = surfaces.without(base, seen.crumbs)
            drifts = self._grid.total(found.gradients @ handles.moves_to(base))
            thin, pads = handles.refunds(), handles.on_pads()
            if not volumes[0]:  # a limit must not count on that saving, whatever its price
                found.gradients[volumes] *= 1 - pads
            refunds = np.maximum(thin, pads) - pads * (not volumes[0])
            refunds = costs * (thin.clip(1) if landing else self.price * refunds)
            earned = costs * worth(uses) * (volumes[0] and not landing)
        if landing:
            found.gradients[0], found.gradients[1:][found.bounded > 0] = costs, 0
        with timers("filter"):
            gradients = handles.pulled(np.vstack([-refunds - earned, found.gradients]), demands) * (
                radii := handles.radii()
            )
        counts = [len(values[own.response].values) for own in aims]
        cap = PRICE * (PENALTY if landing else self.urgency)
        caps = [cap / MOST_BLOCKS if isinstance(own.response, Stress) else cap for own in aims]
        functions = replace(
            found,
            values=np.r_[0, found.values],
            drifts=np.r_[0, drifts],
            gradients=gradients,
            firm=volumes[1:],
            gradual=(found.gradual | volumes[1:] & (share > 0.5)) & fair,
            penalties=np.r_[np.repeat(caps, counts), np.full(len(found.bounded) - sum(counts), PENALTY)],
        )
        hot = fair and is_hot(aims, values)  # a block's norm sees only its hottest points
        move = share * MOVE * (DECLINE if hot else 1 + fair)
        with timers("mma"):
            self._mma.x, self._mma.span = np.zeros_like(self._mma.x), self._mma.span.clip(SPAN / 8, 8 * SPAN)
            change, timers.counts["mma_evaluations"] = self._mma.update(functions, move / RANGE)
        weights = np.r_[1, self._mma.multipliers.clip(max=PENALTY)]
        if not landing:
            self.price = float(np.clip(volumes @ weights, IDLE, PRICE))
        each = np.split(weights[1:], np.cumsum(counts, dtype=int))[:-1]
        return Move(
            surfaces.shifted(base, self._mma.x * radii, demands),
            change,
            [min(float(own.sum()), PRICE) for own in each],
            earned - (weights * ~volumes) @ found.gradients,
            max(volumes @ weights, IDLE) * costs,
            work,
            handles,
        )
