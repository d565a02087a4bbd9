"""K, G and the transfers on every level, and the factor, against sparse matrices."""

import numpy as np
import pytest
import reference
from numerics_samples import assert_close, block_of, gray, joined, part, vectors_of
from team import on_team

from parbuck.grid.grid import Grid
from parbuck.grid.partition import split_ranks
from parbuck.grid.space import Space
from parbuck.kernels import forms
from parbuck.kernels.products import Kind
from parbuck.linalg.direct.cholesky import GridCholesky
from parbuck.physics.bodies.cell_operator import CellOperator
from parbuck.physics.bodies.element import Element


class Body:
    """Random moduli, stresses and partly fixed nodes, as operators and as matrices."""

    def __init__(self, comm, cells, split, levels):
        dim, self.rng = len(cells), np.random.default_rng(0)
        mesh, grid = reference.Mesh(cells, (1.0, 1.3, 0.8)[:dim]), Grid.create(comm, cells, split)
        self.free, u = self.rng.random((dim, *mesh.nodes)) < 0.9, self.rng.random((dim, *mesh.nodes))
        self.free[:, 0] = False
        self.space, modulus = Space.with_levels(grid, part(grid, self.free), levels), gray(cells) ** 3
        element = Element(np.array(mesh.spacing), 0.3, True, True)
        values = grid.with_ghosts(part(grid, np.pad(modulus, (0, 1))[None]))
        stress = (
            forms.cell_stress(element.stress_table.exact, grid.with_ghosts(part(grid, u))[..., None]) * values
        )
        grid.fill_ghosts(stress)
        self.K = CellOperator(self.space, element, Kind.STIFFNESS, values, element.stiffness)
        self.G = CellOperator(
            self.space, element, Kind.GEOMETRIC, stress, np.repeat(element.geometric, dim, 2)
        )
        mask = reference.diagonal(self.free)
        self.matrices = [mask @ A @ mask for A in (mesh.stiffness(modulus), mesh.geometric(u, modulus))]

    def vectors(self, free, columns):
        return self.rng.standard_normal((free.size, columns)) * free.reshape(-1, 1)


def _levels(comm, cells, split):
    body = Body(comm, cells, split, 3)
    free, matrices = body.free, body.matrices
    for level, space in enumerate(body.space.levels, 1):
        grid = space.grid
        np.testing.assert_array_equal(joined(grid, space.free[grid.owned]), free)
        P, coarse_free = reference.prolongation(free)
        for columns, dtype, tolerance in ((1, np.float64, 1e-12), (8, np.float32, 1e-5)):
            x, y = body.vectors(free, columns), body.vectors(coarse_free, columns)
            block, out = block_of(space, x, dtype), space.zeros(columns, dtype)
            for operator, A in zip((body.K.on(level), body.G.on(level)), matrices, strict=True):
                assert_close(vectors_of(space, operator.apply(block, out)), A @ x, tolerance)
                assert_close(operator.energies(block, out), (x * (A @ x)).sum(axis=0), 10 * tolerance)
                assert_close(vectors_of(space, operator.diagonal()[..., None])[:, 0], A.diagonal(), 1e-12)
            if level < 3:
                coarse = block_of(space.coarser, y, dtype)
                space.prolong(coarse, out)
                assert_close(vectors_of(space, out), P @ y, tolerance)
                space.restrict(block, coarse)
                assert_close(vectors_of(space.coarser, coarse), P.T @ x, tolerance)
        free, matrices = coarse_free, [P.T @ A @ P for A in matrices]
    for level in body.space.levels:
        level.grid.destroy()


@pytest.mark.parametrize(
    "split", [(1, 1), (2, 1), (1, 3), (2, 2), (1, 1, 1), (1, 1, 2), (3, 1, 1), (1, 2, 2)], ids=str
)
def test_each_level_is_the_galerkin_product_of_the_last(split):
    cells = (21, 14) if len(split) == 2 else (13, 7, 10)
    on_team(int(np.prod(split)), _levels, cells, split)


def _factor(comm, cells):
    body = Body(comm, cells, split_ranks(cells, comm.size, 1), 1)
    space, free = body.space, body.free.ravel()
    solve = reference.factorized(body.matrices[0][free][:, free])
    for wanted in range(1, comm.size + 1):
        factor = GridCholesky(space, wanted)
        assert factor.ranks == wanted
        stencil = factor.collect(body.K)
        negated = stencil._replace(entries=-stencil.entries)
        assert not factor.factorize(negated if comm.rank == (wanted - 1) * comm.size // wanted else stencil)
        assert factor.factorize(stencil)
        for columns in (1, 16):
            b, x = body.vectors(body.free, columns), space.zeros(columns)
            factor.solve(block_of(space, b), x)
            solution = vectors_of(space, x)
            assert_close(solution[free], solve(b[free]), 1e-9)
            assert not solution[~free].any()
        factor.destroy()
    for level in space.levels:
        level.grid.destroy()


@pytest.mark.parametrize("cells", [(23, 17), (9, 10, 8)], ids=str)
@pytest.mark.parametrize("ranks", [1, 2, 3, 7])
def test_the_factor_solves_on_teams_of_every_size(ranks, cells):
    on_team(ranks, _factor, cells)
