"""What a response is, and how objectives and limits are stated with it."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple, Protocol

import numpy as np

from parbuck.arrays import Field, Numbers
from parbuck.physics.statics import State


class Sense(StrEnum):
    """Whether a bound is the most or the least that a quantity may be."""

    MAX = "max"
    MIN = "min"


@dataclass(frozen=True)
class Values:
    """A response's values for one state, in the user's units, and the same on all ranks.

    Attributes:
        values: (count,). A limit holds for each, and the count must not change from step to step.
        gradients: makes d(values)/d(density), as (count, *cells). It is collective, and is called at most
            once, so what only gradients need belongs in it.
        reciprocal: the values are 1 / the quantity. That suits one which may be infinite.
        gradual: a step is to remove only a share of a violation. That suits values whose gradients
            change quickly.
    """

    values: Numbers
    gradients: Callable[[], Field]
    reciprocal: bool = False
    gradual: bool = False

    def worst(self, sense: Sense) -> float:
        """The quantity that a bound of this sense is nearest to."""
        with np.errstate(divide="ignore"):
            quantities = 1 / self.values if self.reciprocal else self.values
        return float(quantities.max() if sense == Sense.MAX else quantities.min())


class Response(Protocol):
    """A quantity that depends on the design."""

    def evaluate(self, state: State) -> Values:
        """Collective."""
        ...


class Limit(NamedTuple):
    """`name` is the one that the user knows. A bound of 0 is for values that are relative already."""

    name: str
    response: Response
    bound: float
    sense: Sense

    def excess(self, quantity: float) -> float:
        """By what share of the bound a quantity misses it; negative where it does not."""
        beyond = quantity - self.bound if self.sense == Sense.MAX else self.bound - quantity
        return beyond / (self.bound or 1.0)


class Objective(NamedTuple):
    """The largest of the responses' values is minimized. For reciprocal ones, that maximizes the least."""

    responses: tuple[Response, ...]
