"""Preconditioned conjugate gradients on a block, stopped by Arioli's estimate of the error's energy."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from parbuck.arrays import Block, Numbers, ratio
from parbuck.kernels import algebra
from parbuck.linalg.operators.operator import Operator


@dataclass(frozen=True)
class Outcome:
    converged: bool
    iterations: int
    error: float  # the largest relative error in the energy norm, as estimated
    energies: Numbers  # b' inv(K) b by column, to second order in the error
    is_indefinite: bool = False  # it has met a negative curvature, which no preconditioner can cause


def conjugate_gradients(
    K: Operator,
    precondition: Callable[[Block, Block], None],
    b: Block,
    x: Block,
    work: Block,
    tolerance: float,
    max_iterations: int,
    monitor: Callable[[int, float], None],
    exact: bool = False,
) -> Outcome:
    """Improves x towards K x = b. The columns share each pass and message, and have their own step lengths.

    Step k lowers the squared energy norm of the error by alpha_k r_k'z_k. Arioli (2004) takes the sum of the
    last few such gains for what the squared error was before them: the paper's equation (22). Collective.

    Args:
        precondition: sets its second block to about inv(K) times its first.
        b, x, work: blocks of one shape on K's level. `work` is overwritten.
        tolerance: on each column's relative error in the energy norm.
        monitor: is told each iteration's number and largest error.
        exact: whether `precondition` is a direct solve. A loose solve then ends on a step of full length.
    """
    space = K.space
    # Each step of delay costs a cycle, and guards against a plateau. The loose solves need less of that.
    delay = 1 if tolerance > 1e-4 else 2
    r, z, p = K.apply(x, space.like(x), -1.0, b), space.like(x), space.like(x)
    precondition(r, p)
    rz, bx, rx = space.grid.total([algebra.dots(r, p), algebra.dots(b, x), algebra.dots(r, x)])
    energies, gains, error = bx + rx, [], np.inf
    for iteration in range(1, max_iterations + 1):
        curvature = K.energies(p, work)
        if not (np.isfinite(curvature).all() and (rz >= 0).all() and (curvature >= 0).all()):
            return Outcome(False, iteration, np.inf, energies, bool((curvature < 0).any()))
        alpha = ratio(rz, curvature)
        gains.append(alpha * rz)
        energies = energies + gains[-1]
        error = float(np.sqrt(ratio(np.sum(gains[-delay:], axis=0), np.abs(energies)).max()))
        if exact and delay == 1:
            error = min(error, float(np.abs(alpha - 1)[rz > 0].max(initial=0)))
        monitor(iteration, error)
        if error <= tolerance:
            algebra.update(x, alpha, p, 1.0)
            return Outcome(True, iteration, error, energies)
        algebra.update(r, -alpha, work, 1.0)
        precondition(r, z)
        previous, rz = rz, space.dots(r, z)
        algebra.advance(x, alpha, p, ratio(rz, previous), z)
    return Outcome(False, max_iterations, error, energies)
