"""Linearized buckling analysis of a design: the paper's Algorithms 1 and 2."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from mpi4py import MPI

from parbuck.buckling.coarse import TRACE, CoarseSolver
from parbuck.buckling.lift import Hints, factors, joined, lift, refine
from parbuck.buckling.lobpcg import Wanted, lobpcg
from parbuck.buckling.plan import plan
from parbuck.design.interpolation import Moduli, interpolate
from parbuck.errors import InputError, SolverError
from parbuck.fem.model import Model
from parbuck.fem.operators import Operator
from parbuck.grid.blocks import width
from parbuck.grid.grid import Grid
from parbuck.problem import Problem
from parbuck.solve.solver import Solver
from parbuck.timers import Timers

TIGHT = 1e-8  # for results that are reported as the fine grid's own
# A factor's relative error is about EXCESS times its mode's squared residual. Near a limit, modes are refined
# until the lowest factor is so estimated to be within CLOSE of the true one.
EXCESS, CLOSE, MOST_EXTRA = 0.3, 0.003, 4
RESIDUALS_AT_ONCE = 16  # a solve for all modes together would need more memory than finding them did


class Loading(NamedTuple):
    """A load case in one of its directions."""

    case: int
    sign: float = 1.0


@dataclass(frozen=True)
class State:
    """A design in equilibrium. `u` is a block with a column for each case, in the model's units."""

    density: np.ndarray
    penalty: float
    moduli: Moduli
    u: np.ndarray
    compliances: np.ndarray  # in the user's units
    volume_fraction: float

    @property
    def compliance(self) -> float:
        return float(self.compliances.sum())


@dataclass(frozen=True)
class Modes:
    """`block` holds the modes as its first columns, K-orthonormal in the model's units."""

    loading: Loading
    mu: np.ndarray  # positive and descending, in the model's units
    factors: np.ndarray
    block: np.ndarray
    converged: bool = True


class Analysis:
    """The grid, the model and the solvers of a problem, with what each solve leaves for the next.

    Use it in a `with` block. Creating it, and every method, is collective.
    """

    def __init__(self, problem: Problem, comm: MPI.Comm, depth: int = 1):
        self.problem, self.timers = problem, Timers()
        self.plan = plan(problem, comm.size, depth)
        with self.timers("setup"):
            self.comm = comm.Dup()
            self.grid = Grid(self.comm, problem.mesh.cells, self.plan.split)
            self.model = Model(problem, self.grid, self.plan.levels)
        self.solver = Solver(self.model.space, problem.solver, self.timers)
        self.counts: dict[str, int] = {}  # the iterations of the latest solve of each kind
        self._heartbeat: Callable[[], None] = lambda: None
        self._coarse: dict[tuple[Loading, int], CoarseSolver] = {}
        self._u: np.ndarray | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: Any, error: Any, traceback: Any) -> None:
        if error is None or isinstance(error, InputError | SolverError):  # these strike all ranks together
            self.solver.destroy()
            self.model.space.destroy()
            self.comm.Free()

    @contextmanager
    def interruptible(self, heartbeat: Callable[[], None]) -> Iterator[None]:
        """Within this, long searches call `heartbeat`, which may raise to end them."""
        before, self._heartbeat = self._heartbeat, heartbeat
        try:
            yield
        finally:
            self._heartbeat = before

    def loadings(self, limited_only: bool = False) -> list[Loading]:
        problem = self.problem
        return [
            Loading(index, sign)
            for index, case in enumerate(problem.cases)
            for sign in ((1.0, -1.0) if problem.reversible(case) else (1.0,))
            if problem.buckling_limit(case) or not limited_only
        ]

    def require_modes(self, level: int) -> None:
        """Raises InputError if the level is too coarse for the problem's number of modes."""
        free, count = self.model.space.levels[level - 1].unknowns, self.problem.buckling.modes
        if level > 1 and free < count:
            raise InputError(
                f"level {level} has {free} unknowns for {count} modes; lower buckling.level or .modes"
            )

    def expect_modes(self, level: int | None = None) -> int:
        """Has the level factored where Krylov-Schur runs for the modes of `level`, and returns it.

        Calling this before `equilibrium` spares the factor that stiffness alone would use.
        """
        level, chosen = level or self.plan.level, self.plan
        direct = self.problem.solver.method == "direct"
        coarse = level if direct else max(level, chosen.coarse)
        self.require_modes(level)
        if direct:
            self.solver.add_factor(1)
        self.solver.add_factor(coarse)
        return coarse

    def equilibrium(self, density: np.ndarray, penalty: float, tolerance: float | None = None) -> State:
        """Solves K u = f for all load cases in one block, starting from the last solution."""
        model, problem = self.model, self.problem
        if not self.solver.factors:
            self.solver.add_factor(self.plan.bottom)
        with self.timers("displacement"):
            moduli = interpolate(density, penalty, problem.material.void_ratio, model.setup)
            self.solver.update(model.stiffness(moduli.stiffness))
            loads = model.loads(density)
            u = model.space.zeros(loads.shape[-1])
            if self._u is not None:
                self.solver.project(self._u, loads, u)
            outcome = self.solver.solve(loads, u, min(tolerance or 1.0, problem.solver.tolerance))
        self._u, self.counts["displacement_cycles"] = u, outcome.iterations
        compliances = outcome.energies[: len(model.cases)] * model.compliance_unit
        volume = float(self.grid.total(density.sum()) / np.prod(problem.mesh.design_cells))
        return State(density, penalty, moduli, u, compliances, volume)

    def displacement(self, state: State, loading: Loading) -> np.ndarray:
        """A single column, in the model's units."""
        return state.u[..., loading.case, None] * loading.sign

    def geometric(self, state: State, loading: Loading) -> Operator:
        return self.model.geometric(self.model.stress(self.displacement(state, loading)), state.moduli.stress)

    def modes(
        self, state: State, loading: Loading, count: int, level: int | None = None, hints: Hints | None = None
    ) -> Modes:
        """The multilevel modes of the latest state, from `level` or the problem's own."""
        level, settings, tolerances = level or self.plan.level, self.problem.buckling, self.problem.solver
        modes, G = self._modes_on(level, state, loading, count, tolerances.eigen_tolerance)
        if not modes.converged:
            raise SolverError(f"the modes of level {level} did not converge; raise solver.verify_iterations")
        if level == 1:
            return modes
        with self.timers("lift"):
            dtype = self.solver.precision(min(tolerances.mode_tolerance, tolerances.adjoint_tolerance))
            block = self.model.space.levels[level - 1].resized(modes.block, width(count), dtype)
            block[..., len(modes.mu) :] = 0
            mu, block = lift(self.solver.K, G, modes.mu, block, range(1, level), settings)
            if hints and hints.known:
                mu, block = joined(self.model.space, (mu, block), hints.known)
            if len(mu):
                mu, cycles = refine(self.solver, G, mu, block, settings.refinements, hints)
                self.counts["mode_cycles"] = cycles
            if len(mu) > count or block.shape[-1] > width(count):
                mu, block = joined(self.model.space, (mu[:count], block))
        return self._named(loading, mu, block)

    def fine_modes(self, state: State, loading: Loading, count: int, rough: bool = False) -> Modes:
        """The fine grid's true lowest modes of the latest state. The caller must look at `converged`.

        `rough` ones are as accurate as a coarse level's own: enough to guide steps, but not to be reported.
        """
        tolerance = self.problem.solver.eigen_tolerance if rough else None
        return self._modes_on(1, state, loading, count, tolerance)[0]

    def improved(self, state: State, modes: Modes) -> Modes:
        """Multilevel modes of the latest state, refined further if the lowest factor may be too high."""
        with self.timers("lift"):
            for _ in range(MOST_EXTRA):
                block = self.model.space.resized(modes.block, width(1), modes.block.dtype)
                first = self._named(modes.loading, modes.mu[: width(1)], block)
                likely = first.factors / (1 + EXCESS * self.residuals(state, first) ** 2)
                if likely.min() >= (1 - CLOSE) * modes.factors[0]:
                    break
                mu, cycles = refine(
                    self.solver, self.geometric(state, modes.loading), modes.mu, modes.block, 1
                )
                self.counts["mode_cycles"] = self.counts.get("mode_cycles", 0) + cycles
                modes = self._named(modes.loading, mu, modes.block)
        return modes

    def residuals(self, state: State, modes: Modes) -> np.ndarray:
        """The paper's equation (10) for each mode: (K + lambda G) phi, in the norm of inv(K)."""
        space, G = self.model.space, self.geometric(state, modes.loading)
        energies: list[float] = []
        for first in range(0, len(modes.mu), RESIDUALS_AT_ONCE):
            mu = modes.mu[first : first + RESIDUALS_AT_ONCE]
            block = space.resized(modes.block[..., first:], width(len(mu)), modes.block.dtype)
            residual = self.solver.K.apply(block, space.like(block), factors(mu, block) != 0)
            G.apply(block, residual, factors(mu, block), residual)
            block.fill(0)
            energies.extend(self.solver.solve(residual, block, 0.03).energies[: len(mu)])
        return np.sqrt(energies)

    def _named(self, loading: Loading, mu: np.ndarray, block: np.ndarray, converged: bool = True) -> Modes:
        return Modes(loading, mu, 1 / (mu * self.model.mu_unit), block, converged)

    def _modes_on(
        self, level: int, state: State, loading: Loading, count: int, tolerance: float | None
    ) -> tuple[Modes, Operator]:
        """A level's own eigenpairs, as a block on that level; and the fine G. No tolerance means tight."""
        solver, settings = self.solver, self.problem.solver
        self.expect_modes(level)
        coarse = solver.bottom(level)
        with self.timers("galerkin"):
            G = self.geometric(state, loading)
            G.on(coarse)
        with self.timers("coarse modes"):
            eigen = self._coarse.setdefault((loading, coarse), CoarseSolver(solver.factors[coarse]))
            accuracy = tolerance or (
                min(TIGHT, settings.eigen_tolerance) if coarse == 1 else settings.eigen_tolerance
            )
            dtype = solver.precision(accuracy) if coarse > 1 else np.float64
            mu, block = eigen.solve(solver.K.on(coarse), G.on(coarse), count, accuracy, dtype)
            self.counts["coarse_solves"] = eigen.products
        if coarse == level:
            return self._named(loading, mu, block), G
        with self.timers("block eigensolver"):
            mu, block = lift(solver.K, G, mu, block, range(level, coarse), self.problem.buckling)
            accuracy = tolerance or settings.verify_tolerance
            wanted = Wanted(count, accuracy, TRACE * eigen.scale)
            search = lobpcg(solver, G.on(level), level, block[..., : len(mu)], wanted, self._heartbeat)
            self.counts["block_iterations"] = search.iterations
        if not search.converged and solver.strengthen(level):
            del search, block
            return self._modes_on(level, state, loading, count, tolerance)
        return self._named(loading, search.mu, search.block, search.converged), G
