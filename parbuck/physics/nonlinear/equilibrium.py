"""Newton's method for a structure's equilibrium, and the lowest eigenvalue of its tangent there."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from parbuck.arrays import Block
from parbuck.eigen.ritz import ritz_pairs
from parbuck.grid.blocks import noise, padded, width
from parbuck.kernels import algebra
from parbuck.linalg.gram import dependence
from parbuck.linalg.multigrid import Indefinite
from parbuck.linalg.system import LinearSystem
from parbuck.physics.nonlinear.solver import TangentSolver, Unconverged
from parbuck.physics.nonlinear.structure import Level, Motion, Structure, Tangent

MOST_ITERATIONS = 10
# The last correction over the step, and the root of its energy over the structure's. It is still applied,
# which leaves an error of about its square.
SMALL_CORRECTION, SMALL_ENERGY = 2e-3, 1e-4
ROUNDING = 1e-7  # of the whole motion: a correction that is small enough, however short the step
NEWTON_TOLERANCE = 1e-4  # of an iterative solve for a correction
PROBING_TOLERANCE = 1e-6  # of one that must not overlook a negative eigenvalue
EASED = (0.8, 0.0)  # an indefinite tangent is preconditioned by the same with so much of its stresses
INVERSE_ITERATIONS = 2  # at each equilibrium, from the vectors of the last


class Stage(NamedTuple):
    """The loads at a factor of 0, and how they rise with it."""

    start: Level
    rise: Level

    def at(self, factor: float) -> Level:
        return self.start.plus(self.rise, factor)


class Equilibrium(NamedTuple):
    factor: float
    motion: Motion
    rate: Motion  # d(motion)/d(factor)
    # The lowest of K x = eigenvalue (K - G) x, for the tangent K and the stresses' own share G. It is 1
    # without compression, 0 where K is singular, and None beyond. In small displacements, it is
    # 1 - factor / linear factor.
    eigenvalue: float | None
    vectors: Block  # of the lowest few


class Plane(NamedTuple):
    """Corrections keep gauge'du + weight d(factor) = 0."""

    gauge: Block
    weight: float


class Newton:
    """Every method is collective, and raises `Unconverged` rather than give a doubtful result."""

    def __init__(self, structure: Structure, solver: TangentSolver, stage: Stage):
        self._structure, self._solver, self.stage, self._space = structure, solver, stage, solver.space

    def _tangent(self, motion: Motion, change: Motion, factor: float, stressed: float = 1.0) -> Tangent:
        return self._structure.tangent(motion, change, self.stage.at(factor), self.stage.rise, stressed)

    def start(self, motion: Motion, vectors: Block) -> Equilibrium:
        """A stable equilibrium under the constant loads, as the one at a factor of 0."""
        tangent = self._tangent(motion, self._structure.rest(), 0.0)
        system = self._solver.system(tangent.operator)
        try:
            rate = self._solver.solve(system, tangent.loads, NEWTON_TOLERANCE)
            lowest = self._lowest(tangent, system, vectors)
        except Indefinite:
            raise Unconverged("the first tangent is singular to working precision") from None
        return Equilibrium(0.0, motion, self._structure.motion(tangent, rate, False, 1.0), *lowest)

    def corrected(self, last: Equilibrium, rise: float, plane: Plane) -> Equilibrium:
        """The equilibrium in the plane through the point that a stable one predicts for a higher factor."""
        structure, space = self._structure, self._space
        change, factor = last.rate.times(rise), last.factor + rise
        motion, step = last.motion.plus(change), structure.steepness(change.u)
        for _ in range(MOST_ITERATIONS):
            tangent = self._tangent(motion, change, factor)
            system = self._solver.system(tangent.operator)
            residual, multiplied = tangent.residual, tangent.loads
            (rate, u), definite = self._solved(system, motion, change, factor, [multiplied, residual])
            more = -space.dots(plane.gauge, u)[0] / (space.dots(plane.gauge, rate)[0] + plane.weight)
            change = structure.motion(tangent, u + more * rate, True, more)
            motion, factor, size = motion.plus(change), factor + float(more), structure.steepness(change.u)
            work = abs(space.dots(change.u, residual + more * multiplied)[0])
            if not np.isfinite(work) or size > 1:
                break
            if (
                size <= max(SMALL_CORRECTION * step, ROUNDING * structure.steepness(motion.u))
                and abs(more) <= max(SMALL_CORRECTION * rise, ROUNDING * factor)
                and work <= SMALL_ENERGY**2 * 2 * tangent.energy
            ):
                try:
                    lowest = self._lowest(tangent, system, last.vectors) if definite else (None, last.vectors)
                except Indefinite:
                    lowest = None, last.vectors
                return Equilibrium(factor, motion, structure.motion(tangent, rate, False, 1.0), *lowest)
            del tangent, system
        raise Unconverged("Newton's method did not converge")

    def _solved(
        self, system: LinearSystem, motion: Motion, change: Motion, factor: float, loads: list[Block]
    ) -> tuple[list[Block], bool]:
        """The solutions, and whether the tangent has passed for definite."""
        solver = self._solver
        try:
            return [solver.solve(system, b, NEWTON_TOLERANCE) for b in loads], True
        except Indefinite:
            pass
        for stressed in EASED:
            near = solver.system(self._tangent(motion, change, factor, stressed).operator)
            with suppress(Indefinite):
                return [
                    solver.solve_indefinite(system.operator, near, b, PROBING_TOLERANCE) for b in loads
                ], False
        raise Unconverged("the tangent is singular even without its stresses")

    def _lowest(self, tangent: Tangent, system: LinearSystem, vectors: Block) -> tuple[float, Block]:
        """By inverse iteration on -G x = mu K x, whose mu is 1 / eigenvalue - 1. Raises `Indefinite`.

        A mode of tension has a mu above -1, so any that is halfway to its end stands out. One column is
        noise, so that a mode which the others lack is not overlooked.
        """
        space, grid, mu = self._space, self._space.grid, np.empty(0)
        vectors = space.resized(vectors, width(1), np.float64)
        vectors[grid.owned][..., -1] = noise(grid.box, grid.dim, 0)
        vectors *= space.mask.exact[..., None]
        for _ in range(INVERSE_ITERATIONS):
            loads = self._structure.softening(tangent, vectors)
            vectors = self._solver.solve(system, loads, PROBING_TOLERANCE)
            softening, stiffness = (
                space.gram(vectors, self._structure.softening(tangent, vectors)),
                space.gram(vectors, loads),
            )
            mu, basis = grid.comm.bcast(
                ritz_pairs(softening, (stiffness + stiffness.T) / 2, dependence(vectors))
            )
            algebra.combine([vectors], padded(basis, width(1)), [vectors])
        return 1 / (1 + float(mu.max(initial=0.0))), vectors
