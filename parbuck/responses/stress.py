"""The largest von Mises stress of a load case, outside the [[solid]] regions."""

import numpy as np

from parbuck.arrays import Field
from parbuck.physics import stress
from parbuck.physics.statics import Loading, State, distinct_loadings
from parbuck.responses.response import Values

SHARPNESS = (
    16.0  # a cell at 85 % of the peak weighs a tenth as much. More lets the peak hop from step to step.
)


class Stress:
    """For each loading, the p-norm of the cells' relaxed stresses."""

    def __init__(self, case: str):
        self._case = case

    def evaluate(self, state: State) -> Values:
        loadings = distinct_loadings(state.model.problem, self._case)
        peaks, norms = np.transpose([self._measure(state, loading)[1:] for loading in loadings])
        return Values(norms, lambda: np.array([self._gradient(state, own) for own in loadings]), peaks=peaks)

    def _measure(self, state: State, loading: Loading) -> tuple[Field, float, float]:
        """The stresses, their peak and their norm."""
        model = state.model
        stresses = model.von_mises(state.displacement(loading)) * stress.weights(state) * ~model.setup.solid
        peak = model.grid.largest(stresses)
        return (
            stresses,
            peak,
            peak * float(model.grid.total(((stresses / (peak or 1)) ** SHARPNESS).sum())) ** (1 / SHARPNESS),
        )

    def _gradient(self, state: State, loading: Loading) -> Field:
        """The relaxation's own slope, and z'(f' - K'u) with K z = d(norm)/du."""
        stresses, _, norm = self._measure(state, loading)
        shares = (stresses / (norm or 1)) ** (SHARPNESS - 1)
        own = np.divide(stresses, state.density, out=np.zeros_like(shares), where=state.density > 0)
        load = stress.adjoint_load(state, loading, shares * stress.weights(state))
        return stress.RELAXATION * shares * own + state.adjoint_gradients(loading, state.adjoint(load), 1)[0]
