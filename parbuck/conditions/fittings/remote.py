"""What acts on a region's mean motion: a joint, a load or a mass on an arm, and a region that stays rigid.

The body's own G counts the forces f that the region gets as if they kept their points r, so by the sum of
f r'. They really act on a frame that turns. A turn W adds W'W : (F a' - sum of f r') for a force F
on an arm a.
"""

import numpy as np

from parbuck.arrays import Numbers
from parbuck.conditions.fittings.fitting import Deformation, Factors, Fitting, Form, force_unit
from parbuck.conditions.frame import Frame, Grip
from parbuck.conditions.loads.kinds import acceleration
from parbuck.problem import Load, Mass, Problem, Support
from parbuck.problem.regions import Attachment

# A joint's springs over `Grip.stiffness`. The solvers treat that term of low rank exactly, so it is free.
STIFFER = 10.0


class Framed(Fitting):
    """Args:
        odd: the class of the motions that K, G and M are for. Displacements u are always symmetric.

    Attributes:
        by_motion: (dim x dim, measures), the derivative of `difference` by the measures, if it has any.
    """

    by_motion: Numbers | None = None

    def __init__(self, grip: Grip, table: Attachment, odd: tuple[int, ...], whole: bool = False):
        self.static = static = grip.frame(table, (), whole)
        self.frame, self.dim = grip.frame(table, odd, whole) if odd else static, static.dim
        sums = static.fit.reshape(-1, self.dim, 1 + self.dim)[..., 1:] @ static.root
        direct = np.eye(len(static.fit), self.dim)[:, :, None] * static.arm
        self.by_wrench = ((direct - sums) * static.even).reshape(len(sums), -1).T
        squares = np.einsum("kca,lcb->klab", static.turns, static.turns)
        self._squares = (squares + squares.swapaxes(0, 1)).reshape(*squares.shape[:2], -1) / 2

    def wrench(self, factors: Factors) -> Numbers:
        """That on a region which has not moved."""
        return np.zeros(len(self.static.fit))

    def difference(self, u: Numbers, factors: Factors) -> Numbers:
        """(dim x dim,): F a' less the sum of f r', under the loads and the displacement u."""
        difference = self.by_wrench @ self.wrench(factors)
        return difference if self.by_motion is None else difference + self.by_motion @ self.static.measures(u)

    def geometric(self, u: Numbers, factors: Factors) -> Form | None:
        weights = self._squares @ self.difference(u, factors)
        return Form(None, self.frame.forces(self.frame.fit[self.dim :].T), weights)

    @property
    def reacts(self) -> bool:
        return self.by_motion is not None

    def adjoint_loads(self, x: Numbers) -> Numbers:
        assert self.by_motion is not None
        turns = self.frame.fit[self.dim :] @ self.frame.measures(x)
        return self.static.forces(self.by_motion.T @ np.einsum("klm,kq,lq->mq", self._squares, turns, turns))

    def _posed(self, state: Deformation) -> tuple[Frame, Numbers, Numbers, Numbers]:
        """The imperfect frame; its pose; and that's first and second derivatives by the measures."""
        frame = self.static.moved(state.start)
        z = frame.measures(state.u)
        return frame, *frame.pose(z), frame.bending(z)


def _on_measures(frame: Frame, weights: Numbers, holds: bool = False) -> Form:
    return Form(None, frame.forces(np.eye(len(weights))), (weights + weights.T) / 2, holds=holds)


class Joint(Framed):
    """A [[support]] with `at`: springs on the shift of that point, and on the region's turn."""

    def __init__(self, problem: Problem, grip: Grip, table: Support, odd: tuple[int, ...] = ()):
        super().__init__(grip, table, odd)
        dim, length, rigid = self.dim, min(problem.mesh.spacing), STIFFER * grip.stiffness
        ways, turns = np.reshape(table.directions(dim), (-1, dim)), table.turns(dim)
        self.static.require_lever(grip.name, "at" + " with fix_turn" * len(turns[:1]), ways, turns)
        spring = min(rigid, (table.stiffness or np.inf) * length / force_unit(problem))
        self.springs = np.zeros((len(self.static.fit),) * 2)
        self.springs[:dim, :dim] = spring * ways.T @ ways
        self.springs[dim:, dim:] = rigid * np.trace(self.static.inertia) * turns.T @ turns
        self._table, self._imposed = (
            table,
            np.r_[table.displacement or [0] * dim, [0] * turns.shape[1]] / length,
        )
        self.by_motion = -self.by_wrench @ self.springs @ self.static.fit

    def stiffness(self) -> Form:
        return Form(None, self.frame.forces(self.frame.fit.T), self.springs, holds=True)

    def wrench(self, factors: Factors) -> Numbers:
        return factors.of(self._table) * self.springs @ self._imposed

    def pushes(self, factors: Factors) -> Numbers | None:
        return self.static.forces(self.wrench(factors) @ self.static.fit) if self._table.moves else None

    def deformed(self, state: Deformation) -> tuple[Numbers, Form]:
        """As for the cells, the tangent takes the reaction that was predicted for the last change."""
        frame, pose, first, second = self._posed(state)
        wrench, change = self.wrench(state.factors) - self.springs @ pose, frame.measures(state.change)
        predicted = wrench + self.springs @ np.einsum("i,j,ijk", change, change, second) / 2
        tangent = first @ self.springs @ first.T - state.stressed * second @ predicted
        return frame.forces(first @ wrench), _on_measures(frame, tangent, holds=True)


class _Hung(Framed):
    """A wrench that keeps its direction. A moment keeps its potential, which makes it semitangential."""

    def deformed(self, state: Deformation) -> tuple[Numbers, Form]:
        (frame, _, first, second), wrench = self._posed(state), self.wrench(state.factors)
        forces = frame.forces(first @ wrench) - self.static.forces(wrench @ self.static.fit)
        return forces, _on_measures(frame, -state.stressed * second @ wrench)


class Arm(_Hung):
    """A [[load]] with `at`. Its forces at rest are those of `conditions/loads/remote.py`."""

    def __init__(self, problem: Problem, grip: Grip, table: Load, odd: tuple[int, ...] = ()):
        super().__init__(grip, table, odd)
        self._table, self._wrench = (
            table,
            table.wrench(self.dim, min(problem.mesh.spacing)) / force_unit(problem),
        )

    def wrench(self, factors: Factors) -> Numbers:
        return factors.of(self._table) * self._wrench

    def geometric(self, u: Numbers, factors: Factors) -> Form | None:
        return super().geometric(u, factors) if factors.of(self._table) else None


class Payload(_Hung):
    """A [[mass]] as one rigid body, with its centre of gravity `at`.

    Attributes:
        masses: (motion,), the diagonal of its mass matrix.
    """

    def __init__(self, problem: Problem, grip: Grip, table: Mass, odd: tuple[int, ...] = ()):
        super().__init__(grip, table, odd)
        dim, mesh, self._problem, self._mass = self.dim, problem.mesh, problem, table.mass
        moments = np.zeros(2 * dim - 3) + (table.inertia or 0.0)
        self.static.require_lever(grip.name, "the mass", np.eye(dim), np.diag(moments))
        self.masses = np.r_[[table.mass] * dim, moments / min(mesh.spacing) ** 2]
        self.masses /= (problem.material.density or 1.0) * mesh.cell_volume

    def mass(self) -> Form:
        return Form(None, self.frame.forces(self.frame.fit.T), np.diag(self.masses))

    def weight(self, tables: list[Load]) -> Numbers:
        """Its wrench under some loads, in the user's units of force."""
        mesh, wrench = self._problem.mesh, np.zeros(len(self.masses))
        if (
            pull := acceleration(tables, list((mesh.origin + self.static.at * min(mesh.spacing))[:, None]))
        ) is not None:
            wrench[: self.dim] = self._mass * pull[:, 0]
        return wrench

    def wrench(self, factors: Factors) -> Numbers:
        problem, frame = self._problem, self.static
        wrench = sum((factors.of(own) * self.weight([own]) for own in problem.load), 0 * self.masses)
        wrench /= force_unit(problem)
        if (field := factors.relief) is not None:
            turn = np.tensordot(frame.turns, field[:, 1:]) / 2
            wrench += self.masses * np.r_[field @ np.r_[1, frame.at], turn]
        return wrench


class Rigid(Framed):
    """Stiff springs between each point and where the region's mean motion would take it."""

    def __init__(self, grip: Grip, table: Attachment, odd: tuple[int, ...] = ()):
        super().__init__(grip, table, odd, whole=True)
        frame, self._spring, count = self.static, grip.stiffness, self.static.fit.shape[1]
        sums = np.eye(count).reshape(count, self.dim, -1)[..., 1:] @ frame.root
        fitted = np.tensordot(frame.fit[self.dim :].T, frame.turns, 1) @ frame.spread
        self.by_motion = self._spring * ((sums - fitted) * frame.even).reshape(count, -1).T

    def _form(self, frame: Frame, freed: Numbers) -> Form:
        """`freed` is (measures, measures), without the share of the mean."""
        freed = freed + np.diag(np.arange(len(freed)) % (1 + self.dim) == 0)
        blocks = self._spring * frame.shares[:, None, None] * np.eye(self.dim)
        return _on_measures(frame, -self._spring * freed)._replace(blocks=blocks)

    def stiffness(self) -> Form:
        turn = self.frame.fit[self.dim :]
        return self._form(self.frame, turn.T @ self.frame.inertia @ turn)

    def deformed(self, state: Deformation) -> tuple[Numbers, Form]:
        """The tangent leaves out the stretch that the last change has caused by going straight."""
        frame = self.static.moved(state.start)
        z = frame.measures(state.u)
        turned, pad = frame.turned(z), [(0, 0), (1, 0)]
        gaps = frame.offsets + state.u - z[:: 1 + self.dim] - frame.offsets @ turned.T
        change = frame.turning(z).T @ frame.measures(state.change)
        z = z - np.pad(turned @ change @ change.T @ frame.root, pad).ravel() / 2
        still = np.pad((turned - np.eye(self.dim)) @ frame.root, pad).ravel()
        slopes = frame.turning(still + state.stressed * (z - still)) @ frame.root
        freed = np.pad(slopes, [(0, 0), *pad]).reshape(len(z), -1)
        return -self._spring * frame.shares[:, None] * gaps, self._form(frame, freed)


def remote_fitting(problem: Problem, grip: Grip, table: Attachment, odd: tuple[int, ...] = ()) -> Framed:
    """For a table that `is_remote`."""
    if isinstance(table, Support):
        return Joint(problem, grip, table, odd)
    if isinstance(table, Load):
        return Arm(problem, grip, table, odd)
    assert isinstance(table, Mass)
    return Payload(problem, grip, table, odd)
