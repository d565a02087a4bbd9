"""Solves with a shape's tangents, and finds out on the way whether they are positive definite.

A direct solve fails exactly if the tangent is not definite. CG cannot shrink the residual along an
eigenvector whose eigenvalue is negative without meeting a negative curvature. So it fails too, if the
right-hand side has a share of that vector above the tolerance. All is collective.
"""

from parbuck.arrays import Block
from parbuck.linalg.cg import conjugate_gradients
from parbuck.linalg.multigrid import Indefinite
from parbuck.linalg.operators.operator import Operator
from parbuck.linalg.petsc.minres import minres
from parbuck.linalg.system import LinearSystem


class Unconverged(Exception):
    """An iteration has not converged, which a shorter step may mend. It is raised on every rank together."""


def solve(system: LinearSystem, b: Block, tolerance: float) -> Block:
    """inv(K) b, for a block. Raises `Indefinite` only if K proves so, and not if the cycle fails."""
    space, most = system.space, system.settings.max_iterations
    x, work = space.zeros(b.shape[-1]), space.zeros(b.shape[-1])
    if system.bottom(1) == 1:
        system.cholesky(1).solve(b, x)
        return x
    while True:
        with system.cycle(1, work) as cycle:
            outcome = conjugate_gradients(
                system.operator, cycle, b, x, work, tolerance, most, lambda *_: None
            )
        if outcome.converged:
            return x
        if outcome.is_indefinite:
            raise Indefinite("the tangent is not positive definite")
        if not system.operator.steady():
            raise Unconverged(f"conjugate gradients did not converge within solver.max_iterations = {most}")
        x.fill(0)


def solve_indefinite(K: Operator, near: LinearSystem, b: Block, tolerance: float) -> Block:
    """inv(K) b, for a single column. Raises `Indefinite` if `near`, which preconditions it, is so."""
    size = K.space.grid.largest(abs(b)) or 1.0  # MINRES takes a tiny residual for a breakdown
    with near.cycle(1, K.space.like(b)) as cycle:
        x = minres(K, cycle, b / size, tolerance, near.settings.max_iterations)
    if x is None:
        raise Unconverged("MINRES did not converge on an indefinite tangent")
    return x * size
