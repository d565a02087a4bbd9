"""The compliance, summed over the load cases."""

import numpy as np

from parbuck.arrays import Field
from parbuck.physics.statics import State
from parbuck.responses.response import Values


class Compliance:
    """J = f'u. It is its own adjoint: dJ/d(density) = 2 u'f' - u'K'u."""

    def evaluate(self, state: State) -> Values:
        def gradients() -> Field:
            model, cases, u = state.model, len(state.compliances), state.u
            if any(loading.sign < 0 for loading in state.softest):
                u = model.space.zeros(u.shape[-1])
                for loading in state.softest:
                    u[..., loading.case, None] = state.displacement(loading)
            gradient = -state.moduli.stiffness_slope * model.energy(u, cases).sum(axis=0)
            for loading in state.softest:
                if (weight := model.corner_weight(loading.case, loading.sign, 1.0)).any():
                    gradient += 2 * model.weight_work(weight, state.displacement(loading), 1)[0]
            return gradient[None] * model.compliance_unit

        return Values(np.array([state.compliance]), gradients)
