"""Where a search of the fine grid starts, if an earlier one has left something."""

from typing import NamedTuple, Protocol

from parbuck.arrays import Block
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
    """Both methods are collective."""

    def recall(self, space: Space, factorized: bool) -> Start | None: ...

    def keep(self, block: Block, scale: float) -> None: ...
