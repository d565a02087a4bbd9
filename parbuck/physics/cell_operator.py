"""K and G on the fine grid, where they are never assembled."""

import numpy as np

from parbuck.arrays import Block
from parbuck.grid.space import Space
from parbuck.kernels import stencils
from parbuck.kernels.products import Finish, Kind, cell_product
from parbuck.linalg.operators import KernelOperator
from parbuck.physics.element import Element


class CellOperator(KernelOperator):
    """The sum over cells e and terms k of values[k, e] matrices[..., k].

    Args:
        values: (terms, *ghosted), with current ghosts: K's modulus, or G's stresses.
        matrices: (corner, corner, na, nb, terms), from the element.
    """

    def __init__(self, space: Space, element: Element, kind: Kind, values: np.ndarray, matrices: np.ndarray):
        super().__init__(space, values, matrices)
        self._element, self._kind, self._cell_matrices = element, kind, matrices

    def product(self, x: Block, out: Block, end: Finish) -> None:
        table = self._element.stiffness_table[x.dtype] if self._kind == Kind.STIFFNESS else None
        cell_product(self._kind, table, self.values[x.dtype], x, out, end)

    def stencil(self) -> np.ndarray:
        return stencils.assemble(self.values.exact, self._cell_matrices, self.space.free)

    def diagonal(self) -> np.ndarray:
        matrices = np.einsum("iiabk->iabk", self._cell_matrices)
        own = np.einsum("iaak->iak", matrices) if matrices.shape[2] > 1 else matrices[:, :, 0]
        return self._at_nodes(own, self.values.exact)

    def row_sums(self) -> np.ndarray:
        return self._at_nodes(np.abs(self._cell_matrices).sum(axis=(1, 3)), np.abs(self.values.exact))

    def _at_nodes(self, weights: np.ndarray, values: np.ndarray) -> np.ndarray:
        """The sum over the cells around each node of weights (corner, component, term) times their values."""
        grid, sums = self.space.grid, np.zeros(self.space.free.shape)
        for corner, own in enumerate(weights):
            cells = [slice(0, -2) if corner >> axis & 1 else slice(1, -1) for axis in range(grid.dim)]
            sums[grid.owned] += np.tensordot(own, values[:, *cells], 1)
        return sums * self.space.mask.exact

    def bound(self) -> np.ndarray:
        # K's cell matrix has the same diagonal at every corner.
        around = self.values.exact[0]
        for axis in range(around.ndim):
            around = around + np.roll(around, 1, axis)
        own = self._element.jacobi_bound * np.diag(self._cell_matrices[0, 0, :, :, 0])
        return np.multiply.outer(own, around)

    def relax(self, x: Block, b: Block, omega: float, work: Block) -> None:
        self.space.grid.fill_ghosts(x)
        self.product(x, x, Finish(self.smoother[x.dtype], b, -1.0, omega, relax=True))
