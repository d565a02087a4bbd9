"""Solves with a part's tangents, and finds out on the way whether they are positive definite."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from parbuck.arrays import Block, Mask
from parbuck.errors import Interrupted, struck_all
from parbuck.grid.space import Space
from parbuck.linalg.cg import conjugate_gradients
from parbuck.linalg.direct.budget import Use, affordable
from parbuck.linalg.multigrid import Indefinite, Multigrid
from parbuck.linalg.operators.operator import NodalOperator, Operator
from parbuck.linalg.petsc.minres import minres
from parbuck.linalg.system import LinearSystem
from parbuck.physics.bodies.solid import SolidCells
from parbuck.physics.plan import Plan
from parbuck.physics.supports.held import HeldBody
from parbuck.timers import Timers


class Unconverged(Exception):
    """An iteration has not converged, which a shorter step may mend. It is raised on every rank together."""


class TangentSolver:
    """Directly, on the part's own nodes, where that is affordable; otherwise by CG with the multigrid cycle.

    A direct solve fails exactly if the tangent is not definite. CG cannot shrink the residual along an
    eigenvector whose eigenvalue is negative without meeting a negative curvature. So it fails too, if the
    right-hand side has a share of that vector above the tolerance. Every method is collective.

    Args:
        held: the part on its supports.
        nodes: the part's, among those that this rank owns.
        spacing: the cells' sizes.
    """

    def __init__(self, held: HeldBody, nodes: Mask, plan: Plan, spacing: Sequence[float]):
        grid, settings, stock = held.space.grid, held.system.settings, held.body.stock
        own, everywhere = grid.total([nodes.sum(), nodes.size])
        small = affordable(grid.cells, Use.RESCUE, own / everywhere)
        self.held, self._direct = held, small or settings.method == "direct" or plan.levels == 1
        self.space = Space(grid, nodes & ~held.constraints.supports.fixed) if self._direct else held.space
        bottom = 1 if self._direct else max(2, plan.coarse)
        self._multigrid = Multigrid(self.space, {bottom}, settings, Timers(), spacing)
        self._multigrid.forbid_single()  # its rounding stalls MINRES, and could pass for a negative curvature
        # The cycle needs a trace of stiffness in the void. The forces have none, so nothing leans on it.
        self.void: NodalOperator | None = None
        if not self._direct:
            self.void = SolidCells(stock, nodes & False, False, None).stiffness(self.space)

    def destroy(self) -> None:
        self._multigrid.destroy()

    def system(self, tangent: Operator) -> LinearSystem:
        return LinearSystem(tangent, self._multigrid)

    def solve(self, system: LinearSystem, b: Block, tolerance: float) -> Block:
        """inv(K) b, for a block. Raises `Indefinite` if K proves so."""
        x = self.space.zeros(b.shape[-1])
        if self._direct:
            system.cholesky(1).solve(b, x)
            return x
        work, most = self.space.like(x), system.settings.max_iterations
        with system.cycle(1, work) as cycle:
            outcome = conjugate_gradients(
                system.operator, cycle, b, x, work, tolerance, most, lambda *_: None
            )
        if outcome.error == float("inf"):
            raise Indefinite("the tangent is not positive definite")
        if not outcome.converged:
            raise Unconverged(f"conjugate gradients took more than solver.max_iterations = {most}")
        return x

    def solve_indefinite(self, K: Operator, near: LinearSystem, b: Block, tolerance: float) -> Block:
        """inv(K) b, for a single column. Raises `Indefinite` if `near`, which preconditions it, is so."""
        size = self.space.grid.largest(abs(b)) or 1.0  # MINRES takes a tiny residual for a breakdown
        with near.cycle(1, self.space.like(b)) as cycle:
            x = minres(K, cycle, b / size, tolerance, near.settings.max_iterations)
        if x is None:
            raise Unconverged("MINRES did not converge on an indefinite tangent")
        return x * size


@contextmanager
def tangent_solver(
    held: HeldBody, nodes: Mask, plan: Plan, spacing: Sequence[float]
) -> Iterator[TangentSolver]:
    solver = TangentSolver(held, nodes, plan, spacing)
    try:
        yield solver
    except Exception as error:
        if struck_all(error) or isinstance(
            error, Interrupted
        ):  # otherwise the others are not here to join in
            solver.destroy()
        raise
    solver.destroy()
