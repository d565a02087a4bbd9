"""An imperfect shape on its supports: its internal forces and its tangent, at any deformation."""

from typing import NamedTuple

import numpy as np

from parbuck.arrays import Block
from parbuck.conditions.fittings.fitting import Deformation, Factors, Form
from parbuck.errors import InputError
from parbuck.kernels import deformed
from parbuck.kernels.deformed import Flow
from parbuck.linalg.operators.coupled import coupled, parts_of
from parbuck.linalg.operators.operator import Operator
from parbuck.linalg.operators.sparse import SparseOperator
from parbuck.physics.cut.fitted import Probed, with_forms
from parbuck.physics.cut.state import ShapeState
from parbuck.physics.loads import Loading
from parbuck.physics.nonlinear.material import Deformable

RISE = 0.01  # of the loads, for the derivative of the fittings' forces, which are linear in them or nearly so


class Level(NamedTuple):
    """How much of a case's loads acts, or how fast that rises."""

    multiplied: float
    constant: float

    def plus(self, other: "Level", times: float) -> "Level":
        return Level(self.multiplied + times * other.multiplied, self.constant + times * other.constant)


class Tangent(NamedTuple):
    """The structure, linearized at one deformation.

    Attributes:
        residual, loads: the forces that are out of balance; and their derivative as the loads rise.
        geometric: the stresses' own share of the `operator`.
        energy: the elastic one; or half the work of the forces, if springs make that more.
    """

    residual: Block
    loads: Block
    operator: Operator
    geometric: Operator
    energy: float


class Structure:
    """Creating it, and every method, is collective. Displacements are single columns, from the flawed shape.

    Args:
        state: the linear one of the same body, for its supports and its loads.
        case: the index of the one that acts.
        flaw: a single column that moves the body to its imperfect shape.
    """

    def __init__(self, state: ShapeState, deformable: Deformable, case: int, flaw: Block):
        self.space, self.held, self.deformable = state.body.space, state.held(case), deformable
        self._state, self._case, self.flaw = state, case, flaw
        self._dead = [state.forces(Loading(case, 1 - own, own)) * state.units.strain for own in (0.0, 1.0)]
        seams = state.body.rows["seam", 0]
        springs = np.multiply.outer(seams.values, np.eye(len(flaw)))
        self._seams, self._flaw = (Probed(self.space, seams), Form(springs)), self.space.values(flaw)

    def _factors(self, level: Level) -> Factors:
        """Here the unit of displacement is that of length."""
        return self._state.factors(Loading(self._case, *np.multiply(level, self._state.units.strain)))

    def heat(self, level: Level) -> float:
        return float(self._factors(level).heat(self._state.problem))

    def flowed(self, u: Block, past: Flow | None, level: Level) -> Flow | None:
        """The flow at u, in one step from that of the last equilibrium."""
        law, material = self.deformable.law, self.deformable.material
        return past and deformed.flowed(
            law, material, self._flaw, self.space.values(u), past, self.heat(level)
        )

    def tangent(
        self, u: Block, change: Block, past: Flow | None, level: Level, rise: Level, stressed: float = 1.0
    ) -> Tangent:
        """At a u that has just had this `change`: see `deformed.linearized`."""
        space, functions, total = self.space, self.space.functions, self.space.grid.total
        law, material = self.deformable.law, self.deformable.material
        values = [self._flaw, space.values(u), space.values(change)]
        own = deformed.linearized(law, material, functions.shares, values, past, self.heat(level), stressed)
        energy, inverted = total([own.energy, own.inverted])
        if inverted:
            raise InputError(
                "the imperfection is so large that it turns the part inside out; give a smaller one"
            )
        forces, heated = map(space.summed, own.forces)
        residual = np.tensordot(level, self._dead, 1)
        energy = max(energy, space.dots(residual, u)[0] / 2)
        residual -= forces
        loads = np.tensordot(rise, self._dead, 1) - self.heat(rise) * heated
        seams, springs = self._seams
        seams.add_to(residual, -springs.times(seams.read(u), total))
        forms = [self._seams, *self._add_fittings(u, change, level, rise, stressed, residual, loads)]
        local, terms = parts_of(with_forms(space, own.entries, forms))
        if relief := self.held.relief:
            terms.append(term := relief.term)
            term.add_to(residual, -term.weights[:, None] * total(term.shares(u)))
        geometric = SparseOperator(space, functions.gathered(own.geometric))
        return Tangent(residual, loads, coupled(local, terms), geometric, float(energy))

    def _add_fittings(
        self,
        u: Block,
        change: Block,
        level: Level,
        rise: Level,
        stressed: float,
        residual: Block,
        loads: Block,
    ) -> list[tuple[Probed, Form]]:
        """Adds their forces and the derivative of those, and gives their tangents."""
        forms, now, step = [], self._factors(level), RISE * max(1.0, *map(abs, level))
        for fitting, points, _ in self.held.fittings.parts:
            start, moved, changed = (points.read(own)[..., 0] for own in (self.flaw, u, change))
            state = Deformation(start, moved, changed, points.slopes(self.flaw + u), now, stressed)
            forces, form = fitting.deformed(state)
            points.add_to(residual, forces[..., None])
            if fitting.is_driven:
                later = fitting.deformed(state._replace(factors=self._factors(level.plus(rise, step))))[0]
                points.add_to(loads, (later - forces)[..., None] / step)
            forms.append((points, form))
        return forms
