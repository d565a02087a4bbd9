"""What a deck needs to repeat a path of the nonlinear check: its imperfect shape, and its steps."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from parbuck.arrays import Field
from parbuck.export.decks.calculix import loads_and_outputs, tallies_for
from parbuck.export.decks.cards import card, comment
from parbuck.export.decks.loadings import DeckLoading, StepLoads
from parbuck.export.decks.model import DeckModel
from parbuck.export.decks.steps import Steps

INCREMENTS = 20  # at least, up to the last factor
SHORTEST = 1e-4  # increment, as a share of its step: the solver closes in on a limit point so far


class DeckPath(NamedTuple):
    """`shape` is (dim, *nodes) on the design's nodes: how far each has moved from the grid."""

    case: str
    reversed: bool
    up_to: float
    shape: Field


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
