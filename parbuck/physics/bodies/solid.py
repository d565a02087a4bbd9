"""The body of a black-and-white part: nothing leans on the void, and G holds the whole element."""

from functools import cached_property

import numpy as np

from parbuck.arrays import Block, Field, Mask
from parbuck.grid.space import Space
from parbuck.kernels.products import Finish, Kind
from parbuck.linalg.operators.operator import NodalOperator, StencilOperator
from parbuck.linalg.system import Route
from parbuck.physics.bodies.cell_operator import CellOperator
from parbuck.physics.bodies.cells import CellBody, Stock, at_corners
from parbuck.physics.bodies.interpolation import interpolate

# The void keeps a trace of stiffness, so that K is definite on every level. A strut one cell thick and 300
# long gains under 0.1 % from it.
TRACE_OF_VOID = 1e-12
BATCH = 512  # cells whose matrices are made at a time, so that they stay in the cache


class _WholeGeometric(CellOperator):
    """No kernel applies it cell by cell. A search packs it, so it is seldom assembled on the whole grid."""

    @cached_property
    def _assembled(self) -> StencilOperator:
        return StencilOperator(self.space, super().stencil())

    def stencil(self) -> np.ndarray:
        return self._assembled.stencil()

    def product(self, x: Block, out: Block, end: Finish) -> None:
        self._assembled.product(x, out, end)


class SolidCells(CellBody):
    """G0 is the sum of u_k T_k over a cell's unknowns k, with the element's `whole_geometric` T.

    A member that is one cell thick has its bending stress in that G, and bends between its nodes.

    Args:
        stock: its element should have incompatible modes.
        factorized: its systems are factorized on the fine grid.
        needed: the nodes that must have stiffness. If those of `cells` will do and it is `factorized`, the
            void is left out. None keeps the void in any case.
    """

    def __init__(self, stock: Stock, cells: Mask, factorized: bool, needed: Mask | None):
        route, void = Route(factorized, cells=cells), min(TRACE_OF_VOID, stock.void_ratio)
        if factorized and needed is not None:
            nodes = stock.grid.nodes_of(cells)
            stray, held = stock.grid.total([(needed & ~nodes).sum(), nodes.sum()])
            if held and not stray:
                route, void = Route(factorized, nodes=nodes), 0.0
        density = 1.0 * cells
        moduli = interpolate(density, 1.0, stock.young * stock.exists, void * stock.exists, stock.solid)
        super().__init__(stock, density, 1.0, moduli, route)

    def geometric(self, space: Space, u: Block, scale: float, heat: float = 0.0) -> NodalOperator:
        grid = self.grid
        grid.fill_ghosts(u)
        corners = [
            u[:, *(slice(2, None) if corner >> axis & 1 else slice(1, -1) for axis in range(grid.dim)), 0]
            for corner in range(2**grid.dim)
        ]
        # A translation causes no stress, so the first corner's displacement is taken off the others'.
        values = np.concatenate([corner - corners[0] for corner in corners[1:]])
        if heat:
            edges = (np.arange(1, 2**grid.dim)[:, None] >> np.arange(grid.dim) & 1) * self.stock.mesh.aspect
            values -= np.multiply.outer(edges.ravel(), heat * self.stock.swelling * self.stock.exists)
        values *= scale * self.moduli.stress
        matrices = self.element.whole_geometric
        return _WholeGeometric(space, self.element, Kind.GEOMETRIC, grid.with_ghosts(values), matrices)

    def geometric_energy(self, u: Block, x: Block, count: int, heat: float = 0.0) -> Field:
        """It is 0 in the void."""
        self.grid.fill_ghosts(u)
        self.grid.fill_ghosts(x)
        size, out = self.grid.dim * 2**self.grid.dim, np.zeros((count, *self.grid.shape))
        table, indices = (
            self.element.whole_geometric.transpose(4, 0, 2, 1, 3).reshape(-1, size**2),
            np.nonzero(self.density),
        )
        for first in range(0, len(indices[0]), BATCH):
            cells = tuple(own[first : first + BATCH] for own in indices)
            pushed, moved = self.straining(u, cells, heat), at_corners(x[..., :count], cells)
            moved = moved - moved[:, :1]
            matrices = (pushed[:, 1:].reshape(len(pushed), -1) @ table).reshape(-1, size, size)
            moved = moved.reshape(len(moved), size, count).astype(np.float64)
            out[:, *cells] = np.einsum("eik,eik->ke", moved, matrices @ moved)
        return out
