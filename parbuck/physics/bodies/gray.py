"""The body that the steps analyse: every cell of the grid, with a density from 0 to 1."""

import numpy as np

from parbuck.arrays import Block, Field, Numbers
from parbuck.grid.space import Space
from parbuck.kernels import forms
from parbuck.kernels.products import Finish, Kind, cell_product
from parbuck.linalg.operators.operator import NodalOperator
from parbuck.linalg.system import Route
from parbuck.physics.bodies.cell_operator import CellOperator
from parbuck.physics.bodies.cells import CellBody, Stock
from parbuck.physics.bodies.interpolation import fading, interpolate


class GrayCells(CellBody):
    """Its G takes the stress at the cells' centres, and is never assembled on the fine grid.

    Args:
        density: with the solids and voids imposed.
        penalty: the exponent of equation (3).
        faint: the density below which cells cannot buckle; see `fading`.
    """

    def __init__(self, stock: Stock, density: Field, penalty: float, faint: float = 0.0):
        full, empty = stock.young * stock.exists, stock.void_ratio * stock.exists
        moduli = fading(interpolate(density, penalty, full, empty, stock.solid), density, faint)
        super().__init__(stock, density, penalty, moduli, Route())

    def geometric(self, space: Space, u: Block, scale: float, heat: float = 0.0) -> NodalOperator:
        values = self.grid.with_ghosts(
            self._scaled_stresses(u, heat)[self.grid.owned] * (scale * self.moduli.stress)
        )
        matrices = np.repeat(self.element.geometric, space.scalar_copies, axis=2)
        return CellOperator(space, self.element, Kind.GEOMETRIC, values, matrices)

    def geometric_energy(self, u: Block, x: Block, count: int, heat: float = 0.0) -> Field:
        self.grid.fill_ghosts(x)
        return forms.cell_geometric(self._scaled_stresses(u, heat).astype(x.dtype, copy=False), x, count)

    def adjoint_loads(self, space: Space, x: Block, scale: Numbers) -> Block:
        """scale d(x'G(u)x)/du for each column of x: the right-hand side of the paper's equation (6)."""
        self.grid.fill_ghosts(x)
        cells, out = self.grid.with_ghosts(self.moduli.stress[None].astype(x.dtype)), space.like(x)
        end = Finish(space.mask[x.dtype], scale=scale)
        cell_product(Kind.STRESS_ADJOINT, self.element.stress_table[x.dtype], cells, x, out, end)
        return out
