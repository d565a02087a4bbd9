"""What a response is, and how objectives and limits are stated with it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import StrEnum
from typing import NamedTuple, Protocol, runtime_checkable

import numpy as np

from parbuck.arrays import Field, Numbers
from parbuck.physics.state import State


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
        peaks: for values that are smooth aggregates, the true largest terms. Limits hold for these.
        stiffness_power: the quantity improves about as this power of the stiffness, as gray turns solid.
        factor: that they have been multiplied by.
    """

    values: Numbers
    gradients: Callable[[], Field]
    reciprocal: bool = False
    gradual: bool = False
    peaks: Numbers | None = None
    stiffness_power: float = 1.0
    factor: float = 1.0

    def times(self, factor: float) -> "Values":
        """For values that have no `peaks`."""
        return replace(
            self,
            values=factor * self.values,
            gradients=lambda: factor * self.gradients(),
            factor=factor * self.factor,
        )

    def at_peaks(self) -> "Values":
        """An aggregate overestimates its peak. So it is scaled to equal it, by a ratio that is held fixed."""
        if self.peaks is None:
            return self
        ratios, gradients = self.peaks / np.where(self.values > 0, self.values, 1), self.gradients
        return replace(self, values=self.peaks, gradients=lambda: (gradients().T * ratios).T, peaks=None)

    def worst(self, sense: Sense) -> float:
        """The quantity that a bound of this sense is nearest to."""
        values = self.values if self.peaks is None else self.peaks
        with np.errstate(divide="ignore"):
            quantities = 1 / values if self.reciprocal else values
        return float(quantities.max() if sense == Sense.MAX else quantities.min())


class Response(Protocol):
    """A quantity that depends on the design."""

    def evaluate(self, state: State) -> Values:
        """Collective."""
        ...


@runtime_checkable
class Estimate(Protocol):
    """A response whose values only guide the steps, and that has a truer figure for a verdict."""

    def judged(self, state: State) -> float:
        """The worst quantity. Collective."""
        ...


def reading(response: Response, state: State, sense: Sense) -> float:
    """The quantity that a verdict holds against a bound. Collective."""
    return response.judged(state) if isinstance(response, Estimate) else response.evaluate(state).worst(sense)


def excess_of(quantity: float, bound: float, sense: Sense) -> float:
    """By what share of the bound a quantity misses it; negative where it does not."""
    return (quantity - bound if sense == Sense.MAX else bound - quantity) / (bound or 1.0)


class Limit(NamedTuple):
    """`name` is the one that the user knows. A bound of 0 is for values that are relative already."""

    name: str
    response: Response
    bound: float
    sense: Sense

    def excess(self, quantity: float) -> float:
        return excess_of(quantity, self.bound, self.sense)

    def used(self, excess: float) -> float:
        """How many times over an excess misses it: 1 where it is just met."""
        return 1 + excess if self.sense == Sense.MAX else 1 / max(1 - excess, 1e-9)

    def looser(self, times: float) -> "Limit":
        return self._replace(bound=self.bound * times if self.sense == Sense.MAX else self.bound / times)


class Objective(NamedTuple):
    """The largest of the responses' values is minimized. For reciprocal ones, that maximizes the least."""

    responses: tuple[Response, ...]
    sense: Sense = Sense.MAX  # that of a bound on the quantity which would be as good as the objective
