"""The lowest natural frequency."""

import numpy as np

from parbuck.arrays import Field, Numbers
from parbuck.grid.blocks import padded
from parbuck.physics.bodies.interpolation import cell_masses
from parbuck.physics.state import State
from parbuck.physics.vibration import VibrationFinder, Vibrations, haze_of, lowest_of, preload_of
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
        found = self._finder.find(state, MODES, preload_of(state.problem))
        periods = np.concatenate([own.periods(state.units) for own in found])
        norm, shares = pnorm(periods, SHARPNESS)

        def gradients() -> Field:
            """A period goes as sqrt(mu)."""
            each = np.split(shares * periods / 2, np.cumsum([len(own.pairs.mu) for own in found]))
            return np.sum([_gradient(state, *own) for own in zip(found, each, strict=False)], axis=0)[None]

        return Values(
            np.array([norm]),
            gradients,
            reciprocal=True,
            peaks=periods.max(keepdims=True),
            stiffness_power=0.5,
        )

    def judged(self, state: State) -> float:
        """The fine grid's own, unless `optimize.verify` is false."""
        exact = state.problem.stated.verify
        count, preload = 1 if exact else MODES, preload_of(state.problem)
        return lowest_of(state.units, self._finder.find(state, count, preload, exact, haze_of(state)), 1)[0]


def _gradient(state: State, modes: Vibrations, weights: Numbers) -> Field:
    """Of the weighted sum of log(mu), where d(mu)/d(density) = phi'M'phi - mu phi'(K + G0)'phi."""
    held, (mu, block, _), count = state.held(*modes.place), modes.pairs, len(weights)
    gradient = (
        np.tensordot(weights / mu, state.body.kinetic_energy(block, count), 1) * cell_masses(state.density)[1]
    )
    gradient -= np.tensordot(weights, held.stiffness_gradients(block, count), 1)
    if preload := modes.preload:
        static, weights = state.held(preload.case), state.units.strain * weights
        loads = held.adjoint_loads(block, padded(weights, block.shape[-1]), static)
        z = state.swayed(
            preload, block, static.adjoint(loads.sum(axis=-1, keepdims=True, dtype=np.float64)), weights
        )
        forms = held.geometric_energy(state.loaded(preload), block, count)
        gradient -= np.tensordot(weights, forms, 1) * state.body.moduli.stress_slope
        gradient -= state.adjoint_gradients(preload, z, 1)[0]
    return gradient
