"""The compliance, summed over the load cases."""

import numpy as np

from parbuck.arrays import Field
from parbuck.physics.statics import Loading, State
from parbuck.responses.response import Values


class Compliance:
    """J = f'u. It is its own adjoint: dJ/d(density) = 2 u'f' - u'K'u."""

    def evaluate(self, state: State) -> Values:
        def gradients() -> Field:
            model, cases = state.model, len(state.compliances)
            gradient = -state.moduli.stiffness_slope * model.energy(state.u, cases).sum(axis=0)
            for case in filter(model.has_weight, range(cases)):
                gradient += 2 * model.weight_work(case, state.displacement(Loading(case)), 1)[0]
            return gradient[None] * model.compliance_unit

        return Values(np.array([state.compliance]), gradients)
