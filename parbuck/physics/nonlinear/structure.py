"""An imperfect part on its supports: its internal forces and its tangent, at any deformation."""

from typing import NamedTuple

import numpy as np

from parbuck.arrays import Block, Numbers
from parbuck.conditions.fittings.fitting import Deformation, Factors, Form
from parbuck.errors import InputError
from parbuck.grid.space import Space
from parbuck.kernels.stencils import stencil_shape
from parbuck.linalg.operators.coupled import coupled
from parbuck.linalg.operators.operator import NodalOperator, Operator, StencilOperator, add_stencil, by_node
from parbuck.physics.bodies.surface import exposed_points
from parbuck.physics.loads import Loading
from parbuck.physics.nonlinear.bricks import Bricks
from parbuck.physics.nonlinear.cells import PartCells
from parbuck.physics.state import State
from parbuck.physics.supports.fittings import low_rank
from parbuck.physics.supports.nodes import Faces, Nodes

RISE = 0.01  # of the loads, for the derivative of the fittings' forces, which are linear in them or nearly so
BATCH = 2**17  # entries of cell matrices that are made at a time, so that they stay in the cache


class Motion(NamedTuple):
    """A deformation, or a change of one."""

    u: Block  # a single column, from the imperfect shape
    modes: Numbers  # (cells, mode, dim): the amplitudes of the incompatible modes

    def plus(self, other: "Motion", times: float = 1.0) -> "Motion":
        return Motion(self.u + times * other.u, self.modes + times * other.modes)

    def times(self, factor: float) -> "Motion":
        return Motion(factor * self.u, factor * self.modes)


class Level(NamedTuple):
    """How much of a case's loads acts, or how fast that rises."""

    multiplied: float
    constant: float

    def plus(self, other: "Level", times: float) -> "Level":
        return Level(self.multiplied + times * other.multiplied, self.constant + times * other.constant)


class Tangent(NamedTuple):
    """The structure, linearized at one deformation. `inner` and `geometric` are as in `Linearized`.

    Attributes:
        residual, loads: the forces that are out of balance; and their derivative as the loads rise.
        heating: that of the heat.
    """

    residual: Block
    loads: Block
    heating: float
    operator: Operator
    inner: Numbers
    geometric: Numbers
    energy: float


class Structure:
    """Creating it, and every method, is collective.

    Args:
        case: the index of the one whose supports and loads act.
        space: the unknowns.
        shape: a single column that moves the grid's nodes to the imperfect shape.
        void: a trace of stiffness that the tangents get.
    """

    def __init__(self, part: State, case: int, space: Space, shape: Block, void: NodalOperator | None = None):
        body, grid, solid = part.body, space.grid, part.density > 0
        self.space, self.cells, self._part, self._case = space, PartCells(space, solid), part, case
        self._held, self._void = part.held(case), void
        self._dead = [
            part.model.case_loads(self._held, own).forces[..., case, None] * part.units.strain
            for own in (False, True)
        ]
        self._shape, self._outside_solids = shape, ~body.stock.solid[solid]
        self._exposed = exposed_points(grid, solid)
        self._centre = body.element.gauss_gradients().mean(axis=0)[:, : 2**grid.dim]
        swelling, offsets = (
            np.broadcast_to(body.stock.swelling, solid.shape)[solid],
            self.cells.at_corners(shape)[..., 0],
        )
        self._bricks = Bricks(body.element, body.moduli.stress[solid], swelling, offsets)
        if grid.total(not self._bricks.sound):
            raise InputError(
                "the imperfection is so large that it turns cells inside out; give a smaller one"
            )

    def rest(self) -> Motion:
        dim = self.space.grid.dim
        return Motion(self.space.zeros(1), np.zeros((len(self.cells), dim, dim)))

    def _values(self, motion: Motion) -> Numbers:
        return np.concatenate([self.cells.at_corners(motion.u)[..., 0], motion.modes], axis=1)

    def _factors(self, level: Level) -> Factors:
        """Here the unit of displacement is that of length."""
        return self._part.factors(Loading(self._case, *np.multiply(level, self._part.units.strain)))

    def _heat(self, level: Level) -> float:
        return self._factors(level).heat(self._part.problem)

    def tangent(
        self, motion: Motion, change: Motion, level: Level, rise: Level, stressed: float = 1.0
    ) -> Tangent:
        """At a `motion` that has just had this `change`: see `Bricks.linearized`."""
        space, grid, count, heating = self.space, self.space.grid, len(self.cells), self._heat(rise)
        dim, corners, heat = grid.dim, 2**grid.dim, self._heat(level)
        values, changes, energy = self._values(motion), self._values(change), 0.0
        stencil, forces = np.zeros(stencil_shape(grid.ghosted, dim, dim)), np.empty((count, dim * corners, 2))
        inner, geometric = np.empty((count, dim**2, dim * corners + 2)), np.empty((count, corners, corners))
        batch = BATCH // (dim * corners) ** 2
        for some in (slice(first, first + batch) for first in range(0, count, batch)):
            own = self._bricks.linearized(values[some], changes[some], some, stressed, heat)
            forces[some], inner[some], geometric[some] = own.forces, own.inner, own.geometric
            self.cells.add_matrices(stencil, own.tangent, some)
            energy += own.energy
        grid.add_ghosts(by_node(stencil))
        total = self.cells.summed(forces.reshape(count, dim, corners, 2).swapaxes(1, 2))
        residual = level.multiplied * self._dead[0] + level.constant * self._dead[1] - total[..., :1]
        loads = rise.multiplied * self._dead[0] + rise.constant * self._dead[1] - heating * total[..., 1:]
        forms = self._add_fittings(motion.u, change.u, level, rise, stressed, residual, loads)
        terms = low_rank(space, forms)
        for term in filter(None, (points.operator(space, form, 1.0) for points, form in forms)):
            term.add_to(stencil)
        if self._void:
            add_stencil(stencil, self._void.stencil())
        if relief := self._held.relief:
            terms.append(own_term := relief.term)
            own_term.add_to(residual, -own_term.weights[:, None] * grid.total(own_term.shares(motion.u)))
        operator, mask = coupled(StencilOperator(space, stencil), terms), space.mask.exact[..., None]
        return Tangent(
            residual * mask, loads * mask, heating, operator, inner, geometric, float(grid.total(energy))
        )

    def _add_fittings(
        self,
        u: Block,
        change: Block,
        level: Level,
        rise: Level,
        stressed: float,
        residual: Block,
        loads: Block,
    ) -> list[tuple[Nodes | Faces, Form]]:
        """Adds their forces and the derivative of those, and gives their tangents."""
        forms, now, step = [], self._factors(level), RISE * max(1.0, *map(abs, level))
        for fitting, points, _ in self._held.fittings.parts:
            start, moved, changed = (points.read(own)[..., 0] for own in (self._shape, u, change))
            state = Deformation(start, moved, changed, points.slopes(self._shape + u), now, stressed)
            forces, form = fitting.deformed(state)
            later = fitting.deformed(state._replace(factors=self._factors(level.plus(rise, step))))[0]
            points.add_to(residual, forces[..., None])
            points.add_to(loads, (later - forces)[..., None] / step)
            forms.append((points, form))
        return forms

    def motion(self, tangent: Tangent, u: Block, balancing: bool, rise: float) -> Motion:
        """A solution of the tangent for a `rise` of the loads, with what its modes do.

        If `balancing`, they cancel their forces too.
        """
        corners, dim = self.cells.at_corners(u)[..., 0].swapaxes(1, 2), len(u)
        unknowns = np.empty((len(corners), dim * 2**dim + 2))
        unknowns[:, :-2], unknowns[:, -2:] = (
            corners.reshape(-1, dim * 2**dim),
            (balancing, rise * tangent.heating),
        )
        return Motion(
            u, np.einsum("cmk,ck->cm", tangent.inner, unknowns).reshape(-1, dim, dim).swapaxes(1, 2)
        )

    def softening(self, tangent: Tangent, block: Block) -> Block:
        """-G block, where G is the stresses' own share of the tangent."""
        values = self.cells.at_corners(block)
        flat = values.reshape(*values.shape[:2], len(block) * block.shape[-1])
        return self.cells.summed(-(tangent.geometric @ flat).reshape(values.shape))

    def steepness(self, u: Block) -> float:
        """The largest norm of the gradient of a single column: an angle, where it turns a member."""
        slopes = self._centre @ self.cells.at_corners(u)[..., 0]
        return self.space.grid.largest(np.linalg.norm(slopes, axis=(1, 2)))

    def gauge(self, u: Block) -> Block:
        """A column c with c'u = 1, which measures any other by its gradient where that of u is steep."""
        slopes = self._centre @ self.cells.at_corners(u)[..., 0] / (self.steepness(u) or 1.0)
        weighted = (slopes**2).sum(axis=(1, 2), keepdims=True) * slopes
        gauge = self.cells.summed((self._centre.T @ weighted)[..., None])
        return gauge / (self.space.dots(gauge, u)[0] or 1.0)

    def stresses(self, motion: Motion, level: Level) -> tuple[float, float]:
        """The largest von Mises stress outside the [[solid]] regions, and the largest of all."""
        stresses, largest = (
            self._bricks.von_mises(self._values(motion), self._exposed, self._heat(level)),
            self.space.grid.largest,
        )
        return max(0.0, largest(stresses[self._outside_solids])), largest(stresses)
