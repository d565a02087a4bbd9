"""The paper's equation (2): the relaxed Heaviside projection."""

from dataclasses import dataclass

import numpy as np

from parbuck.arrays import Field
from parbuck.design.chain import PullBack, scaling


@dataclass(frozen=True)
class Projection:
    """y = (tanh(beta eta) + tanh(beta (x - eta))) / (tanh(beta eta) + tanh(beta (1 - eta))).

    A beta of None stands for no projection.
    """

    beta: float | None
    eta: float

    def forward(self, x: Field) -> tuple[Field, PullBack]:
        if self.beta is None:
            return x, lambda gradient: gradient
        below, span = self._ends(self.beta)
        step = np.tanh(self.beta * (x - self.eta))
        return (below + step) / span, scaling(self.beta * (1 - step**2) / span)

    def inverse(self, y: Field) -> Field:
        if self.beta is None:
            return y
        below, span = self._ends(self.beta)
        with np.errstate(divide="ignore"):
            return np.clip(self.eta + np.arctanh(np.clip(y * span - below, -1, 1)) / self.beta, 0, 1)

    def _ends(self, beta: float) -> tuple[float, float]:
        below = np.tanh(beta * self.eta)
        return below, below + np.tanh(beta * (1 - self.eta))
