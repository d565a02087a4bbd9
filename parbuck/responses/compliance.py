"""The compliance, summed over the load cases."""

import numpy as np

from parbuck.arrays import Field
from parbuck.physics.loads import Loading
from parbuck.physics.state import State
from parbuck.responses.response import Values


class Compliance:
    """J = f'u. It is its own adjoint, so dJ/d(density) = 2 u'f' - u'K'u; but not under heat or a push."""

    def evaluate(self, state: State) -> Values:
        def gradients() -> Field:
            problem, given = state.problem, all(own.sign > 0 for own in state.softest)
            each = state.strain_energies(None if given else state.softest)
            each *= -state.body.moduli.stiffness_slope
            for loading, own in zip(state.softest, each, strict=True):
                if strained := problem.is_strained(problem.cases[loading.case]):
                    own[...] = _through_adjoint(state, loading)
                if (pull := state.acceleration(loading)) is not None:
                    own += (2 - strained) * state.body.weight_gradients(pull, state.displacement(loading), 1)[
                        0
                    ]
            return each.sum(axis=0, keepdims=True) * state.model.units.compliance

        return Values(np.array([state.compliance]), gradients)


def _through_adjoint(state: State, loading: Loading) -> Field:
    held = state.held(loading.case)
    (load := held.space.zeros(1))[state.model.grid.owned][..., 0] = state.nodal_loads(loading)
    return state.adjoint_gradients(loading, held.adjoint(load), 1)[0]
