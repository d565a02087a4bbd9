"""The von Mises stress at the cells' centres, in the user's units. Everything here is collective."""

import numpy as np

from parbuck.arrays import Block, Field
from parbuck.physics.statics import Loading, State, loadings

# A gray cell's stress is that of its material times density^RELAXATION. With 0, a cell could never vanish,
# since its strain stays as it fades; with the penalty, fading would be a way round any limit.
RELAXATION = 0.5


def weights(state: State) -> Field:
    """What each cell's `Model.von_mises` is multiplied by: its relative modulus, and the relaxation."""
    return state.model.setup.stiffness * state.density**RELAXATION


def von_mises(state: State, case: str) -> Field:
    """The larger of a case's stresses in its two directions, if it has two."""
    stresses = [state.model.von_mises(state.displacement(own)) for own in loadings(state.model.problem, case)]
    return np.max(stresses, axis=0) * weights(state)


def adjoint_load(state: State, loading: Loading, shares: Field) -> Block:
    """d/du of the sum of shares_e sqrt(s_e'V s_e), with s_e = C B u_e: a single column.

    It is for u in the model's units, and the sum in the user's.
    """
    model, grid, u = state.model, state.model.grid, state.displacement(loading)
    plain = model.von_mises(u)
    slopes = np.tensordot(model.element.von_mises, model.stresses(u), 1)
    slopes *= np.divide(shares, plain, out=np.zeros(grid.shape), where=plain > 0)
    around, load = (
        grid.with_ghosts(slopes * model.problem.material.young * model.mu_unit),
        model.space.zeros(1),
    )
    for corner in range(2**grid.dim):
        cells = [slice(0, -2) if corner >> axis & 1 else slice(1, -1) for axis in range(grid.dim)]
        load[grid.owned][..., 0] += np.tensordot(
            model.element.centre_stress[:, corner].T, around[:, *cells], 1
        )
    load[..., 0] *= model.space.mask.exact
    return load
