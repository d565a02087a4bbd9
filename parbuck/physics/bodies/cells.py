"""The body of the layout stage and of manual runs: every cell of the grid, with a density from 0 to 1."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from parbuck.arrays import Block, Field, Mask, Numbers
from parbuck.grid.grid import Grid
from parbuck.grid.space import Space
from parbuck.kernels import forms, stencils
from parbuck.kernels.products import Finish, Kind, cell_product
from parbuck.linalg.operators.operator import NodalOperator, StencilOperator, by_node
from parbuck.physics.bodies.cell_operator import CellOperator
from parbuck.physics.bodies.element import Element
from parbuck.physics.bodies.interpolation import RELAXATION, cell_masses, fading, interpolate
from parbuck.physics.bodies.surface import exposed_points
from parbuck.problem import Mesh

ROUNDING = 1e-9  # what a filter may leave of 0 or 1


@dataclass(frozen=True, eq=False)
class Stock:
    """The cells that a body is cut from.

    Attributes:
        exists: false at the last node of each axis, which has no cell.
        solid: the cells of [[solid]] regions, whose density cannot change.
        young: each cell's modulus when it is full, over the material's.
        void_ratio: the same when it is empty.
        masses: its mass when it is full, over the material's.
        swelling: its free strain along each axis of the grid, for each degree.
        mesh: whose lowest corner `places` are from.
    """

    grid: Grid
    element: Element
    exists: Mask
    solid: Mask
    young: Field
    void_ratio: float
    masses: Field | float
    swelling: Field | float
    mesh: Mesh

    @cached_property
    def places(self) -> Field:
        """(dim, *ghosted): each node's, in the model's units."""
        along = zip(self.grid.box, self.mesh.offset, self.mesh.aspect, strict=True)
        lines = ((np.arange(own.start - 1, own.stop + 1) - below) * size for own, below, size in along)
        return np.array(np.meshgrid(*lines, indexing="ij"))


def at_corners(block: Block, cells: tuple[np.ndarray, ...]) -> Numbers:
    """(cells, corner, dim, columns): a block with current ghosts, at the corners of some owned cells."""
    sides = np.arange(2 ** len(cells))[:, None] >> np.arange(len(cells)) & 1
    return np.moveaxis(
        block[:, *(own[:, None] + 1 + side for own, side in zip(cells, sides.T, strict=True))], 0, 2
    )


class CellBody:
    """Material with no supports and no loads, in the model's units. Every method is collective.

    K is the sum over the cells e of E_e K0, and G that of E_e G0(u), with the `moduli` E_e. The methods
    named `*_energy` give quadratic forms of K0, G0 and M0 by cell. Times the moduli they are the body's own,
    and times the moduli's slopes, their derivatives by the density. A `heat` is as `Loaded` has it.

    A `space` says which unknowns an operator is for, and u is a single column of displacements.

    Args:
        density: with the solids and voids imposed, and 0 where no cell exists. Cell fields have the shape of
            the owned nodes.
        penalty: the exponent of equation (3).
        faint: the density below which cells cannot buckle; see `fading`.
    """

    def __init__(self, stock: Stock, density: Field, penalty: float, faint: float = 0.0):
        self.stock, self.grid, self.element = stock, stock.grid, stock.element
        self.density, self.penalty = density, penalty
        full, empty = stock.young * stock.exists, stock.void_ratio * stock.exists
        self.moduli = fading(interpolate(density, penalty, full, empty, stock.solid), density, faint)

    @cached_property
    def is_sharp(self) -> bool:
        """Whether it is black and white, and so has a surface."""
        return not self.grid.total((np.abs(self.density - 0.5) < 0.5 - ROUNDING).sum())

    @cached_property
    def modulus(self) -> Field:
        """K's, with its ghosts: (1, *ghosted)."""
        return self.grid.with_ghosts(self.moduli.stiffness[None])

    def stiffness(self, space: Space) -> NodalOperator:
        return CellOperator(space, self.element, Kind.STIFFNESS, self.modulus, self.element.stiffness)

    def geometric(self, space: Space, u: Block, scale: float, heat: float = 0.0) -> NodalOperator:
        """scale G, for the stresses of u at the cells' centres. It is never assembled on the fine grid."""
        values = self.grid.with_ghosts(
            self._scaled_stresses(u, heat)[self.grid.owned] * (scale * self.moduli.stress)
        )
        matrices = np.repeat(self.element.geometric, space.scalar_copies, axis=2)
        return CellOperator(space, self.element, Kind.GEOMETRIC, values, matrices)

    def geometric_energy(self, u: Block, x: Block, count: int, heat: float = 0.0) -> Field:
        """x'G0(u) x in each cell, for the first columns of x: (count, *cells)."""
        self.grid.fill_ghosts(x)
        return forms.cell_geometric(self._scaled_stresses(u, heat).astype(x.dtype, copy=False), x, count)

    def adjoint_loads(self, space: Space, x: Block, scale: Numbers) -> Block:
        """scale d(x'G(u)x)/du for each column of x: the right-hand side of the paper's equation (6)."""
        self.grid.fill_ghosts(x)
        cells, out = self.grid.with_ghosts(self.moduli.stress[None].astype(x.dtype)), space.like(x)
        end = Finish(space.mask[x.dtype], scale=scale)
        cell_product(Kind.STRESS_ADJOINT, self.element.stress_table[x.dtype], cells, x, out, end)
        return out

    def mass(self, space: Space, point_masses: Field, haze: float = 0.0) -> NodalOperator:
        """M, consistent and assembled. A full cell weighs 1, and one that is fainter than `haze` nothing."""
        grid, components = self.grid, space.scalar_copies
        masses = cell_masses(np.where(self.density < haze, 0, self.density))[0] * self.stock.masses
        matrices = np.repeat(self.element.mass[:, :, None, None, None], components, axis=2)
        stencil = stencils.assemble(grid.with_ghosts(masses[None]), matrices, space.free)
        centre = by_node(stencil)[3**grid.dim // 2][grid.owned[1:]]
        centre += np.moveaxis(point_masses * space.free[grid.owned][:components], 0, -1)[..., None]
        return StencilOperator(space, stencil)

    def internal_forces(self, u: Block, heat: float = 0.0) -> Field:
        """K u less the forces of the heat, as (dim, *nodes), at every unknown, fixed or not."""
        owned, out, table = np.zeros(u.shape[:-1]), np.zeros_like(u), self.element.stiffness_table.exact
        owned[self.grid.owned] = 1
        self.grid.fill_ghosts(u)
        cell_product(Kind.STIFFNESS, table, self.modulus, u, out, Finish(owned))
        if heat:
            moduli = self.grid.with_ghosts((self.moduli.stiffness * self.stock.swelling)[None])
            cell_product(
                Kind.STIFFNESS, table, moduli, self.stock.places[..., None], out, Finish(owned, out, -heat)
            )
        return out[self.grid.owned][..., 0]

    def weight(self, acceleration: Numbers) -> Field:
        """(dim, *nodes): the forces on its mass, for an acceleration that broadcasts to (dim, *ghosted).

        Each corner of a cell has an equal share of its mass, which is linear in the density.
        """
        grid, around = self.grid, self.grid.with_ghosts((self.density * self.stock.masses)[None])
        for axis in range(1, grid.dim + 1):
            around = (around + np.roll(around, 1, axis)) / 2
        return (acceleration * around)[grid.owned]

    def weight_gradients(self, acceleration: Numbers, x: Block, count: int) -> Field:
        """x' d(weight)/d(density) for the first columns of x: (count, *cells)."""
        self.grid.fill_ghosts(x)
        work = np.einsum("c...,c...k->k...", np.broadcast_to(acceleration, x.shape[:-1]), x[..., :count])
        return self._by_cell(work)

    def inertia_gradients(self, fields: Numbers, x: Block) -> Field:
        """The same for an affine acceleration (dim, 1 + dim, count) for each column; or on a single one."""
        self.grid.fill_ghosts(x)
        places = np.insert(self.stock.places, 0, 1, axis=0)
        columns = np.broadcast_to(x[..., : fields.shape[-1]], (*x.shape[:-1], fields.shape[-1]))
        return self._by_cell(np.einsum("ajk,j...,a...k->k...", fields, places, columns, optimize=True))

    def _by_cell(self, work: Field) -> Field:
        for axis in range(1, self.grid.dim + 1):
            work = (work + np.roll(work, -1, axis)) / 2
        return work[self.grid.owned] * self.stock.masses

    def _scaled_stresses(self, u: Block, heat: float = 0.0) -> Field:
        """(stress, *ghosted) at the centres, for a unit modulus and with the element's `stress_scales`."""
        self.grid.fill_ghosts(u)
        stresses, element = forms.cell_stress(self.element.stress_table.exact, u), self.element
        if heat:
            unit = element.law[:, : self.grid.dim].sum(axis=1) * element.stress_scales
            stresses[self.grid.owned] -= np.multiply.outer(
                unit, heat * self.stock.swelling * self.stock.exists
            )
        return stresses

    def stresses(self, u: Block, heat: float = 0.0) -> Field:
        """(stress, *cells) at the centres, for a unit modulus; up to a pressure, which von Mises ignores."""
        scales = np.expand_dims(self.element.stress_scales, tuple(range(1, self.grid.dim + 1)))
        return self._scaled_stresses(u, heat * self.element.is_sheet)[self.grid.owned] / scales

    def von_mises(self, u: Block, heat: float = 0.0) -> Field:
        """sqrt(s'V s) for those stresses s: (*cells)."""
        stresses = self.stresses(u, heat)
        return np.sqrt(np.abs((stresses * np.tensordot(self.element.von_mises, stresses, 1)).sum(axis=0)))

    @property
    def stress_weights(self) -> Field:
        """From `von_mises` to a cell's own stress: its modulus when full, and the relaxation."""
        return self.stock.young * self.density**RELAXATION

    def stress_load(self, space: Space, slopes: Field) -> Block:
        """d/du of a function that has these slopes (stress, *cells) by `stresses`: a single column."""
        grid, load, around = self.grid, space.zeros(1), self.grid.with_ghosts(slopes)
        for corner in range(2**grid.dim):
            cells = [slice(0, -2) if corner >> axis & 1 else slice(1, -1) for axis in range(grid.dim)]
            load[grid.owned][..., 0] += np.tensordot(
                self.element.centre_stress[:, corner].T, around[:, *cells], 1
            )
        load[..., 0] *= space.mask.exact
        return load

    def peak_stresses(self, u: Block, heat: float = 0.0) -> Field:
        """At the centres and, in a body that is black and white, on its exposed faces and edges too.

        The centre of a thin member is its neutral axis, so only the faces show its bending.
        """
        peaks = self.von_mises(u, heat)
        if self.is_sharp:
            cells, exposed = self._surface
            corners = self._straining(u, cells, heat * self.element.is_sheet)
            for point, table in enumerate(self.element.point_stresses):
                some = exposed[:, point]
                where, stresses = (
                    tuple(own[some] for own in cells),
                    np.tensordot(corners[some], table, ((1, 2),) * 2),
                )
                squares = np.abs((stresses @ self.element.von_mises * stresses).sum(axis=1))
                peaks[where] = np.maximum(peaks[where], np.sqrt(squares))
        return peaks * self.stress_weights

    def _straining(self, u: Block, cells: tuple[np.ndarray, ...], heat: float) -> Numbers:
        """(cells, corner, dim): `at_corners`, less the first corner's and less the free expansion."""
        corners = at_corners(u, cells)[..., 0]
        if heat:
            swelling = heat * np.broadcast_to(self.stock.swelling, self.grid.shape)[cells]
            corners -= swelling[:, None, None] * at_corners(self.stock.places[..., None], cells)[..., 0]
        return corners - corners[:, :1]

    @cached_property
    def _surface(self) -> tuple[tuple[np.ndarray, ...], Mask]:
        """The indices of the cells that have an exposed face, and their `exposed_points`."""
        exposed = exposed_points(self.grid, self.density > 0.5)
        outer = exposed.sum(axis=1) > 1
        return tuple(own[outer] for own in np.nonzero(self.density > 0.5)), exposed[outer]

    def strain_energy(self, x: Block, count: int, u: Block | None = None, heat: float = 0.0) -> Field:
        """x'K0 x, or x'K0 u for the strain of a single column u, in each cell: (count, *cells)."""
        self.grid.fill_ghosts(x)
        if u is not None:
            self.grid.fill_ghosts(u)
            u = u.astype(x.dtype, copy=False)
        energy = forms.cell_energy(table := self.element.stiffness_table[x.dtype], x, count, u)
        if heat:
            places = self.stock.places[..., None].astype(x.dtype)
            energy -= heat * self.stock.swelling * forms.cell_energy(table, x, count, places)
        return energy

    def kinetic_energy(self, x: Block, count: int) -> Field:
        """x'M0 x in each cell: (count, *cells)."""
        grid, energies = self.grid, np.empty((count, *self.grid.shape))
        grid.fill_ghosts(x)
        cells = [
            [slice(2, None) if corner >> axis & 1 else slice(1, -1) for axis in range(grid.dim)]
            for corner in range(2**grid.dim)
        ]
        for column, out in enumerate(energies):
            corners = np.array([x[:, *own, column] for own in cells])
            out[...] = (corners * np.tensordot(self.element.mass, corners, 1)).sum(axis=(0, 1))
        return energies * self.stock.masses

    def gradient_energy(self, x: Block, count: int) -> Field:
        """The integral of |grad x|^2 over each cell: (count, *cells)."""
        stress = np.multiply.outer(self.element.unit_tension, np.ones(self.grid.ghosted)).astype(x.dtype)
        self.grid.fill_ghosts(x)
        return forms.cell_geometric(stress, x, count)
