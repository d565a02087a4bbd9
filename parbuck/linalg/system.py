"""Solves K x = b on any level: a KSP with the block CG and the cycle, and what to do if that fails."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from numpy.typing import DTypeLike
from petsc4py import PETSc

from parbuck.arrays import Block
from parbuck.errors import SolverError
from parbuck.grid.petsc import options
from parbuck.kernels import algebra
from parbuck.linalg.cg import Outcome, conjugate_gradients
from parbuck.linalg.cycle import Cycle
from parbuck.linalg.direct.budget import Use, fits
from parbuck.linalg.direct.team import Cholesky
from parbuck.linalg.gram import dependence, orthonormalizer
from parbuck.linalg.multigrid import Indefinite, Multigrid
from parbuck.linalg.operators.coupled import Coupled
from parbuck.linalg.operators.operator import Operator
from parbuck.linalg.operators.sums import added
from parbuck.linalg.petsc.shells import Shells

# Single precision is used below these conditions, and for tolerances from SINGLE_TOLERANCE on.
SINGLE_CONDITION = 3e10  # rounding a vector then changes its energy by about 3e-5
SUMS_CONDITION = 1e3  # for each unknown: a Gram matrix that is summed in single precision then errs as much
SINGLE_TOLERANCE = 1e-4


def _condition(K: Operator, cholesky: Cholesky) -> float:
    """About the largest x'D x / x'K x, for K's diagonal D: by so much, rounding x inflates its energy."""
    space, grid, diagonal = K.space, K.space.grid, K.diagonal()[..., None]
    b, x = space.zeros(1), space.zeros(1)
    b[grid.owned] = np.sqrt(np.abs(diagonal[grid.owned])) * space.noise(0)[..., None]
    cholesky.solve(b, x)
    inflated, energy = grid.total([np.vdot(x, diagonal * x), np.vdot(x, b)])
    return inflated / energy if energy > 0 else 0.0


class LinearSystem:
    """A positive definite operator K on all levels, with its solvers. Every method is collective."""

    def __init__(self, operator: Operator, multigrid: Multigrid):
        self.operator, self.space, self._multigrid = operator, operator.space, multigrid
        self.settings, self.timers = multigrid.settings, multigrid.timers
        self._doubtful = False
        self._conditions: dict[int, float] = {}  # of the fine K, by the level that it was estimated on

    def plus(self, term: Operator) -> "LinearSystem":
        """The system of K + term, which may not be definite: where that shows, it raises `Indefinite`."""
        system = LinearSystem(added(self.operator, term), self._multigrid)
        system._doubtful = True
        return system

    def vouch(self) -> None:
        """Tells a sum that it is definite after all, so that a solve which breaks down is worth mending."""
        self._doubtful = False

    def on(self, level: int) -> Operator:
        return self.operator.on(level)

    def end_at(self, level: int) -> None:
        """Lets cycles end on this level from now on, for later systems too."""
        self._multigrid.end_at(level)

    def bottom(self, level: int) -> int:
        """Where a cycle from this level ends."""
        return min(end for end in self._multigrid.ends if end >= level)

    def cholesky(self, level: int) -> Cholesky:
        """The direct solver of a level. It is valid until another system is used."""
        return self._multigrid.cholesky(self.operator, level)

    def precision(self, tolerance: float | None = None) -> DTypeLike:
        """The dtype for results that need be no more accurate than this, or else for the cycle."""
        if not self._multigrid.single:
            return np.float64
        if (level := self.bottom(1)) not in self._conditions:
            with self.timers("factor"):
                cholesky = self.cholesky(level)
                self._conditions[level] = _condition(self.on(level), cholesky) * 4 ** (level - 1)
        condition = self._conditions[level]
        single = condition < SINGLE_CONDITION
        if tolerance is not None:
            single &= tolerance >= SINGLE_TOLERANCE and condition < SUMS_CONDITION * self.space.unknowns
        return np.float32 if single else np.float64

    def strengthen(self, level: int) -> bool:
        """Has cycles from this level smooth more safely, or else end one level sooner if that is affordable.

        Returns whether either was possible.
        """
        return self.on(level).steady() or self._end_sooner(level)

    def _end_sooner(self, level: int) -> bool:
        finer = self.bottom(level) - 1
        if finer < level or not fits(self.space.levels[finer - 1], Use.RESCUE):
            return False
        self.end_at(finer)
        return True

    def project(self, basis: Block, b: Block, x: Block, level: int = 1) -> None:
        """A warm start for K x = b from earlier solutions V: sets x = V inv(V'K V) V'b.

        All three are blocks of one shape on `level`.
        """
        grams = [algebra.gram(basis, self.on(level).apply(basis, x)), algebra.gram(basis, b)]
        stiffness, loads = self.space.grid.total(grams)
        orthonormal = orthonormalizer(stiffness, dependence(basis))
        algebra.combine([basis], orthonormal @ (orthonormal.T @ loads), [x])

    @contextmanager
    def cycle(self, level: int, like: Block) -> Iterator[Cycle]:
        """The preconditioner alone, for blocks like this one."""
        with Shells(self.space.grid.comm) as shells:
            pc = shells.keep(PETSc.PC().create(shells.comm))
            yield self._cycle(shells, pc, level, self.on(level).space.like(like))

    def solve(self, b: Block, x: Block, tolerance: float, level: int = 1) -> Outcome:
        """Improves x towards K x = b, in place.

        If that fails, the smoother is made safer; then the cycle goes to double precision; and then it ends
        on ever finer levels while they are affordable. Such a remedy stays in force, for later systems too.

        Args:
            b, x: blocks of one shape on `level`. Their ghosts need not be current.
            tolerance: on each column's relative error in the energy norm.
        """
        if self.settings.method == "petsc" and not (self._doubtful or isinstance(self.operator, Coupled)):
            with self.cycle(level, x) as cycle:
                return self._multigrid.plain(level).solve(self.on(level), cycle, b, x, tolerance)
        while not (outcome := self._attempt(b, x, tolerance, level)).converged:
            if self.on(level).steady():
                pass
            elif self._doubtful and outcome.error == np.inf:
                raise Indefinite("the constant loads alone seem to buckle the design; set buckling.level = 1")
            elif self.precision() == np.float32:
                self._multigrid.forbid_single()
            elif not self._end_sooner(level):
                raise SolverError(
                    f"conjugate gradients reached an error of {outcome.error:.1e}, not {tolerance:.1e}, in "
                    f"{outcome.iterations} iterations; raise solver.max_iterations or material.void_ratio"
                )
            x.fill(0)
        return outcome

    def _cycle(self, shells: Shells, pc: PETSc.PC, level: int, work: Block) -> Cycle:
        bottom = self.bottom(level)
        dtype = work.dtype if bottom == level else self.precision()
        return Cycle(shells, pc, self.on(level), self.cholesky(bottom), work, dtype)

    def _attempt(self, b: Block, x: Block, tolerance: float, level: int) -> Outcome:
        K, outcomes = self.on(level), []
        with Shells(self.space.grid.comm) as shells:
            ksp, work = shells.keep(PETSc.KSP().create(shells.comm)), K.space.like(x)
            options.configure(ksp, "ksp")
            ksp.setTolerances(rtol=tolerance, max_it=self.settings.max_iterations)
            cycle = self._cycle(shells, shells.keep(ksp.getPC()), level, work)
            exact = self.bottom(level) == level and x.dtype == np.float64

            def iterate(b: Block, x: Block) -> None:
                outcome = conjugate_gradients(K, cycle, b, x, work, tolerance, ksp.max_it, ksp.monitor, exact)
                reasons = PETSc.KSP.ConvergedReason
                ksp.setIterationNumber(outcome.iterations)
                ksp.setConvergedReason(
                    reasons.CONVERGED_RTOL if outcome.converged else reasons.DIVERGED_MAX_IT
                )
                outcomes.append(outcome)

            shells.iterate_with(ksp, iterate, f"CG on {x.shape[-1]} columns with Arioli's stopping rule")
            ksp.solve(cycle.vec(b), cycle.vec(x))
        return outcomes[0]
