"""Volume, compliance and deflection. All is collective."""

import numpy as np

from parbuck.arrays import Numbers
from parbuck.physics.cut.moving import Local, MovingShape
from parbuck.physics.loads import Loading, distinct_loadings
from parbuck.responses.response import Values


def volume(shape: MovingShape, whole: float, unit: float, offset: float = 0.0) -> Values:
    """`whole` is the room's in cells, and `unit` what the response gains from a volume fraction of 1."""
    share = unit / (whole * np.prod(shape.problem.mesh.aspect))
    return Values(np.array([unit * shape.volume_fraction + offset]), lambda: share * shape.areas[None])


def compliance(shape: MovingShape) -> Values:
    statics = shape.statics

    def gradients() -> Numbers:
        densities = np.zeros((len(shape.moving.pieces), 1))
        for loading in statics.softest:
            u = shape.local(statics.displacement(loading))
            z = (
                _adjoint(shape, loading)
                if shape.problem.is_strained(shape.problem.cases[loading.case])
                else u
            )
            densities += shape.adjoint_densities(loading, z)
            densities += np.einsum("na,nak->nk", shape.weight(loading), u.values)
        return shape.gradients(densities) * statics.units.compliance

    return Values(np.array([statics.compliance]), gradients)


def _adjoint(shape: MovingShape, loading: Loading) -> Local:
    """The displacement under the forces alone."""
    held, forces = shape.statics.held(loading.case), shape.statics.forces(loading)
    return shape.local(shape.adjoints(held, forces))


def work(shape: MovingShape) -> Numbers:
    """(1, designed points): the strain energy around each, summed over the cases, in any unit."""
    if not any(map(shape.problem.is_strained, shape.problem.cases)):
        return compliance(shape).gradients() if shape.problem.cases else 0 * shape.areas[None]
    each = [shape.local(shape.statics.straining(own)) for own in shape.statics.softest]
    return shape.gradients(
        sum(np.einsum("nabk,nabk->nk", shape.stresses(own), own.slopes) for own in each) + np.zeros(1)
    )


def deflection(shape: MovingShape, table: int) -> Values:
    statics, problem = shape.statics, shape.problem
    loadings = distinct_loadings(problem, problem.deflection[table].case)
    means = np.array([statics.deflection(table, own) for own in loadings])

    def gradients() -> Numbers:
        rows, space = statics.body.rows["deflection", table], statics.body.space
        loads = space.summed((rows.matrix.T @ rows.values)[..., None])
        adjoints = {
            held: shape.adjoints(held, loads)
            for held in dict.fromkeys(statics.held(own.case) for own in loadings)
        }
        densities = np.hstack(
            [shape.gauge_densities(own, adjoints[statics.held(own.case)]) for own in loadings]
        )
        return shape.gradients(densities * np.sign(means)) * statics.units.displacement

    return Values(np.abs(means), gradients)
