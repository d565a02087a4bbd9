"""Linearized buckling, the paper's equation (1), as the pencil -G phi = mu K phi with mu = 1 / lambda.

In this form no shift is needed, the load's size does not matter, and the sign of mu tells compression from
tension. Modes are scaled to phi'K phi = 1, in the model's units.

Constant loads put their own G0 beside K, which becomes K + G0 in all of this. If they alone buckle it,
that sum is indefinite and the factor is 0. The modes are then those of -G0 phi = mu K phi with mu >= 1.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Generic, NamedTuple, Self

import numpy as np
from typing_extensions import TypeVar

from parbuck.arrays import Field, Numbers
from parbuck.eigen.lift import Correction
from parbuck.eigen.multilevel import Eigensolver, Heartbeat, Lifting
from parbuck.eigen.pencil import Eigenpairs
from parbuck.eigen.search.memory import Memory
from parbuck.errors import InputError
from parbuck.linalg.multigrid import Indefinite
from parbuck.linalg.operators.operator import Operator
from parbuck.linalg.system import LinearSystem
from parbuck.physics.equilibrium import Equilibrium
from parbuck.physics.loads import Loading
from parbuck.physics.model import Model
from parbuck.physics.plan import Plan
from parbuck.physics.state import State
from parbuck.physics.supports.held import HeldBody
from parbuck.problem import Problem

BRINK = 0.98  # where K + G0 cannot be solved, constant loads with this share of their critical size are why

AnyState = TypeVar("AnyState", bound=Equilibrium, default=State)


def _buckling_loads(loading: Loading, overloaded: bool) -> Loading:
    """Those whose stresses make G."""
    return loading.constant if overloaded else loading.multiplied


class BucklingPencil(NamedTuple):
    A: Operator  # -G
    B: LinearSystem  # K + G0

    @property
    def trace(self) -> float:
        """A clamped end leaves such traces of compression in a part that is all in tension."""
        return 1e-5

    @classmethod
    def of(cls, state: Equilibrium, loading: Loading, overloaded: bool = False) -> "BucklingPencil":
        """With the stresses of a state under one loading; if `overloaded`, -G0 against K. Collective."""
        with state.timers("galerkin"):
            A, held = state.geometric(_buckling_loads(loading, overloaded), -1.0), state.held(*loading.place)
            return cls(A, held.system if overloaded else state.prestressed(loading))


@dataclass(frozen=True, eq=False)
class Modes(Generic[AnyState]):
    """The lowest buckling modes of a state under one loading, on the fine grid.

    `overloaded` modes are those in which the constant loads alone buckle it. No others can then be found.
    """

    state: AnyState
    loading: Loading
    pairs: Eigenpairs
    overloaded: bool = False

    def __len__(self) -> int:
        return len(self.pairs.mu)

    @property
    def held(self: "Modes[State]") -> HeldBody:
        return self.state.held(*self.loading.place)

    @property
    def factors(self) -> Numbers:
        """The load factors lambda, ascending."""
        return np.zeros(len(self)) if self.overloaded else 1 / (self.pairs.mu * self.state.units.strain)

    @property
    def overloads(self) -> Numbers:
        """For `overloaded` modes: the constant loads over their critical size in each."""
        return self.pairs.mu * self.state.units.strain

    @property
    def cause(self) -> Loading:
        """The loads that buckle the design in these modes."""
        return _buckling_loads(self.loading, self.overloaded)

    def pencil(self) -> BucklingPencil:
        """It is not kept, since G on all levels takes as much memory as several modes. Collective."""
        return BucklingPencil.of(self.state, self.loading, self.overloaded)

    def first(self, count: int) -> Self:
        return replace(self, pairs=self.pairs.first(count, self.state.held(*self.loading.place).space))

    def energies(self: "Modes[State]", column: int | None = None) -> tuple[Field, Field]:
        """phi'K_e phi and -lambda phi'G_e phi in each cell e: the strain energy, and the stresses' work.

        Both are (modes, *cells), for all modes or for one, and sum to 1 for each, but for the share of
        fittings and of constant loads. Collective.
        """
        state, held, (mu, block, _) = self.state, self.held, self.pairs
        if column is not None:
            block, mu = block[..., column, None].copy(), mu[column, None]
        work = held.geometric_energy(state.loaded(self.cause), block, len(mu))
        work *= -state.body.moduli.stress
        work /= np.expand_dims(mu, tuple(range(1, work.ndim)))
        energy = held.strain_energy(block, len(mu))
        energy *= state.body.moduli.stiffness
        return energy, work


class ExactModes:
    """An eigensolver for each loading, of any body. Every method is collective.

    Args:
        coarse, memory: as for `Eigensolver`; the second, for each loading.
    """

    def __init__(
        self, problem: Problem, coarse: int, memory: Callable[[Loading], Memory | None] = lambda _: None
    ):
        self._memory = memory
        self._coarse, self._settings, stated = coarse, problem.solver, problem.buckling
        self._lifting = Lifting(stated.smoothing, stated.ritz, stated.refinements)
        self._solvers: dict[Loading, Eigensolver] = {}

    def exact(
        self,
        state: AnyState,
        loading: Loading,
        count: int,
        rough: bool = False,
        heartbeat: Heartbeat = lambda: None,
    ) -> Modes[AnyState]:
        """The fine grid's own lowest modes. The caller must look at `pairs.converged`.

        Args:
            count: how many. Fewer come back where the loading has no more.
            rough: as accurate as a coarse level's own: enough to guide steps, but not to be reported.
        """
        pencil, solver = BucklingPencil.of(state, loading), self._solver(loading)
        tolerance = self._settings.eigen_tolerance if rough else None
        # Only a factorization of the fine grid is sure to notice that K + G0 is indefinite.
        if pencil.B is not state.held(*loading.place).system and pencil.B.bottom(1) > 1:
            if modes := self._overloaded(state, loading, 1, 1.0, heartbeat):
                return modes
            pencil.B.vouch()
        return self._unless_overloaded(
            state, loading, count, pencil, lambda: solver.on_level(pencil, count, 1, tolerance, heartbeat)
        )

    def _unless_overloaded(
        self,
        state: AnyState,
        loading: Loading,
        count: int,
        pencil: BucklingPencil,
        search: Callable[[], Eigenpairs],
    ) -> Modes[AnyState]:
        """What a search of the pencil finds; or, if K + G0 proves indefinite, the modes that make it so."""
        try:
            return Modes(state, loading, search())
        except Indefinite:
            if pencil.B is state.held(*loading.place).system:
                raise
        if modes := self._overloaded(state, loading, count, BRINK):
            return modes
        pencil.B.vouch()
        return Modes(state, loading, search())

    def _overloaded(
        self, state: AnyState, loading: Loading, count: int, least: float, heartbeat: Heartbeat = lambda: None
    ) -> Modes[AnyState]:
        """Those of the constant loads' own `count` lowest modes whose overload is `least` or more."""
        pencil, solver = BucklingPencil.of(state, loading, True), self._solver(loading.constant)
        pairs = solver.on_level(pencil, count, 1, self._settings.eigen_tolerance, heartbeat)
        modes = Modes(state, loading, pairs, overloaded=True)
        return modes.first(int(np.count_nonzero(modes.overloads >= least)))

    def _solver(self, loading: Loading) -> Eigensolver:
        return self._solvers.setdefault(
            loading, Eigensolver(self._coarse, self._lifting, self._settings, self._memory(loading))
        )


class ModeFinder(ExactModes):
    """The paper's Algorithm 1. Every method is collective."""

    def __init__(self, model: Model, plan: Plan):
        super().__init__(model.problem, 1 if model.problem.solver.method == "direct" else plan.coarse)
        self.level = plan.level
        self._unknowns = np.min(
            [[space.unknowns for space in own.space.levels] for own in model.constraints], axis=0
        )

    def require(self, count: int, level: int | None = None) -> None:
        """Raises InputError if a level, by default the problem's own, is too coarse for so many modes."""
        level = level or self.level
        if level > 1 and (free := self._unknowns[level - 1]) < count:
            raise InputError(
                f"level {level} has {free} unknowns for {count} modes; lower buckling.level or .modes"
            )

    def estimate(
        self,
        state: State,
        loading: Loading,
        count: int,
        level: int | None = None,
        known: Eigenpairs | None = None,
        correction: Correction | None = None,
    ) -> Modes:
        """Modes lifted from a level, whose factors are upper bounds. See `Eigensolver.lifted`."""
        self.require(count, level)
        level = level or self.level
        pencil, solver = BucklingPencil.of(state, loading), self._solver(loading)
        search = partial(solver.lifted, pencil, count, level, known, correction, min(state.finest, level))
        return self._unless_overloaded(state, loading, count, pencil, search)

    def improve(self, modes: Modes) -> Modes:
        """Lifted modes, refined in their own block while the lowest factor may be too high."""
        if modes.overloaded:
            return modes
        pencil, solver = modes.pencil(), self._solver(modes.loading)
        return self._unless_overloaded(
            modes.state, modes.loading, len(modes), pencil, lambda: solver.improve(pencil, modes.pairs)
        )
