"""The lowest natural frequency."""

import numpy as np

from parbuck.arrays import Field
from parbuck.physics.statics import State
from parbuck.physics.vibration import VibrationFinder, cell_masses, frequencies, kinetic_energies
from parbuck.responses.aggregates import pnorm
from parbuck.responses.response import Values

MODES = 6
SHARPNESS = 60.0  # a mode that is 5 % higher than the first weighs a twentieth as much


class Frequency:
    """The p-norm of the lowest periods 1 / f_i.

    It treats all modes alike, so it stays smooth where frequencies cross or are repeated.
    """

    def __init__(self, finder: VibrationFinder):
        self._finder = finder

    def evaluate(self, state: State) -> Values:
        model, (mu, block, _) = state.model, self._finder.estimate(state, MODES)
        periods = 1 / frequencies(model, mu)
        norm, shares = pnorm(periods, SHARPNESS)

        def gradients() -> Field:
            """d(mu)/d(density) = phi'M'phi - mu phi'K'phi, and a period goes as sqrt(mu)."""
            slopes = shares * periods / (2 * mu)
            mass = np.tensordot(slopes, kinetic_energies(model, block, len(mu)), 1)
            stiffness = np.tensordot(slopes * mu, model.energy(block, len(mu)), 1)
            return (mass * cell_masses(state.density)[1] - stiffness * state.moduli.stiffness_slope)[None]

        return Values(np.array([norm]), gradients, reciprocal=True, peaks=periods[:1], stiffness_power=0.5)

    def verified(self, state: State) -> float:
        return float(self._finder.exact(state, 1)[0])
