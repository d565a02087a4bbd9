"""A level's true lowest modes without its factor: LOBPCG, preconditioned by the multigrid cycle."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from parbuck.buckling.locked import Locked
from parbuck.buckling.ritz import padded, rayleigh_ritz, ritz_pairs
from parbuck.fem.operators import Operator
from parbuck.grid.blocks import noise, width
from parbuck.kernels import algebra
from parbuck.solve.gram import dependence, orthonormalizer
from parbuck.solve.solver import Solver

GUARDS = 8  # at least so many columns beyond the wanted ones start at random, and hunt for local modes
LEAST_ITERATIONS = 12  # before that, a local mode may not yet have grown out of the random columns
LEAST_LOCKED = 24  # columns at a time; setting them aside costs copies, and the search's momentum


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


def _settled(mu: np.ndarray, residuals: np.ndarray, wanted: Wanted) -> np.ndarray:
    """The residual in the norm of inv(K) bounds the distance to an eigenvalue."""
    _, tolerance, floor = wanted
    return np.where(mu > floor, residuals <= 0.1 * np.sqrt(tolerance) * mu, mu + residuals <= floor)


def _converged(locked: np.ndarray, mu: np.ndarray, residuals: np.ndarray, wanted: Wanted) -> bool:
    """A mode that is found late may lie among the `locked` mu, so all are ranked together."""
    mu, residuals = np.concatenate([locked, mu]), np.concatenate([np.zeros_like(locked), residuals])
    order, count = np.argsort(-mu, kind="stable"), wanted.modes
    mu, residuals = mu[order], residuals[order]
    settled = _settled(mu, residuals, wanted)
    # A guard that is still on its way up might be a mode that belongs among the wanted.
    passed = mu + residuals <= max(mu[count - 1], wanted.floor)
    return bool(settled[:count].all() and (settled | passed)[count : count + GUARDS // 2].all())


class _Iteration:
    """What lasts from one block to the next, as a search narrows. Every method is collective."""

    def __init__(
        self, solver: Solver, G: Operator, level: int, wanted: Wanted, heartbeat: Callable[[], None]
    ):
        self.solver, self.K, self.G, self.level = solver, solver.K.on(level), G, level
        self.wanted, self.heartbeat = wanted, heartbeat
        self.locked, self.count, self.converged = Locked(self.K), 0, False

    def improve(self, X: np.ndarray, may_lock: bool) -> tuple[np.ndarray, int]:
        """Iterates on X in place. Returns its mu, and how many columns to lock: none if the search is over.

        Residuals are formed anew in every iteration, so convergence does not rest on a recurrence.
        """
        K, G, m, most = self.K, self.G, X.shape[-1], self.solver.settings.verify_iterations
        space, comm = K.space, K.space.grid.comm
        P, W, work = space.zeros(m), space.like(X), space.like(X)
        mu = padded(rayleigh_ritz(K, G, X, work), m)
        grams = np.zeros((2, 3 * m, 3 * m))
        grams[:, :m, :m] = np.diag(mu != 0), np.diag(mu)
        with self.solver.cycle(self.level, work) as cycle:
            while self.count < most:
                self.heartbeat()
                G.apply(X, work, -1.0, K.apply(X, work, -mu))
                self.locked.clear_residuals(work, W)
                cycle(work, W)
                residuals = np.sqrt(np.abs(space.dots(work, W)))
                hunted = self.count >= min(LEAST_ITERATIONS, most - 1)
                self.converged = hunted and _converged(self.locked.mu, mu, residuals, self.wanted)
                if self.converged:
                    break
                if may_lock and (ready := self._ready(mu, residuals)) >= LEAST_LOCKED:
                    return mu, ready
                self.count += 1
                self.locked.clear_directions(W, work)
                products = []
                for A, sign in ((K, 1.0), (G, -1.0)):
                    A.apply(W, work, sign)
                    products.append(np.vstack([algebra.gram(block, work) for block in (X, P, W)]))
                grams[:, :, 2 * m :] = space.grid.total(products)
                grams[:, 2 * m :] = grams[:, :, 2 * m :].swapaxes(1, 2)
                mu, new, directions = comm.bcast(
                    _next_basis(grams, m, dependence(X)) if comm.rank == 0 else None
                )
                both = np.hstack([new, directions])
                algebra.combine([X, P, W], both, [X, P])
                grams[:, : 2 * m, : 2 * m] = both.T @ grams @ both
        return mu, 0

    def _ready(self, mu: np.ndarray, residuals: np.ndarray) -> int:
        """The leading columns that have converged, in whole SIMD vectors, and never all the wanted ones."""
        done = _settled(mu, residuals, self.wanted) & (mu > self.wanted.floor)
        leading = int(done[: self.wanted.modes - len(self.locked.mu) - 1].cumprod().sum())
        return leading - leading % width(1)


def lobpcg(
    solver: Solver, G: Operator, level: int, start: np.ndarray, wanted: Wanted, heartbeat: Callable[[], None]
) -> Search:
    """Searches from the estimates in `start`. G is the level's own. Collective.

    The last few modes of a wide block take half the iterations, so those that have converged are set aside.
    In the end they rejoin the others, and all must pass the test together.
    """
    iteration, m = _Iteration(solver, G, level, wanted, heartbeat), width(wanted.modes + GUARDS)
    K, locked = iteration.K, iteration.locked
    X = K.space.resized(start, m, np.float64)
    _add_noise(K, G, X, min(start.shape[-1], m - GUARDS))
    mu, ready = iteration.improve(X, may_lock=True)
    while ready:
        X = locked.take(mu[:ready], X)
        mu, ready = iteration.improve(X, may_lock=True)
    if len(locked.mu):
        X = locked.give_back(mu, X)
        iteration.improve(X, may_lock=False)
    mu = rayleigh_ritz(K, G, X, K.space.like(X))[: wanted.modes]
    return Search(mu[mu > wanted.floor], X, iteration.converged, iteration.count)
