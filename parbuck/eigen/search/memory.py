"""Where a search of the fine grid starts, if an earlier one has left something."""

from typing import NamedTuple, Protocol
from weakref import WeakKeyDictionary

from parbuck.arrays import Block
from parbuck.eigen.search.passes import ROUGH
from parbuck.grid.packed import PackedSpace
from parbuck.grid.space import Space


class Start(NamedTuple):
    """Attributes:
    block: estimates of the vectors.
    scale: the largest |mu|, roughly.
    resumed, tolerance, grade: what such a start allows, as `lobpcg` and `Wanted` take them.
    """

    block: Block
    scale: float
    resumed: bool = False
    tolerance: float = 0.0
    grade: float = 0.0


class Memory(Protocol):
    """Both methods are collective. Each is told the space that is searched."""

    def recall(self, space: Space, factorized: bool) -> Start | None: ...

    def keep(self, space: Space, block: Block, scale: float, tolerance: float) -> None: ...


class PartMemory:
    """A rough search of a part's own nodes leaves its block, for as long as the part's state lives.

    Asked for more pairs or for better ones, the next search of that part goes on from there.
    """

    def __init__(self) -> None:
        self._left: WeakKeyDictionary[Space, Start] = WeakKeyDictionary()

    def recall(self, space: Space, factorized: bool) -> Start | None:
        return self._left.pop(space, None)

    def keep(self, space: Space, block: Block, scale: float, tolerance: float) -> None:
        if isinstance(space, PackedSpace) and tolerance >= ROUGH:
            self._left[space] = Start(block, scale, resumed=True)
