"""Linearized buckling, the paper's equation (1), as the pencil -G phi = mu K phi with mu = 1 / lambda.

In this form no shift is needed, the load's size does not matter, and the sign of mu tells compression from
tension. Modes are scaled to phi'K phi = 1, in the model's units.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from parbuck.arrays import Field, Numbers
from parbuck.eigen.lift import Correction
from parbuck.eigen.multilevel import Eigensolver, Heartbeat, Lifting
from parbuck.eigen.pencil import Eigenpairs
from parbuck.errors import InputError
from parbuck.linalg.operators import Operator
from parbuck.linalg.system import LinearSystem
from parbuck.physics.model import Model
from parbuck.physics.plan import Plan
from parbuck.physics.statics import Loading, State


class BucklingPencil(NamedTuple):
    A: Operator  # -G
    B: LinearSystem  # K

    @classmethod
    def of(cls, state: State, loading: Loading) -> "BucklingPencil":
        """With the stresses of a state under one loading. Collective."""
        with state.system.timers("galerkin"):
            return cls(state.model.geometric(state.displacement(loading), -state.moduli.stress), state.system)


@dataclass(frozen=True, eq=False)
class Modes:
    """The lowest buckling modes of a state under one loading, on the fine grid."""

    state: State
    loading: Loading
    pairs: Eigenpairs

    def __len__(self) -> int:
        return len(self.pairs.mu)

    @property
    def factors(self) -> Numbers:
        """The load factors lambda, ascending."""
        return 1 / (self.pairs.mu * self.state.model.mu_unit)

    def pencil(self) -> BucklingPencil:
        """It is not kept, since G on all levels takes as much memory as several modes. Collective."""
        return BucklingPencil.of(self.state, self.loading)

    def first(self, count: int) -> "Modes":
        return replace(self, pairs=self.pairs.first(count, self.state.model.space))

    def energies(self, column: int | None = None) -> tuple[Field, Field]:
        """phi'K_e phi and -lambda phi'G_e phi in each cell e: the strain energy, and the stresses' work.

        Both are (modes, *cells), for all modes or for one, and sum to 1 for each. Collective.
        """
        state, model, (mu, block, _) = self.state, self.state.model, self.pairs
        if column is not None:
            block, mu = block[..., column, None].copy(), mu[column, None]
        work = model.geometric_energy(state.displacement(self.loading), block, len(mu))
        work *= -state.moduli.stress
        work /= np.expand_dims(mu, tuple(range(1, work.ndim)))
        energy = model.energy(block, len(mu))
        energy *= state.moduli.stiffness
        return energy, work


class ModeFinder:
    """The paper's Algorithm 1: an eigensolver for each loading. Every method is collective."""

    def __init__(self, model: Model, plan: Plan):
        problem, settings = model.problem, model.problem.buckling
        self.level, self._unknowns = plan.level, [space.unknowns for space in model.space.levels]
        self._coarse = 1 if problem.solver.method == "direct" else plan.coarse
        self._lifting = Lifting(settings.smoothing, settings.ritz, settings.refinements)
        self._settings = problem.solver
        self._solvers: dict[Loading, Eigensolver] = {}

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
        pencil, solver = BucklingPencil.of(state, loading), self._solver(loading)
        return Modes(state, loading, solver.lifted(pencil, count, level or self.level, known, correction))

    def improve(self, modes: Modes) -> Modes:
        """Lifted modes, refined in their own block while the lowest factor may be too high."""
        return replace(modes, pairs=self._solver(modes.loading).improve(modes.pencil(), modes.pairs))

    def exact(
        self,
        state: State,
        loading: Loading,
        count: int,
        rough: bool = False,
        heartbeat: Heartbeat = lambda: None,
    ) -> Modes:
        """The fine grid's own lowest modes. The caller must look at `pairs.converged`.

        `rough` ones are as accurate as a coarse level's own: enough to guide steps, but not to be reported.
        """
        pencil, tolerance = (
            BucklingPencil.of(state, loading),
            self._settings.eigen_tolerance if rough else None,
        )
        return Modes(state, loading, self._solver(loading).on_level(pencil, count, 1, tolerance, heartbeat))

    def _solver(self, loading: Loading) -> Eigensolver:
        return self._solvers.setdefault(loading, Eigensolver(self._coarse, self._lifting, self._settings))
