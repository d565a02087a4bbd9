"""What the steps of every dialect share."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple, TypeAlias

from parbuck.arrays import Numbers
from parbuck.export.decks.cards import card, comment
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


def loads(model: DeckModel, forces: Numbers) -> Iterator[str]:
    yield "*CLOAD, OP=NEW"
    yield from (card(*row) for row in model.nodal(forces))


def unloaded() -> Iterator[str]:
    yield from comment("The constant loads of the last case are taken off")
    yield from ("*STEP", "*STATIC", "*CLOAD, OP=NEW", "*END STEP")
