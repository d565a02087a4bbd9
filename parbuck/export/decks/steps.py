"""What the steps of every dialect share."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple, TypeAlias

from parbuck.export.decks.cards import card, comment
from parbuck.export.decks.loadings import StepLoads
from parbuck.export.decks.model import DeckModel

MODES = 6

Factors: TypeAlias = Mapping[str, Sequence[float | None]]
"""By case, the lowest load factor that is expected in each of its directions, the reversed one last."""


class Steps(NamedTuple):
    """All that one deck has beside its model."""

    cards: Iterable[str]
    advice: str  # for its first lines
    warnings: Sequence[str] = ()
    tallies: dict[str, int] = {}  # see `DeckModel.tally_nodes`


def lanczos_sizes(model: DeckModel) -> tuple[int, int]:
    """How many modes to ask for, and with how many vectors. Those must be fewer than the unknowns."""
    vectors = min(5 * MODES, 2 * len(model.elements))
    return max(1, vectors // 5), vectors


def heat_of(model: DeckModel, given: StepLoads) -> float:
    return float(given.loads @ [own.temperature or 0.0 for own in model.problem.load])


def loads(
    model: DeckModel, given: StepLoads, tallies: Mapping[str, int] | None = None, heated: bool = True
) -> Iterator[str]:
    """They take the place of all earlier ones. `tallies` bear the opposite of those on their supports."""
    problem = model.problem
    yield "*CLOAD, OP=NEW"
    yield from (card(*row) for row in model.nodal(given.forces))
    for name, node in (tallies or {}).items():
        yield from (
            card(node, k, -own) for k, own in enumerate(model.on_support(name, given.forces), 1) if own
        )
    if model.pressed:
        yield "*DLOAD, OP=NEW"
        yield from _pressures(model, given)
    if model.is_heated and heated:
        yield from ("*TEMPERATURE", f"HEATED, {card(heat_of(model, given))}")
    if model.drivers:
        yield "*BOUNDARY"
    for index, node in model.drivers.items():
        moves = enumerate(problem.support[index].displacement or (), 1)
        yield from (card(node, axis, axis, given.supports[index] * own) for axis, own in moves)


def _pressures(model: DeckModel, given: StepLoads) -> Iterator[str]:
    sums = defaultdict[tuple[int, int], float](float)
    for index, faces in model.pressed.items():
        for element, side, pressure in zip(*faces, strict=True) if given.loads[index] else ():
            sums[element + 1, side] += given.loads[index] * pressure
    yield from (f"{element}, P{side}, {card(pressure)}" for (element, side), pressure in sums.items())


def unloaded(model: DeckModel, last: StepLoads) -> Iterator[str]:
    yield from comment("The constant loads of the last case are taken off")
    yield from ("*STEP", "*STATIC", *loads(model, 0.0 * last), "*END STEP")
