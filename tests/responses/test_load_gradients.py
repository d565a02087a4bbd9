"""Gradients with pins, springs and constant loads against finite differences, and the multigrid with them."""

import numpy as np
import pytest
from load_samples import lug
from mpi4py import MPI
from team import on_team

from parbuck.grid.blocks import noise
from parbuck.physics.buckling import ModeFinder
from parbuck.physics.loads import Loading
from parbuck.physics.statics import Statics
from parbuck.responses.buckling import LoadFactors
from parbuck.responses.compliance import Compliance

EXACT = [
    "solver.tolerance=1e-11",
    "solver.adjoint_tolerance=1e-9",
    "solver.eigen_tolerance=1e-10",
    "buckling.level=1",
]
STEP = 1e-5


def gauge_response(state):
    model, loading = state.model, Loading(0, -1.0)
    loads, z = state.held().space.zeros(1), state.held().space.zeros(1)
    loads[model.grid.owned][..., 0] = model.setup.gauges[0]
    state.held().system.solve(loads, z, 1e-10)
    return state.held().space.dots(loads, state.displacement(loading)), lambda: state.adjoint_gradients(
        loading, z, 1
    )


def slopes(comm, problem):
    """Each value's derivative along one direction: by its gradient, and by central differences."""
    with Statics(problem, comm) as statics:
        model, grid = statics.model, statics.model.grid
        finder = ModeFinder(model, statics.plan)
        responses = [Compliance(), LoadFactors("default", finder, problem.buckling)]
        density, direction = (np.array([0.75, 0]) + 0.2 * np.moveaxis(noise(grid.box, 2, 1), 0, -1)).T
        density, direction = density.T * model.bounds.room, (direction.T + 0.1) * model.bounds.room

        def evaluate(shift):
            state = statics.solve(density + shift * direction, 3.0)
            found = [response.evaluate(state) for response in responses]
            return [gauge_response(state), *((own.values, own.gradients) for own in found)], found[1].modes

        pairs, modes = evaluate(0)
        gradients = grid.total([np.vdot(row, direction) for _, rows in pairs for row in rows()])
        high, low = (np.concatenate([values for values, _ in evaluate(s)[0]]) for s in (STEP, -STEP))
        return gradients, (high - low) / (2 * STEP), [own.factors for own in modes]


@pytest.mark.parametrize(("dim", "ranks", "constant"), [(2, 3, 1), (3, 2, 1), (2, 1, 8)])
def test_gradients(dim, ranks, constant):
    problem = lug(dim, constant).updated(EXACT)
    gradients, differences, factors = (
        on_team(ranks, slopes, problem) if ranks > 1 else slopes(MPI.COMM_SELF, problem)
    )
    assert gradients == pytest.approx(differences, rel=1e-5, abs=1e-7)
    assert [own[0] == 0 for own in factors] == [constant > 1] * 2


def galerkin_errors(comm, problem):
    """By how much x'(A on a level)x differs from the same with P x on the level above."""
    with Statics(problem, comm, depth=3) as statics:
        state = statics.solve_solid()
        errors = []
        for fine in state.prestressed(Loading(0)).operator, state.geometric(Loading(0), 1.0):
            for above, below in (fine, fine.on(2)), (fine.on(2), fine.on(3)):
                grid, x, lifted = below.space.grid, below.space.zeros(1), above.space.zeros(1)
                x[grid.owned][..., 0] = noise(grid.box, grid.dim, 0) * below.space.mask.exact[grid.owned]
                above.space.prolong(x, lifted)
                coarse, lifted = (
                    below.energies(x, below.space.like(x)),
                    above.energies(lifted, above.space.like(lifted)),
                )
                errors.append(abs(coarse[0] / lifted[0] - 1))
        return errors


@pytest.mark.parametrize(("dim", "ranks"), [(2, 3), (3, 2)])
def test_coarse_levels_are_galerkin_products(dim, ranks):
    problem = lug(dim)
    problem = problem.updated(['support.3={ x = 2, y = 0, fix = "x" }'])
    assert max(on_team(ranks, galerkin_errors, problem)) < 1e-10
