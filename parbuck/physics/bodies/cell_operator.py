"""K and G on the fine grid, where they are never assembled."""

from functools import cached_property

import numpy as np

from parbuck.arrays import Block
from parbuck.grid.space import Space
from parbuck.kernels import stencils
from parbuck.kernels.products import Finish, Kind, cell_product
from parbuck.linalg.operators.operator import KernelOperator, Operator
from parbuck.physics.bodies.element import Element


def _coarse_matrices(matrices: np.ndarray) -> np.ndarray:
    """P'A P for the cell in each corner of a coarse one: (corner, corner, na, nb, corner x term)."""
    corners = len(matrices)
    sides = np.arange(corners)[:, None] >> np.arange(corners.bit_length() - 1) & 1
    places = (sides[:, None] + sides)[:, :, None] / 2  # of each cell's corners, in the coarse cell
    shares = np.where(sides, places, 1 - places).prod(axis=-1)
    products = np.einsum("siI,ijabk,sjJ->IJabsk", shares, matrices, shares, optimize=True)
    return np.ascontiguousarray(products.reshape(*matrices.shape[:-1], -1))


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

    def galerkin_share(self) -> np.ndarray:
        """A coarse cell's matrix is a sum over its own cells, so P'AP is assembled like any other operator.

        That does not hold at a support which the coarse grid cannot follow. Those few cells go the long way.
        """
        space, values, awkward = self.space, self.values.exact, self.space.awkward_cells
        plain = values if awkward is None else values * ~awkward
        stencil = stencils.assemble(
            self._by_coarse_cell(plain), _coarse_matrices(self._cell_matrices), space.coarser.free
        )
        if awkward is not None:
            coarse, parity = space.coarser.grid.ghosted, space.grid.parity
            stencil += stencils.coarsen(values * awkward, self._cell_matrices, space.free, coarse, parity)
        return stencil

    def _by_coarse_cell(self, values: np.ndarray) -> np.ndarray:
        """(corner x term, *coarse ghosted): the values of the cell in each corner of a coarse one."""
        grid, coarse = self.space.grid, self.space.coarser.grid
        out = np.zeros((2**grid.dim, len(values), *coarse.ghosted))
        for corner, own in enumerate(out):
            firsts = [1 + ((corner >> axis ^ parity) & 1) for axis, parity in enumerate(grid.parity)]
            cells = values[:, *(slice(first, -1, 2) for first in firsts)]
            starts = (np.array(firsts) + 1 - grid.parity) // 2
            own[:, *map(slice, starts, starts + cells.shape[1:])] = cells
        out = out.reshape(-1, *coarse.ghosted)
        coarse.add_ghosts(out)
        coarse.fill_ghosts(out)
        return out

    @cached_property
    def for_cycle(self) -> Operator:
        """In 3D, cells with the mean modulus cost a fifth of P'KP's stencil."""
        grid = self.space.grid
        if grid.dim == 2 or self._kind != Kind.STIFFNESS:
            return self.coarser
        moduli = self._by_coarse_cell(self.values.exact).sum(axis=0, keepdims=True) / 4  # twice as long
        element = self._element.compatible
        return CellOperator(self.space.coarser, element, self._kind, moduli, element.stiffness)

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
