"""The load factor at which a shape first yields, by its linear analysis."""

import math
from functools import partial

from scipy import optimize

from parbuck.arrays import Block, Numbers
from parbuck.grid.splines.solid import Located
from parbuck.physics.cut.state import ShapeState
from parbuck.physics.loads import Loading, distinct_loadings
from parbuck.verify.shape.stresses import Sampled


def first_yield(state: ShapeState, sampled: Sampled, case: str) -> float:
    """Anywhere, the solids included; infinite if it never does. Collective."""
    problem, body = state.problem, state.body
    if not (strength := problem.material.yield_strength):
        return math.inf

    def stress(u: Block, where: Located) -> Numbers:
        return body.von_mises(where, u) / body.substances[3, where.pieces]

    def usage(factor: float, steady: float = 1.0) -> float:
        columns = (Loading(own.case, factor * own.sign, steady) for own in distinct_loadings(problem, case))
        stresses = [partial(stress, state.distorting(own)) for own in columns]
        return max(sampled.largest(stresses)) * state.units.stress / strength

    first, slope = usage(0.0) if problem.has_loads(case, constant=True) else 0.0, usage(1.0, 0.0)
    if first >= 1 or not (first and slope):
        return 0.0 if first >= 1 else 1 / slope if slope else math.inf
    return float(optimize.brentq(lambda factor: usage(factor) - 1, 0, 2 * (1 + first) / slope, rtol=1e-3))
