"""Volume, compliance and deflection. All is collective."""

import numpy as np

from parbuck.arrays import Numbers
from parbuck.physics.cut.moving import MovingShape
from parbuck.physics.loads import distinct_loadings
from parbuck.responses.response import Values


def volume(shape: MovingShape, whole: float, unit: float) -> Values:
    """`whole` is the room's in cells, and `unit` the response at a volume fraction of 1."""
    share = unit / (whole * np.prod(shape.problem.mesh.aspect))
    return Values(np.array([unit * shape.volume_fraction]), lambda: share * shape.areas[None])


def compliance(shape: MovingShape) -> Values:
    statics = shape.statics

    def gradients() -> Numbers:
        densities = np.zeros((len(shape.moving.pieces), 1))
        for loading in statics.softest:
            u = shape.local(statics.displacement(loading))
            densities += shape.adjoint_densities(loading, u)
            densities += np.einsum("na,nak->nk", shape.weight(loading), u.values)
        return shape.gradients(densities) * statics.units.compliance

    return Values(np.array([statics.compliance]), gradients)


def deflection(shape: MovingShape, table: int) -> Values:
    statics, problem = shape.statics, shape.problem
    loadings = distinct_loadings(problem, problem.deflection[table].case)
    means = np.array([statics.deflection(table, own) for own in loadings])

    def gradients() -> Numbers:
        matrix, gauge, _ = statics.body.rows["deflection", table]
        adjoints = {
            held: shape.local(shape.adjoints(held, (matrix.T @ gauge)[..., None]))
            for held in dict.fromkeys(statics.held(own.case) for own in loadings)
        }
        densities = np.hstack(
            [shape.adjoint_densities(own, adjoints[statics.held(own.case)]) for own in loadings]
        )
        return shape.gradients(densities * np.sign(means)) * statics.units.displacement

    return Values(np.abs(means), gradients)
