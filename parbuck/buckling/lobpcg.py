"""A level's true lowest modes without its factor: LOBPCG, preconditioned by the multigrid cycle."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from parbuck.buckling.ritz import padded, rayleigh_ritz, ritz_pairs
from parbuck.fem.operators import Operator
from parbuck.grid.blocks import noise, width
from parbuck.kernels import algebra
from parbuck.solve.gram import dependence, orthonormalizer
from parbuck.solve.solver import Solver

GUARDS = 8  # at least so many columns beyond the wanted ones start at random, and hunt for local modes
LEAST_ITERATIONS = 12  # before that, a local mode may not yet have grown out of the random columns


class Wanted(NamedTuple):
    """The `modes` largest mu above `floor`, each to about the relative `tolerance`."""

    modes: int
    tolerance: float
    floor: float


@dataclass(frozen=True)
class Search:
    mu: np.ndarray
    block: np.ndarray
    converged: bool
    iterations: int


def _add_noise(K: Operator, G: Operator, block: np.ndarray, first: int) -> None:
    """Fills the columns from `first` on with noise of even energy, louder where compression nears K.

    Local modes, which coarse levels cannot see, sit where the diagonal of -G is large beside K's.
    """
    grid = K.space.grid
    weight = K.smoother.exact
    pressure = np.abs(G.diagonal()) * weight
    loudness = (np.sqrt(weight) * (0.01 + pressure / (grid.largest(pressure) or 1.0)))[grid.owned]
    for column in range(first, block.shape[-1]):
        block[grid.owned][..., column] = loudness * noise(grid.box, grid.dim, column)


def _next_basis(grams: np.ndarray, columns: int, floor: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """From K and -G on [X, P, W]: the new mu, and the coefficients of the new X and P.

    P spans what the step added to X, and is made K-orthonormal to the new X, which keeps the basis sound.
    """
    mu, vectors = ritz_pairs(grams[0], grams[1], floor)
    new, rest = vectors[:, :columns], vectors[:, columns:]
    step = rest.T @ grams[0][:, columns:] @ new[columns:]
    directions = rest @ step @ orthonormalizer(step.T @ step, floor)
    return padded(mu, columns), padded(new, columns), padded(directions, columns)


def lobpcg(
    solver: Solver, G: Operator, level: int, start: np.ndarray, wanted: Wanted, heartbeat: Callable[[], None]
) -> Search:
    """Searches from the estimates in `start`. G is the level's own. Collective.

    Residuals are formed anew in every iteration, so convergence does not rest on a recurrence.
    """
    K, (count, tolerance, floor) = solver.K.on(level), wanted
    space, comm, m = K.space, K.space.grid.comm, width(count + GUARDS)
    X = space.resized(start, m, np.float64)
    P, W, work = space.zeros(m), space.like(X), space.like(X)
    _add_noise(K, G, X, min(start.shape[-1], m - GUARDS))
    mu = padded(rayleigh_ritz(K, G, X, work), m)
    grams = np.zeros((2, 3 * m, 3 * m))
    grams[:, :m, :m] = np.diag(mu != 0), np.diag(mu)
    converged, iteration = False, 0
    with solver.cycle(level, work) as cycle:
        while iteration < solver.settings.verify_iterations:
            heartbeat()
            G.apply(X, work, -1.0, K.apply(X, work, -mu))
            cycle(work, W)
            # The residual in the norm of inv(K) bounds the distance to an eigenvalue.
            residuals = np.sqrt(np.abs(space.dots(work, W)))
            settled = np.where(
                mu > floor, residuals <= 0.1 * np.sqrt(tolerance) * mu, mu + residuals <= floor
            )
            # A guard that is still on its way up might be a mode that belongs among the wanted.
            passed = mu + residuals <= max(mu[count - 1], floor)
            converged = settled[:count].all() and (settled | passed)[count : count + GUARDS // 2].all()
            if converged and iteration >= min(LEAST_ITERATIONS, solver.settings.verify_iterations - 1):
                break
            converged, iteration = False, iteration + 1
            products = []
            for A, sign in ((K, 1.0), (G, -1.0)):
                A.apply(W, work, sign)
                products.append(np.vstack([algebra.gram(block, work) for block in (X, P, W)]))
            grams[:, :, 2 * m :] = space.grid.total(products)
            grams[:, 2 * m :] = grams[:, :, 2 * m :].swapaxes(1, 2)
            mu, new, directions = comm.bcast(_next_basis(grams, m, dependence(X)) if comm.rank == 0 else None)
            both = np.hstack([new, directions])
            algebra.combine([X, P, W], both, [X, P])
            grams[:, : 2 * m, : 2 * m] = both.T @ grams @ both
    mu = rayleigh_ritz(K, G, X, work)[:count]
    return Search(mu[mu > floor], X, bool(converged), iteration)
