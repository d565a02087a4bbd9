"""The part: the one solid that is analysed, drawn and exported."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

from parbuck.problem import Problem
from parbuck.shape.booleans import Closed
from parbuck.shape.portion import WHOLE, Portion
from parbuck.shape.room import Room


@dataclass(frozen=True, eq=False)
class Shape:
    """Smooth designed material that has been `Room.fitted`. Lengths are in cells.

    Where ranks have only a `portion` of it each, its volume and its lumps are collective.
    """

    closed: Closed
    room: Room
    portion: Portion = WHOLE

    @classmethod
    def full(cls, problem: Problem) -> Shape:
        """The room as it is drawn."""
        room = Room.of(problem)
        return cls(room.whole, room)

    @property
    def dim(self) -> int:
        return len(self.room.cells)

    @cached_property
    def volume(self) -> float:
        return self.portion.size(self.closed)

    @cached_property
    def lumps(self) -> list[Closed]:
        """Its connected bodies."""
        return self.portion.lumps(self.closed)

    @property
    def warnings(self) -> list[str]:
        return [f"The surface encloses {len(self.lumps)} separate bodies."] * (len(self.lumps) > 1)
