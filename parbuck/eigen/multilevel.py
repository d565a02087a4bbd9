"""The paper's Algorithm 2, for any pencil: eigenpairs of a coarse level, lifted to the fine grid."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from parbuck.eigen.direct.coarse import CoarseEigensolver
from parbuck.eigen.lift import Correction, lift, refine, residuals
from parbuck.eigen.pencil import Eigenpairs, Pencil, joined
from parbuck.eigen.search.lobpcg import Wanted, lobpcg
from parbuck.eigen.search.memory import Memory, Start
from parbuck.eigen.search.passes import search
from parbuck.errors import SolverError
from parbuck.grid.blocks import width
from parbuck.grid.splines.space import SplineSpace
from parbuck.problem import Solver

TIGHT = 1e-8  # for results that are reported as the fine grid's own
# An eigenvalue's relative error is about EXCESS times its vector's squared residual. `improve` refines until
# the largest is so estimated to be within CLOSE of the true one, but at most MOST_EXTRA times.
EXCESS, CLOSE, MOST_EXTRA = 0.3, 0.003, 4

Heartbeat = Callable[[], None]
"""Called in each iteration of a long search. It may raise, on all ranks together, to end it."""


@dataclass(frozen=True)
class Lifting:
    """What is done to vectors on their way to the fine grid: see `lift` and `refine`."""

    sweeps: int = 0
    ritz: bool = True
    refinements: int = 1


class Eigensolver:
    """Solves a series of similar pencils, each from what the last one left. Every method is collective.

    Args:
        coarse: the finest level that may be factorized for Krylov-Schur. The eigenpairs of finer ones
            come from LOBPCG.
        memory: lets a search start from what an earlier one, on another body, has found.
    """

    def __init__(self, coarse: int, lifting: Lifting, settings: Solver, memory: Memory | None = None):
        self._coarse, self._lifting, self._settings = coarse, lifting, settings
        self._memory = memory
        self._by_level: dict[int, CoarseEigensolver] = {}

    def lifted(
        self,
        pencil: Pencil,
        count: int,
        level: int,
        known: Eigenpairs | None = None,
        correction: Correction | None = None,
        finest: int = 1,
    ) -> Eigenpairs:
        """The `count` largest Ritz pairs on the fine grid. Their mu are lower bounds on the true ones.

        Args:
            level: whose eigenvectors are lifted.
            known: fine vectors that join the lifted ones, such as those of a similar pencil.
            correction: a warm start for the fine solve.
            finest: the level of that solve, up to `level`. From there on, the vectors are only interpolated.
        """
        B, settings, lifting = pencil.B, self._settings, self._lifting
        pairs = self.on_level(pencil, count, level, settings.eigen_tolerance)
        if not pairs.converged:
            raise SolverError(f"the modes of level {level} did not converge; raise solver.verify_iterations")
        if level == 1:
            return pairs
        with B.timers("lift"):
            dtype = B.precision(min(settings.mode_tolerance, settings.adjoint_tolerance))
            pairs = Eigenpairs(pairs.mu, B.on(level).space.resized(pairs.block, width(count), dtype))
            pairs.block[..., len(pairs.mu) :] = 0
            pairs = lift(pencil, pairs, range(finest, level), lifting.sweeps, lifting.ritz)
            if known and finest == 1:
                pairs = joined(B.space, pairs, known)
            if len(pairs.mu) and finest < level:
                steps, correction = lifting.refinements, correction or Correction()
                pairs, B.timers.counts["mode_cycles"] = refine(
                    pencil, pairs, steps, settings.mode_tolerance, correction, finest
                )
            pairs = Eigenpairs(pairs.mu, B.space.prolonged(pairs.block, finest))
            if len(pairs.mu) > count or pairs.block.shape[-1] > width(count):
                pairs = joined(B.space, Eigenpairs(pairs.mu[:count], pairs.block))
        return pairs

    def improve(self, pencil: Pencil, pairs: Eigenpairs) -> Eigenpairs:
        """Refines lifted pairs further, in their own block, while the largest mu may be too low."""
        B = pencil.B
        with B.timers("lift"):
            for _ in range(MOST_EXTRA):
                first = pairs.first(width(1), B.space)
                likely = first.mu * (1 + EXCESS * residuals(pencil, first) ** 2)
                if (1 - CLOSE) * likely.max() <= pairs.mu[0]:
                    break
                pairs, cycles = refine(pencil, pairs, 1, self._settings.mode_tolerance, Correction())
                B.timers.counts["mode_cycles"] = B.timers.counts.get("mode_cycles", 0) + cycles
        return pairs

    def on_level(
        self,
        pencil: Pencil,
        count: int,
        level: int,
        tolerance: float | None = None,
        heartbeat: Heartbeat = lambda: None,
    ) -> Eigenpairs:
        """A level's own `count` largest pairs, as a block on that level: equation (7).

        The caller must look at `converged`.

        Args:
            level: 1 is the fine grid. It is factorized if it may be, and searched by LOBPCG if not.
            tolerance: on each eigenvalue. Without one, they are accurate enough to be reported.
        """
        B, settings = pencil.B, self._settings
        B.end_at(max(level, self._coarse))
        coarse = B.bottom(level)
        accuracy = tolerance or min(settings.eigen_tolerance, TIGHT if coarse == 1 else 1.0)
        solver = self._by_level.setdefault(
            coarse, CoarseEigensolver(coarse, isinstance(B.space, SplineSpace))
        )
        space, memory = B.space, self._memory
        start = memory.recall(space, factorized=coarse == level) if memory else None
        if not (recalled := start is not None):
            pairs = self._factorized(pencil, count, coarse, accuracy)
            if coarse == level:
                if memory:
                    memory.keep(pairs.block, solver.scale)
                return pairs
        with B.timers("block eigensolver"):
            if start is None:
                pairs = lift(pencil, pairs, range(level, coarse), self._lifting.sweeps, self._lifting.ritz)
                start = Start(pairs.block[..., : len(pairs.mu)], solver.scale)
            loosest = max(tolerance or settings.verify_tolerance, start.tolerance)
            wanted = Wanted(count, loosest, pencil.trace * start.scale, start.grade)
            if isinstance(space, SplineSpace):
                pairs = search(pencil, start.block, wanted, heartbeat, start.resumed)
            else:
                pairs, B.timers.counts["block_iterations"] = lobpcg(
                    pencil, level, start.block, wanted, heartbeat
                )
            if memory and pairs.converged:
                memory.keep(pairs.block, pairs.mu.max(initial=start.scale))
            del start
        if not pairs.converged and (recalled or B.strengthen(level)):
            del pairs
            return self.on_level(pencil, count, level, tolerance, heartbeat)
        return pairs

    def _factorized(self, pencil: Pencil, count: int, level: int, accuracy: float) -> Eigenpairs:
        B, solver = pencil.B, self._by_level[level]
        with B.timers("galerkin"):
            pencil.A.on(level)
        with B.timers("coarse modes"):
            rough = level > 1 or isinstance(B.space, SplineSpace)
            pairs = solver.solve(pencil, count, accuracy, B.precision(accuracy) if rough else np.float64)
            B.timers.counts["coarse_solves"] = solver.products
        return pairs
