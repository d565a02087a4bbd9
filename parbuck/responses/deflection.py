"""The size of a region's mean displacement along a direction."""

from functools import cache

import numpy as np

from parbuck.arrays import Field
from parbuck.physics.loads import distinct_loadings
from parbuck.physics.state import State
from parbuck.responses.response import Values


class Deflection:
    """|g'u| under each loading, where the gauge g holds the weights of one [[deflection]] table."""

    def __init__(self, table: int):
        self.table = table

    def evaluate(self, state: State) -> Values:
        model, grid = state.model, state.model.grid
        loadings = distinct_loadings(model.problem, model.problem.deflection[self.table].case)
        gauge = model.setup.gauges[self.table] * model.units.displacement
        means = grid.total([np.vdot(gauge, state.displacement(own)[grid.owned][..., 0]) for own in loadings])

        def gradients() -> Field:
            """One adjoint, K z = g, serves all loadings that have the same supports."""
            load = state.supported[0].space.zeros(1)
            load[grid.owned][..., 0] = gauge
            adjoint = cache(lambda held: held.adjoint(load))
            slopes = (state.gauge_gradient(own, adjoint(state.held(own.case))) for own in loadings)
            return np.array([np.sign(mean) * slope for mean, slope in zip(means, slopes, strict=True)])

        return Values(np.abs(means), gradients)
