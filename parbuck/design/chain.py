"""What a design map is, and several of them in a row."""

from collections.abc import Callable
from typing import Protocol, TypeAlias

from parbuck.arrays import Field

PullBack: TypeAlias = Callable[[Field], Field]
"""Takes dJ/dy to dJ/dx, for y = map(x). It may overwrite its argument, and is collective."""


class DesignMap(Protocol):
    """A map between two cell fields."""

    def forward(self, x: Field) -> tuple[Field, PullBack]:
        """Gives y, and the transpose of dy/dx at this x. It leaves x as it is, and is collective."""
        ...


class Chain:
    """Applies maps from the first to the last, and pulls gradients back from the last to the first."""

    def __init__(self, *maps: DesignMap):
        self._maps = maps

    def forward(self, x: Field) -> tuple[Field, PullBack]:
        pull_backs: list[PullBack] = []
        for link in self._maps:
            x, back = link.forward(x)
            pull_backs.append(back)

        def pull_back(gradient: Field) -> Field:
            for back in reversed(pull_backs):
                gradient = back(gradient)
            return gradient

        return x, pull_back


def scaling(slope: Field) -> PullBack:
    """The pull-back of a map that acts on each cell alone."""

    def pull_back(gradient: Field) -> Field:
        gradient *= slope
        return gradient

    return pull_back
