"""Newton's method for a structure's equilibrium, and the lowest eigenvalue of its tangent there."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np

from parbuck.arrays import Block
from parbuck.eigen.ritz import ritz_pairs
from parbuck.grid.blocks import padded, width
from parbuck.kernels import algebra
from parbuck.kernels.deformed import Flow
from parbuck.linalg.gram import dependence
from parbuck.linalg.multigrid import Indefinite
from parbuck.linalg.system import LinearSystem
from parbuck.physics.nonlinear.solver import Unconverged, solve, solve_indefinite
from parbuck.physics.nonlinear.structure import Level, Structure, Tangent

MOST_ITERATIONS = 12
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
    """A point of a path: the converged displacement at one load factor, with its rate and its stability."""

    factor: float
    u: Block
    flow: Flow | None
    rate: Block  # du/d(factor)
    give: float  # the work of the loads' rise on that rate: the reciprocal of the path's slope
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

    def __init__(self, structure: Structure, stage: Stage):
        self.structure, self.stage, self._space = structure, stage, structure.space
        self._system = partial(LinearSystem, multigrid=structure.held.multigrid)
        structure.held.multigrid.forbid_single()  # its rounding could pass for a negative curvature

    def start(self, u: Block, flow: Flow | None, vectors: Block) -> Equilibrium:
        """A stable equilibrium under the constant loads, as the one at a factor of 0."""
        tangent = self.structure.tangent(u, 0 * u, flow, self.stage.start, self.stage.rise)
        system = self._system(tangent.operator)
        try:
            rate = solve(system, tangent.loads, NEWTON_TOLERANCE)
            lowest = self._lowest(tangent, system, vectors)
        except Indefinite:
            raise Unconverged("the first tangent is singular to working precision") from None
        return Equilibrium(0.0, u, flow, rate, float(self._space.dots(rate, tangent.loads)[0]), *lowest)

    def corrected(self, last: Equilibrium, rise: float, plane: Plane) -> Equilibrium:
        """The equilibrium in the plane through the point that a stable one predicts for a higher factor."""
        structure, space, steepness = self.structure, self._space, self.structure.deformable.steepness
        change, factor = rise * last.rate, last.factor + rise
        u, step = last.u + change, steepness(change)
        for _ in range(MOST_ITERATIONS):
            linearized = partial(
                structure.tangent, u, change, last.flow, self.stage.at(factor), self.stage.rise
            )
            system = self._system((tangent := linearized()).operator)
            (rate, change), definite = self._solved(system, linearized, [tangent.loads, tangent.residual])
            more = -space.dots(plane.gauge, change)[0] / (space.dots(plane.gauge, rate)[0] + plane.weight)
            change = change + more * rate
            u, factor, size = u + change, factor + float(more), steepness(change)
            work = abs(space.dots(change, tangent.residual + more * tangent.loads)[0])
            if not np.isfinite(work) or size > 1:
                break
            if (
                size <= max(SMALL_CORRECTION * step, ROUNDING * steepness(u))
                and abs(more) <= max(SMALL_CORRECTION * rise, ROUNDING * factor)
                and work <= SMALL_ENERGY**2 * 2 * tangent.energy
            ):
                try:
                    lowest = self._lowest(tangent, system, last.vectors) if definite else (None, last.vectors)
                except Indefinite:
                    lowest = None, last.vectors
                flow = structure.flowed(u, last.flow, self.stage.at(factor))
                return Equilibrium(factor, u, flow, rate, float(space.dots(rate, tangent.loads)[0]), *lowest)
            del tangent, system
        raise Unconverged("Newton's method did not converge")

    def _solved(
        self, system: LinearSystem, linearized: Callable[[float], Tangent], loads: list[Block]
    ) -> tuple[list[Block], bool]:
        """The solutions, and whether the tangent has passed for definite."""
        with suppress(Indefinite):
            return [solve(system, b, NEWTON_TOLERANCE) for b in loads], True
        for stressed in EASED:
            near = self._system(linearized(stressed).operator)
            with suppress(Indefinite):
                return [solve_indefinite(system.operator, near, b, PROBING_TOLERANCE) for b in loads], False
        raise Unconverged("the tangent is singular even without its stresses")

    def _lowest(self, tangent: Tangent, system: LinearSystem, vectors: Block) -> tuple[float, Block]:
        """By inverse iteration on -G x = mu K x, whose mu is 1 / eigenvalue - 1. Raises `Indefinite`.

        A mode of tension has a mu above -1, so any that is halfway to its end stands out. One column is
        noise, so that a mode which the others lack is not overlooked.
        """
        space, grid, mu = self._space, self._space.grid, np.empty(0)
        vectors = space.resized(vectors, width(1), np.float64)
        vectors[grid.owned][..., -1] = space.noise(0)

        def softening(block: Block) -> Block:
            return tangent.geometric.apply(block, space.like(block), -1.0)

        for _ in range(INVERSE_ITERATIONS):
            vectors = solve(system, loads := softening(vectors), PROBING_TOLERANCE)
            work, stiffness = space.gram(vectors, softening(vectors)), space.gram(vectors, loads)
            mu, basis = grid.comm.bcast(ritz_pairs(work, (stiffness + stiffness.T) / 2, dependence(vectors)))
            algebra.combine([vectors], padded(basis, width(1)), [vectors])
        return 1 / (1 + float(mu.max(initial=0.0))), vectors
