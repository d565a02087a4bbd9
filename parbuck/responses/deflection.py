"""The size of a region's mean displacement along a direction."""

import numpy as np

from parbuck.arrays import Field
from parbuck.physics.statics import State, distinct_loadings
from parbuck.responses.response import Values


class Deflection:
    """|g'u| under each loading, where the gauge g holds the weights of one [[deflection]] table."""

    def __init__(self, table: int):
        self.table = table

    def evaluate(self, state: State) -> Values:
        model, grid = state.model, state.model.grid
        loadings = distinct_loadings(model.problem, model.problem.deflection[self.table].case)
        gauge = model.setup.gauges[self.table] * model.displacement_unit
        means = grid.total([np.vdot(gauge, state.displacement(own)[grid.owned][..., 0]) for own in loadings])

        def gradients() -> Field:
            """One adjoint, K z = g, serves all loadings."""
            load = model.space.zeros(1)
            load[grid.owned][..., 0] = gauge * model.space.mask.exact[grid.owned]
            z = state.adjoint(load)
            slopes = (state.adjoint_gradients(own, z, 1)[0] for own in loadings)
            return np.array([np.sign(mean) * slope for mean, slope in zip(means, slopes, strict=True)])

        return Values(np.abs(means), gradients)
