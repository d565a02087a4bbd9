"""A part's modes from its own nodes alone, against SciPy and against the factorization of the whole grid."""

import numpy as np
import pytest
import reference
from numerics_samples import RANKS, assert_close, block_of, body, field_of, lattice, stiffness_of, vectors_of
from team import on_team

from parbuck.grid.packed import PackedSpace
from parbuck.linalg import system
from parbuck.linalg.direct.budget import ENTRIES, Use
from parbuck.linalg.operators.packed import PackedOperator
from parbuck.physics.buckling import ModeFinder
from parbuck.physics.loads import Loading
from parbuck.physics.statics import Statics
from parbuck.verify.modes.verifier import Verifier


def _products(comm, cells, seed):
    """For cells that are chosen at random, with a whole end empty, so that a rank may have no node."""
    rng, dim = np.random.default_rng(seed), len(cells)
    chosen = rng.random(cells) < 0.3
    chosen[cells[0] // 2 :] = False
    roller = [{"x": 0, "fix": "xyz"[:dim]}, {"x": [0, 3], "y": 0, "fix": "y"}]
    with Statics(body(cells, cells, [1] * dim, "solver.levels=2", support=roller), comm) as statics:
        model, whole = statics.model, statics.model.constraints[0].space
        space = PackedSpace(whole, field_of(model, chosen) > 0)
        K = PackedOperator(stiffness_of(model, field_of(model, 0.5 + chosen)), space)
        free = vectors_of(whole, whole.mask.exact[..., None])[:, 0] > 0
        matrix = reference.diagonal(free) @ reference.Mesh(cells, (1.0,) * dim).stiffness(1.5 * chosen)
        kept = free & (matrix.diagonal() > 0)
        P = reference.diagonal(kept) @ reference.prolongation(free.reshape(dim, *np.add(cells, 1)))[0]
        for columns, dtype, tolerance in (
            (8, np.float64, 1e-12),
            (40, np.float32, 1e-5),
            (16, np.float32, 1e-5),
        ):
            x = rng.standard_normal((len(free), columns)) * kept[:, None]
            block = space.pack(block_of(whole, x, dtype))
            out, coarse = space.like(block), whole.coarser.like(block)
            assert_close(K.energies(block, out), (x * (matrix @ x)).sum(axis=0), 10 * tolerance)
            assert_close(vectors_of(whole, space.unpack(out)), matrix @ x, tolerance)
            space.restrict(block, coarse)
            assert_close(vectors_of(whole.coarser, coarse), P.T @ x, tolerance)
            space.prolong(coarse, block, add=True)
            assert_close(vectors_of(whole, space.unpack(block)), x + P @ (P.T @ x), tolerance)


@pytest.mark.parametrize("cells", [[17, 9], [13, 4, 5], [7, 6, 15]], ids=str)
@pytest.mark.parametrize("ranks", RANKS)
def test_packed_products_and_transfers_are_those_of_the_matrices(cells, ranks):
    on_team(ranks, _products, cells, ranks)


def ladder(*overrides, **tables):
    """A frame of bars two cells thick that fills a third of its box."""
    cells = [50, 26]
    design = lattice(cells, 24)
    design[-2:] = 1
    return body(cells, cells, [-1e-3, 1e-5], "solver.levels=2", *overrides, **tables), design


LADDERS = {
    "plain": ladder(),
    "double": ladder("solver.precision=double"),
    "on springs, prestressed": ladder(
        support=[{"x": 0, "fix": "xy"}, {"x": 50, "y": [0, 2], "fix": "y", "stiffness": 0.01}],
        load=[{"x": 50, "force": [-1e-3, 0]}, {"x": 50, "force": [-0.05, 0], "constant": True}],
    ),
}


def _factors(comm, name, route):
    """`whole` keeps the void, as a grid does that its part nearly fills."""
    problem, design = LADDERS[name]
    with pytest.MonkeyPatch.context() as patch, Statics(problem, comm) as statics:
        if route != "factorized":
            patch.setattr(Statics, "factorizes_parts", False)
            patch.setitem(ENTRIES, Use.RESCUE, 0)
        if route == "whole":
            patch.setattr(system, "FULLEST", 0.0)
        verifier = Verifier(statics, ModeFinder(statics.model, statics.plan))
        found = verifier.verify_part(field_of(statics.model, design) > 0, 10, {})
        assert found.converged and (found.state.held().system.packed() is not None) == (route == "packed")
        assert max(mode.residual for mode in found.modes) < 2e-4
        return found.factors()


@pytest.mark.parametrize("name", LADDERS)
def test_every_route_finds_the_same_modes_on_any_ranks(name):
    wanted = on_team(1, _factors, name, "whole")
    for ranks in RANKS:
        for route in ("packed", "factorized"):
            assert on_team(ranks, _factors, name, route) == pytest.approx(wanted, rel=1e-6)


def _widened(comm):
    problem, design = LADDERS["plain"]
    with pytest.MonkeyPatch.context() as patch, Statics(problem, comm) as statics:
        patch.setattr(Statics, "factorizes_parts", False)
        finder, part = (
            ModeFinder(statics.model, statics.plan),
            statics.solve_part(field_of(statics.model, design) > 0),
        )
        finder.exact(part, Loading(0), 2, rough=True)
        return finder.exact(part, Loading(0), 10, rough=True).factors


def test_a_search_that_goes_on_to_more_modes_misses_none():
    assert on_team(2, _widened) == pytest.approx(on_team(1, _factors, "plain", "factorized"), rel=1e-3)
