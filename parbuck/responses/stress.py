"""The largest von Mises stress of a load case, outside the [[solid]] regions."""

from typing import NamedTuple

import numpy as np

from parbuck.arrays import Field
from parbuck.physics.bodies.cells import CellBody
from parbuck.physics.bodies.interpolation import RELAXATION
from parbuck.physics.loads import Loading, distinct_loadings
from parbuck.physics.state import State
from parbuck.physics.supports.fittings import Loaded
from parbuck.responses.response import Values

# The norm's exponent, while the peak is within so many times the limit. A large one follows the peak, but
# gives no gradient to the other cells that are over the limit, which then waste away.
EXPONENTS = {2.0: 8.0, np.inf: 4.0}
NOMINAL, NOTCHES = 6.0, 1.1  # the exponent for a nominal stress; and what is added to that for the notches


def centre_stresses(state: State, loading: Loading) -> Field:
    """The relaxed von Mises stress at each cell's centre, in the user's units. Collective."""
    body, (u, _, heat) = state.body, state.loaded(loading)
    return body.von_mises(u, heat) * body.stress_weights * state.model.units.stress


def von_mises_slopes(body: CellBody, loaded: Loaded, shares: Field) -> Field:
    """d/ds of the sum of shares_e sqrt(s_e'V s_e), at the stresses s of a single column: (stress, *cells)."""
    plain = body.von_mises(loaded.u, loaded.heat)
    slopes = np.tensordot(body.element.von_mises, body.stresses(loaded.u, loaded.heat), 1)
    slopes *= np.divide(shares, plain, out=np.zeros(plain.shape), where=plain > 0)
    return slopes


class Stress:
    """For each loading, the p-norm of the relaxed stresses at the cells' centres.

    It stands for their peak; or if `nominal`, for what the harder-worked members have along their length.
    That suits a layout, whose notches are mended later.
    """

    def __init__(self, case: str, limit: float, nominal: bool = False):
        self.case, self._limit, self._nominal = case, limit, nominal

    def evaluate(self, state: State) -> Values:
        loadings = distinct_loadings(state.model.problem, self.case)
        measures = [self._measure(state, loading) for loading in loadings]

        def gradients() -> Field:
            return np.array([_gradient(state, *own) for own in zip(loadings, measures, strict=True)])

        norms, peaks = np.transpose([(measure.norm, measure.peak) for measure in measures])
        return Values(norms, gradients, peaks=peaks, stiffness_power=0.0)

    def judged(self, state: State) -> float:
        """The peak, which a body that is black and white has on its surface."""
        return state.model.grid.largest(state.stresses(self.case) * ~state.model.setup.solid)

    def _measure(self, state: State, loading: Loading) -> "_Measure":
        model = state.model
        stresses = centre_stresses(state, loading) * ~model.setup.solid
        peak = model.grid.largest(stresses)
        if self._nominal and peak:
            low, high = model.grid.total([((stresses / peak) ** own).sum() for own in (NOMINAL, 2 * NOMINAL)])
            typical = NOTCHES * peak * (high / low) ** (1 / NOMINAL)
            return _Measure(stresses, typical, NOMINAL, peak * low ** (1 / NOMINAL))
        exponent = next(value for times, value in EXPONENTS.items() if peak <= times * self._limit)
        total = float(model.grid.total(((stresses / (peak or 1)) ** exponent).sum()))
        return _Measure(stresses, peak, exponent, peak * total ** (1 / exponent))


class _Measure(NamedTuple):
    stresses: Field
    peak: float
    exponent: float
    norm: float


def _gradient(state: State, loading: Loading, measure: _Measure) -> Field:
    """The relaxation's own slope, and z'(f' - K'u) with K z = d(norm)/du."""
    shares = (measure.stresses / (measure.norm or 1)) ** (measure.exponent - 1)
    own = np.divide(measure.stresses, state.density, out=np.zeros_like(shares), where=state.density > 0)
    body, held = state.body, state.held(loading.case)
    weights = shares * body.stress_weights * state.model.units.stress
    z = held.adjoint(body.stress_load(held.space, von_mises_slopes(body, state.loaded(loading), weights)))
    return RELAXATION * shares * own + state.adjoint_gradients(loading, z, 1)[0]
