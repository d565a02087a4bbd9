"""Solves with K on any level: a KSP with the block CG and the cycle, and what to do if that fails."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from petsc4py import PETSc

from parbuck.errors import SolverError
from parbuck.fem.operators import Operator
from parbuck.grid.blocks import noise
from parbuck.grid.space import Space
from parbuck.kernels import algebra
from parbuck.problem import Solver as Settings
from parbuck.solve.cg import Outcome, conjugate_gradients
from parbuck.solve.cholesky import Cholesky
from parbuck.solve.cycle import Cycle
from parbuck.solve.dissection import factor_entries
from parbuck.solve.gram import dependence, orthonormalizer
from parbuck.solve.shells import Shells
from parbuck.timers import Timers

SINGLE_CONDITION = 3e10  # rounding to single precision then changes an energy by about 3e-5
SUMS_CONDITION = 1e3  # for each unknown: a Gram matrix that is summed in single precision then errs as much
SINGLE_TOLERANCE = 1e-4
AFFORDABLE_ENTRIES = 10**8  # of a factor that is made without being asked for: 800 MB


def affordable(cells: tuple[int, ...]) -> bool:
    return factor_entries(cells) <= AFFORDABLE_ENTRIES


def _condition(K: Operator, factor: Cholesky) -> float:
    """About the largest x'D x / x'K x, for K's diagonal D: by so much, rounding x inflates its energy."""
    space, grid, diagonal = K.space, K.space.grid, K.diagonal()[..., None]
    b, x = space.zeros(1), space.zeros(1)
    b[grid.owned] = np.sqrt(diagonal[grid.owned]) * noise(grid.box, grid.dim, 0)[..., None]
    factor.solve(b, x)
    inflated, energy = grid.total([np.vdot(x, diagonal * x), np.vdot(x, b)])
    return inflated / energy if energy > 0 else 0.0


class Solver:
    """K on all levels, and its factors on some. Level 1 is the fine grid. Every method is collective."""

    def __init__(self, space: Space, settings: Settings, timers: Timers):
        self.space, self.settings, self.timers = space, settings, timers
        self._single_allowed, self._condition = settings.precision == "mixed", 0.0
        self.factors: dict[int, Cholesky] = {}
        self._K: Operator | None = None

    @property
    def K(self) -> Operator:
        assert self._K is not None
        return self._K

    def precision(self, tolerance: float | None = None) -> Any:
        """The dtype for results that need be no more accurate than this, or else for the cycle."""
        single = self._single_allowed and self._condition < SINGLE_CONDITION
        if tolerance is not None:
            single &= tolerance >= SINGLE_TOLERANCE and self._condition < SUMS_CONDITION * self.space.unknowns
        return np.float32 if single else np.float64

    def destroy(self) -> None:
        for factor in self.factors.values():
            factor.destroy()

    def update(self, K: Operator) -> None:
        self._K = K
        for level in self.factors:
            self._factor(level)

    def add_factor(self, level: int) -> None:
        """Factors this level too, from now on."""
        if level not in self.factors:
            with self.timers("setup"):
                self.factors[level] = Cholesky(self.space.levels[level - 1], self.settings.coarse_ranks)
            if self._K is not None:
                self._factor(level)

    def _factor(self, level: int) -> None:
        with self.timers("galerkin"):
            K, factor = self.K.on(level), self.factors[level]
        with self.timers("factor"):
            if not factor.factor(factor.collect(K)):
                raise SolverError(
                    f"the stiffness matrix on level {level} is not positive definite to working precision; "
                    "raise material.void_ratio or lower the contrast between the moduli"
                )
            if self._single_allowed and level == min(self.factors):
                self._condition = _condition(K, factor) * 4 ** (level - 1)

    def bottom(self, level: int) -> int:
        """Where a cycle from this level ends."""
        return min(k for k in self.factors if k >= level)

    def strengthen(self, level: int) -> bool:
        """Has cycles from this level end one level sooner from now on, if that factor is affordable."""
        finer = self.bottom(level) - 1
        if finer < level or not affordable(self.space.levels[finer - 1].grid.cells):
            return False
        self.add_factor(finer)
        return True

    def project(self, basis: np.ndarray, b: np.ndarray, x: np.ndarray) -> None:
        """Sets x to the best solutions of K x = b among the combinations of earlier ones: a warm start."""
        grams = [algebra.gram(basis, self.K.apply(basis, x)), algebra.gram(basis, b)]
        stiffness, loads = self.space.grid.total(grams)
        orthonormal = orthonormalizer(stiffness, dependence(basis))
        algebra.combine([basis], orthonormal @ (orthonormal.T @ loads), [x])

    def _cycle(self, shells: Shells, pc: PETSc.PC, level: int, work: np.ndarray) -> Cycle:
        dtype = work.dtype if level in self.factors else self.precision()
        return Cycle(shells, pc, self.K.on(level), self.factors[self.bottom(level)], work, dtype)

    @contextmanager
    def cycle(self, level: int, work: np.ndarray) -> Iterator[Cycle]:
        """The preconditioner alone, for blocks like `work`, which it may overwrite."""
        with Shells(self.space.grid.comm) as shells:
            yield self._cycle(shells, shells.keep(PETSc.PC().create(shells.comm)), level, work)

    def solve(self, b: np.ndarray, x: np.ndarray, tolerance: float, level: int = 1) -> Outcome:
        """Improves x until its relative error in the energy norm is within the tolerance, in every column.

        If that fails, the cycle goes to double precision, and then ends on ever finer levels while their
        factors are affordable. Such a remedy stays in force.
        """
        while not (outcome := self._attempt(b, x, tolerance, level)).converged:
            if self.precision() == np.float32:
                self._single_allowed = False
            elif not self.strengthen(level):
                raise SolverError(
                    f"conjugate gradients reached an error of {outcome.error:.1e}, not {tolerance:.1e}, in "
                    f"{outcome.iterations} iterations; raise solver.max_iterations or material.void_ratio"
                )
            x.fill(0)
        return outcome

    def _attempt(self, b: np.ndarray, x: np.ndarray, tolerance: float, level: int) -> Outcome:
        K, outcomes = self.K.on(level), []
        with Shells(self.space.grid.comm) as shells:
            ksp, work = shells.keep(PETSc.KSP().create(shells.comm)), K.space.like(x)
            ksp.setFromOptions()  # first, so that options add viewers and monitors but swap no part
            ksp.setTolerances(rtol=tolerance, max_it=self.settings.max_iterations)
            cycle = self._cycle(shells, shells.keep(ksp.getPC()), level, work)

            def iterate(b: np.ndarray, x: np.ndarray) -> None:
                outcome = conjugate_gradients(K, cycle, b, x, work, tolerance, ksp.max_it, ksp.monitor)
                reasons = PETSc.KSP.ConvergedReason
                ksp.setIterationNumber(outcome.iterations)
                ksp.setConvergedReason(
                    reasons.CONVERGED_RTOL if outcome.converged else reasons.DIVERGED_MAX_IT
                )
                outcomes.append(outcome)

            shells.iterate_with(ksp, iterate, f"CG on {x.shape[-1]} columns with Arioli's stopping rule")
            ksp.solve(cycle.vec(b), cycle.vec(x))
        return outcomes[0]
