"""Symmetric operators on a level, and their Galerkin products P'A P as stencils on the coarser ones."""

from abc import ABC, abstractmethod
from functools import cached_property
from itertools import count

import numpy as np
from numpy.typing import ArrayLike

from parbuck.arrays import Block, Numbers
from parbuck.grid.blocks import Precisions
from parbuck.grid.space import Space
from parbuck.kernels import algebra, stencils
from parbuck.kernels.products import Finish, stencil_product

# Two Jacobi steps with these weights make Chebyshev's polynomial for the top 88 % of the spectrum.
WEIGHTS = (1.15, 4.0)


def by_node(stencil: np.ndarray) -> np.ndarray:
    """A view of a stencil as (neighbour, x, y[, z], na, nb), the order that grids exchange."""
    return np.moveaxis(stencil, (-4, -3, -2), (0, -2, -1))


def add_stencil(total: np.ndarray, stencil: np.ndarray) -> None:
    """total += stencil. One that couples no components holds only the diagonal of each node's block."""
    if stencil.shape == total.shape:
        total += stencil
    else:
        np.einsum("...aaz->...az", total)[...] += stencil[..., 0, :]


class Operator(ABC):
    """A symmetric operator A on the free unknowns of a space. Every method is collective."""

    SMOOTHER = ""  # for PETSc's views
    _serials = count()

    def __init__(self, space: Space):
        self.space = space
        self.serial = next(self._serials)  # tells operators apart without keeping them alive

    @abstractmethod
    def product(self, x: Block, out: Block, end: Finish) -> None:
        """Finishes A x into `out`. Unlike the other methods, it needs the ghosts of x to be current."""

    @abstractmethod
    def diagonal(self) -> np.ndarray:
        """In the shape of one column, with zeros at ghosts and fixed unknowns."""

    @property
    @abstractmethod
    def smoother(self) -> Precisions:
        """For K, about the inverse of its diagonal, in the same shape."""

    @property
    @abstractmethod
    def coarser(self) -> "Operator":
        """P'AP on the next level."""

    @abstractmethod
    def smooth_down(self, work: Block, b: Block, x: Block) -> None:
        """For K, sets x to a rough solution of K x = b. It may overwrite `work`."""

    @abstractmethod
    def smooth_up(self, work: Block, b: Block, x: Block) -> None:
        """The adjoint of that, which improves a given x."""

    def steady(self) -> bool:
        """Has it smooth from now on in a way that cannot diverge. Returns whether that is a change."""
        return False

    def release(self) -> None:  # noqa: B027
        """Frees what only solves need, until the next."""

    def plus_diagonal(self, values: np.ndarray) -> "Operator":
        """Its sum with a diagonal matrix in the shape of one column, to be factorized."""
        raise NotImplementedError

    def apply(self, x: Block, out: Block, scale: ArrayLike = 1.0, b: Block | None = None) -> Block:
        """Sets and returns out = b + scale A x.

        Args:
            x, out, b: blocks of one shape. The ghosts of x are filled here. `out` may be b.
            scale: a number, or one for each column.
        """
        self.space.grid.fill_ghosts(x)
        self.product(x, out, Finish(self.space.mask[x.dtype], b, scale))
        return out

    def energies(self, x: Block, out: Block) -> Numbers:
        """Sets out = A x, and returns x'A x by column."""
        self.space.grid.fill_ghosts(x)
        dots = np.zeros(x.shape[-1])
        self.product(x, out, Finish(self.space.mask[x.dtype], dots=dots))
        return self.space.grid.total(dots)

    @property
    def for_cycle(self) -> "Operator":
        """What a cycle smooths with on the next level: P'AP, or something cheaper that is like it."""
        return self.coarser

    def on(self, level: int) -> "Operator":
        """The Galerkin operator on a level, where 1 is this operator's own."""
        return self if level == 1 else self.coarser.on(level - 1)


class NodalOperator(Operator):
    """One on the nodes of a grid, which couples each only to its neighbours."""

    SMOOTHER = f"Jacobi, weights {WEIGHTS}"

    @abstractmethod
    def stencil(self) -> np.ndarray:
        """The assembled operator. Entries at fixed unknowns mean nothing."""

    @abstractmethod
    def galerkin_share(self) -> np.ndarray:
        """The stencil of this rank's share of P'AP. Its ghosts are to be added to their owners."""

    @abstractmethod
    def row_sums(self) -> np.ndarray:
        """In the shape of one column, at least the sum over j of |A_ij|."""

    def bound(self) -> np.ndarray:
        """For a definite A, a diagonal matrix D such that D - A is positive semidefinite."""
        return self.row_sums()

    def plus_diagonal(self, values: np.ndarray) -> "StencilOperator":
        stencil = self.stencil().copy()
        centre = by_node(stencil)[3**self.space.grid.dim // 2]
        np.einsum("...aa->...a", centre)[...] += np.moveaxis(values, 0, -1)
        return StencilOperator(self.space, stencil)

    def relax(self, x: Block, b: Block, omega: float, work: Block) -> None:
        """One step of Jacobi's method: x += omega smoother (b - A x)."""
        algebra.update(x, omega, self.apply(x, work, -1.0, b), 1.0, self.smoother[x.dtype])

    @cached_property
    def smoother(self) -> Precisions:
        """For K, the inverse of a diagonal bound on it, so that Jacobi converges for any omega below 2."""
        bound = self.bound()
        return Precisions(np.divide(1, bound, out=np.zeros_like(bound), where=self.space.mask.exact > 0))

    @cached_property
    def coarser(self) -> "StencilOperator":
        """P'AP on the next level."""
        coarse, stencil = self.space.coarser, self.galerkin_share()
        coarse.grid.add_ghosts(by_node(stencil))
        return StencilOperator(coarse, stencil)

    def smooth_down(self, work: Block, b: Block, x: Block) -> None:
        algebra.update(x, WEIGHTS[0], b, weight=self.smoother[x.dtype])  # the first step starts from zero
        self.relax(x, b, WEIGHTS[1], work)

    def smooth_up(self, work: Block, b: Block, x: Block) -> None:
        for omega in WEIGHTS:
            self.relax(x, b, omega, work)


class KernelOperator(NodalOperator):
    """One that the kernels apply. `parbuck.kernels.stencils.coarsen` describes the arguments."""

    def __init__(self, space: Space, values: np.ndarray, matrices: np.ndarray | None):
        super().__init__(space)
        self.values, self._matrices = Precisions(values), matrices

    def galerkin_share(self) -> np.ndarray:
        space, coarse = self.space, self.space.coarser.grid
        return stencils.coarsen(
            self.values.exact, self._matrices, space.free, coarse.ghosted, space.grid.parity
        )


class StencilOperator(KernelOperator):
    """An assembled operator; `parbuck.kernels.stencils` describes its array."""

    def __init__(self, space: Space, stencil: np.ndarray):
        super().__init__(space, stencil, None)

    def product(self, x: Block, out: Block, end: Finish) -> None:
        stencil_product(self.values[x.dtype], x, out, end)

    def stencil(self) -> np.ndarray:
        return self.values.exact

    def diagonal(self) -> np.ndarray:
        centre = by_node(self.values.exact)[3**self.space.grid.dim // 2]
        own = np.einsum("...aa->...a", centre) if centre.shape[-1] > 1 else centre[..., 0]
        return np.ascontiguousarray(np.moveaxis(own, -1, 0) * self.space.mask.exact)

    def row_sums(self) -> np.ndarray:
        return stencils.row_sums(self.values.exact, self.space.free)

    def bound(self) -> np.ndarray:
        """Gershgorin's bound after diagonal scaling. Being local, it follows the contrast node by node."""
        root = np.sqrt(np.abs(self.diagonal()))
        scale = np.divide(1, root, out=np.zeros_like(root), where=root > 0)
        self.space.grid.fill_ghosts(scale)
        return root * stencils.row_sums(self.values.exact, scale)
