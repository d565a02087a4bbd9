"""What a deck needs to repeat a path of the nonlinear check: its imperfect shape, and its steps."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from parbuck.arrays import Numbers
from parbuck.export.decks.calculix import loads_and_outputs, tallies_for
from parbuck.export.decks.cards import card, comment
from parbuck.export.decks.joints import DeckGrip
from parbuck.export.decks.loadings import DeckLoading, StepLoads
from parbuck.export.decks.model import DeckModel
from parbuck.export.decks.steps import Steps

PAST_COLLAPSE = 1.5
INCREMENTS = 20  # at least, up to the last factor
SHORTEST = 1e-4  # increment, as a share of its step: the solver closes in on a limit point so far


class DeckPath(NamedTuple):
    """`flaw` gives how far the imperfection moves some places (n, dim). Both are in the user's units."""

    case: str
    reversed: bool
    up_to: float
    flaw: Callable[[Numbers], Numbers]

    @classmethod
    def of(cls, figures: Mapping[str, Any], flaw: Callable[[Numbers], Numbers] | None) -> DeckPath | None:
        """From `nonlinear` of a summary. It goes beyond a collapse, so that the solver finds its own."""
        up_to = min(figures["up_to"], PAST_COLLAPSE * (figures["collapse_factor"] or math.inf))
        return None if flaw is None else cls(figures["case"], figures["reversed"], up_to, flaw)


def on_path(
    model: DeckModel, grips: dict[tuple[str, int], DeckGrip], path: DeckPath | None
) -> tuple[DeckModel, dict[tuple[str, int], DeckGrip]]:
    """With a path, in its imperfect shape and free to yield. A pin's links still point at its axis."""
    if path is None:
        return model, grips
    mesh, holds, points = model.problem.mesh, model.holds, model.points.copy()
    moves = path.flaw(points[:, : model.dim])
    points[:, : model.dim] += moves
    held = moves[model.front[holds.nodes[:, 0]] - 1]
    for index in np.unique(holds.support):
        held[holds.support == index] -= held[holds.support == index].mean(axis=0)
    holds = holds._replace(
        directions=holds.directions + holds.turns * (holds.turns * held).sum(axis=1, keepdims=True)
    )

    def moved(own: DeckGrip) -> DeckGrip:
        patch = own.grip.patch
        places = patch.points + own.rows @ moves[model.front - 1] / mesh.spacing
        return own._replace(grip=own.grip._replace(patch=replace(patch, points=places)))

    flawed = replace(model, points=points, holds=holds, yields=bool(model.problem.material.yield_strength))
    return flawed, {key: moved(own) for key, own in grips.items()}


def nonlinear_steps(model: DeckModel, loadings: list[DeckLoading], path: DeckPath) -> Steps:
    """The constant loads, and then the others, in a step whose time is their factor."""
    loading = next(own for own in loadings if (own.case, own.sign < 0) == (path.case, path.reversed))
    constant = 0.0 * loading.multiplied if loading.constant is None else loading.constant
    last = constant + loading.sign * path.up_to * loading.multiplied
    tallies = tallies_for(model, [constant, last])

    def step(given: StepLoads, period: float) -> Iterator[str]:
        longest = period / INCREMENTS
        yield from ("*STEP, NLGEOM, INC=1000", "*STATIC", card(longest, period, SHORTEST * period, longest))
        yield from (*loads_and_outputs(model, given, tallies), "*END STEP")

    def cards() -> Iterator[str]:
        if loading.constant is not None:
            yield from comment(f"{loading.title}: its constant loads, in a step whose time runs to 1")
            yield from step(constant, 1.0)
        yield from comment(
            f"{loading.title}, in its worst imperfect shape. The time of this step is the load factor. The "
            "load only rises, so at a limit point the solver stops for want of convergence, or jumps to "
            "another shape. It does not notice a bifurcation."
        )
        yield from step(last, path.up_to)

    return Steps(cards(), "", tallies=tallies)
