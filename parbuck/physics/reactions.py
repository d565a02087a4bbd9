"""The forces with which the supports hold a design."""

import numpy as np

from parbuck.arrays import Numbers
from parbuck.physics.statics import Loading, State


def reactions(state: State) -> dict[str, list[list[float]]]:
    """By case, the force of each [[support]] on the part, under the loads as given. Collective.

    They are in the user's units, and balance the loads. Supports that fix the same unknown share its force.
    """
    cases = state.model.problem.cases
    return {case: support_forces(state, Loading(index)).tolist() for index, case in enumerate(cases)}


def support_forces(state: State, loading: Loading) -> Numbers:
    """(supports, dim): -k u for springs and pins, and K u - f at fixed unknowns. Collective."""
    model, setup = state.model, state.model.setup
    supports, grid, u = model.problem.support, model.grid, state.displacement(loading)
    modulus = grid.with_ghosts(state.moduli.stiffness[None])
    unbalanced = model.cell_forces(modulus, u) - model.nodal_loads(state.density, True)[loading.case]
    unbalanced -= loading.sign * model.nodal_loads(state.density, False)[loading.case]
    forces = np.zeros((len(supports), grid.dim))
    if model.mounts:
        holds, pulls = model.mounts.forces(u, modulus[0])
        np.add.at(forces, holds.support, pulls)
        np.subtract.at(np.moveaxis(unbalanced, 0, -1), tuple(holds.nodes.T), pulls)
    fixed = [
        (index, axis, (axis, *seat.nodes.T))
        for index, (support, seat) in enumerate(zip(supports, setup.seats, strict=True))
        for axis in support.fixed_axes
    ]
    sharers = np.zeros(unbalanced.shape)
    for _, _, unknowns in fixed:
        sharers[unknowns] += 1
    for index, axis, unknowns in fixed:
        forces[index, axis] += (unbalanced[unknowns] / sharers[unknowns]).sum()
    return grid.total(forces) * model.force_unit
