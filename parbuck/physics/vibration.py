"""Free vibration, as the pencil M phi = mu K phi with mu = 1 / omega^2. A preload adds its G0 to K."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from parbuck.arrays import Numbers
from parbuck.eigen.lift import Correction
from parbuck.eigen.multilevel import Eigensolver, Lifting
from parbuck.eigen.pencil import Eigenpairs
from parbuck.errors import InputError, SolverError
from parbuck.linalg.direct.budget import Use, affordable
from parbuck.linalg.operators.operator import Operator
from parbuck.linalg.system import LinearSystem
from parbuck.physics.bodies.interpolation import LIGHT
from parbuck.physics.equilibrium import AnyHeld, Equilibrium
from parbuck.physics.loads import Loading
from parbuck.physics.plan import Plan
from parbuck.physics.state import State
from parbuck.physics.units import Units
from parbuck.problem import Problem

MOST_HALVINGS = 30  # of a preload


def _full_cell(units: Units) -> float:
    """The mass of one, which is the unit of M."""
    if not units.mass:
        raise InputError("material.density is missing; frequencies need it, as a mass per volume")
    return units.mass


class VibrationPencil(NamedTuple):
    """M x = mu K x, where mu is 1 / omega^2 in the model's units."""

    A: Operator  # M
    B: LinearSystem  # K

    @property
    def trace(self) -> float:
        """M has no negative mu to hide the small ones. Only massless unknowns lie below this."""
        return 1e-13


class Vibrations(NamedTuple):
    """The lowest modes of one class.

    Attributes:
        preload: the loads that act. If the constant ones would buckle the design, only a share of them does.
    """

    pairs: Eigenpairs
    odd: tuple[int, ...]
    preload: Loading | None

    @property
    def place(self) -> tuple[int | None, tuple[int, ...]]:
        """As a `Loading` has it."""
        return self.preload and self.preload.case, self.odd

    @property
    def share(self) -> float:
        return self.preload.steady if self.preload else 1.0

    def periods(self, units: Units) -> Numbers:
        """Under a share of the preload they are drawn out, so that the steps first make the design stand."""
        return (1 if self.share == 1 else 4 / self.share) / frequencies(units, self.pairs.mu)


def preload_of(problem: Problem) -> int | None:
    """The index of the case that `optimize.preload` names."""
    return None if problem.stated.preload is None else problem.cases.index(problem.stated.preload)


def vibrations(
    state: Equilibrium[AnyHeld],
    preload: int | None,
    mass: Callable[[AnyHeld], Operator],
    solve: Callable[[VibrationPencil, tuple[int, ...]], Eigenpairs],
) -> list[Vibrations]:
    """Those of each class, under the constant loads of a case, if one is given. Collective."""
    found = []
    for odd in state.problem.parities:
        held = state.held(preload, odd)
        with state.timers("galerkin"):
            M = mass(held)
        for halvings in range(MOST_HALVINGS + 1):
            loading = None if preload is None else Loading(preload, 0.0, 0.5**halvings, odd)
            try:
                pairs = solve(VibrationPencil(M, state.prestressed(loading) if loading else held.system), odd)
                break
            except SolverError:
                if preload is None or halvings == MOST_HALVINGS:
                    raise
        found.append(Vibrations(pairs, odd, loading))
    return found


def lowest_of(units: Units, found: Sequence[Vibrations], count: int) -> list[float]:
    """So many frequencies, ascending. It is 0 for a class that the preload buckles."""
    each = (frequencies(units, own.pairs.mu) if own.share == 1 else [0.0] for own in found)
    return sorted(map(float, np.concatenate(list(each))))[:count]


def frequencies(units: Units, mu: Numbers) -> Numbers:
    """In cycles per unit of time: omega / (2 pi)."""
    return np.sqrt(units.stiffness / (mu * _full_cell(units))) / (2 * np.pi)


def haze_of(state: State) -> float:
    """The density below which cells have no mass in a result, so that no mode of them counts. Collective."""
    return min(LIGHT, state.model.grid.largest(state.density) / 2)


class VibrationFinder:
    """The lowest modes, by the eigensolver that finds the buckling modes. Every method is collective."""

    def __init__(self, problem: Problem, plan: Plan):
        # A coarse level passes over the flutter of thin members, so a small grid is factorized whole.
        small = problem.buckling.level is None and affordable(problem.mesh.cells, Use.EXTRA)
        self._level = 1 if small else plan.level
        coarse = 1 if small or problem.solver.method == "direct" else plan.coarse
        self._solvers = {
            odd: (Eigensolver(coarse, Lifting(refinements=2), problem.solver), Correction())
            for odd in problem.parities
        }

    def find(
        self, state: State, count: int, preload: int | None, exact: bool = False, haze: float = 0.0
    ) -> list[Vibrations]:
        """The fine grid's own if `exact`. Otherwise they are lifted, so the frequencies are upper bounds.

        Cells that are fainter than `haze` have no mass.
        """

        def solve(pencil: VibrationPencil, odd: tuple[int, ...]) -> Eigenpairs:
            solver, correction = self._solvers[odd]
            if not exact:
                return solver.lifted(
                    pencil, count, self._level, None, correction, min(state.finest, self._level)
                )
            return converged(solver.on_level(pencil, count, 1))

        _full_cell(state.units)
        return vibrations(state, preload, lambda held: held.mass(haze), solve)


def converged(pairs: Eigenpairs) -> Eigenpairs:
    if not pairs.converged:
        raise SolverError("the frequencies did not converge; raise solver.verify_iterations")
    return pairs
