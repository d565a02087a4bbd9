"""A level's largest eigenpairs without factorizing it: LOBPCG (Knyazev, 2001) with the multigrid cycle."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from parbuck.arrays import Block, Mask, Numbers
from parbuck.eigen.pencil import Eigenpairs, Pencil
from parbuck.eigen.ritz import rayleigh_ritz, ritz_pairs
from parbuck.eigen.search.locked import Locked
from parbuck.grid.blocks import padded, width
from parbuck.kernels import algebra
from parbuck.linalg.gram import dependence, orthonormalizer
from parbuck.linalg.operators.operator import Operator

GUARDS = 8  # at least so many columns beyond the wanted ones start at random, and hunt for local modes
LEAST_ITERATIONS = 12  # before that, a local mode may not yet have grown out of the random columns
LEAST_LOCKED = 24  # columns at a time; setting them aside costs copies, and the search's momentum
# In single precision, the errors of the small matrices grow with every direction that is nearly dependent,
# or whose residual is mostly rounding. Both kinds are dropped. A long search goes on in double precision.
SINGLE_FLOOR, SINGLE_RESIDUAL, MOST_SINGLE = 1e-3, 5e-4, 100

# The small matrices of X and P follow a recurrence, whose rounding can grow in a long search until it makes
# up a pair. It is started anew once a residual has this share of itself along its own vector.
DRIFT = 0.1


class Wanted(NamedTuple):
    """The `pairs` largest mu above `floor`, each to about the relative `tolerance`.

    A residual may be larger by `grade` times the share by which its mu lies below the first.
    """

    pairs: int
    tolerance: float
    floor: float
    grade: float = 0.0


def _add_noise(A: Operator, B: Operator, block: Block, first: int) -> None:
    """Fills the columns from `first` on with noise of even energy, louder where A nears B.

    Local modes, which coarse levels cannot see, sit where the diagonal of A is large beside B's.
    """
    grid = B.space.grid
    weight = B.smoother.exact
    ratio = np.abs(A.diagonal()) * weight
    loudness = (np.sqrt(weight) * (0.01 + ratio / (grid.largest(ratio) or 1.0)))[grid.owned]
    for column in range(first, block.shape[-1]):
        block[grid.owned][..., column] = loudness * B.space.noise(column)


def _next_basis(grams: Numbers, columns: int, floor: float) -> tuple[Numbers, Numbers, Numbers]:
    """From A and B on [X, P, W]: the new mu, and the coefficients of the new X and P.

    P spans what the step added to X, and is made B-orthonormal to the new X, which keeps the basis sound.
    """
    mu, vectors = ritz_pairs(grams[0], grams[1], floor)
    new, rest = vectors[:, :columns], vectors[:, columns:]
    step = rest.T @ grams[1][:, columns:] @ new[columns:]
    directions = rest @ step @ orthonormalizer(step.T @ step, floor)
    return padded(mu, columns), padded(new, columns), padded(directions, columns)


def _settled(mu: Numbers, residuals: Numbers, wanted: Wanted) -> Mask:
    """The residual in the norm of inv(B) bounds the distance to an eigenvalue."""
    _, tolerance, floor, grade = wanted
    allowed = 0.1 * np.sqrt(tolerance) + grade * (1 - mu / mu.max(initial=floor or 1e-300))
    return np.where(mu > floor, residuals <= allowed * mu, mu + residuals <= floor)


def _converged(locked: Numbers, mu: Numbers, residuals: Numbers, wanted: Wanted) -> bool:
    """A mode that is found late may lie among the `locked` mu, so all are ranked together."""
    mu, residuals = np.concatenate([locked, mu]), np.concatenate([np.zeros_like(locked), residuals])
    order, count = np.argsort(-mu, kind="stable"), wanted.pairs
    mu, residuals = mu[order], residuals[order]
    settled = _settled(mu, residuals, wanted)
    # A guard that is still on its way up might be a mode that belongs among the wanted.
    passed = mu + residuals <= max(mu[count - 1], wanted.floor)
    return bool(settled[:count].all() and (settled | passed)[count : count + GUARDS // 2].all())


class _Iteration:
    """What lasts from one block to the next, as a search narrows. Every method is collective."""

    def __init__(self, pencil: Pencil, level: int, wanted: Wanted, heartbeat: Callable[[], None]):
        self.system, self.A, self.B, self.level = pencil.B, pencil.A.on(level), pencil.B.on(level), level
        self.wanted, self.heartbeat = wanted, heartbeat
        self.locked, self.count, self.converged = Locked(self.B), 0, False
        self.least = self.most = 0  # iterations

    def improve(self, X: Block, may_lock: bool) -> tuple[Numbers, int]:
        """Iterates on X in place. Returns its mu, and how many columns to lock: none if the search is over.

        Residuals are formed anew in every iteration, so convergence does not rest on a recurrence.
        """
        A, B, m = self.A, self.B, X.shape[-1]
        space, comm = B.space, B.space.grid.comm
        floor = SINGLE_FLOOR if (single := X.dtype == np.float32) else dependence(X)
        P, W, work = space.zeros(m, X.dtype), space.like(X), space.like(X)
        grams = np.zeros((2, 3 * m, 3 * m))

        def restart() -> Numbers:
            mu = padded(rayleigh_ritz(A, B, X, work), m)
            P[...], grams[...] = 0, 0
            grams[:, :m, :m] = np.diag(mu), np.diag(mu != 0)
            return mu

        mu, restarted = restart(), self.count
        with self.system.cycle(self.level, work) as cycle:
            while self.count < self.most:
                self.heartbeat()
                A.apply(X, work, 1.0, B.apply(X, work, -mu))
                self.locked.clear_residuals(work, W)
                cycle(work, W)
                squares, drifts = np.abs(space.grid.total([algebra.dots(work, W), algebra.dots(work, X)]))
                residuals = np.sqrt(squares)
                adrift = (drifts > DRIFT * residuals) & ~_settled(mu, residuals, self.wanted)
                if not single and self.count > restarted + 1 and adrift.any():
                    mu, restarted = restart(), self.count
                    continue
                hunted = self.count >= self.least
                self.converged = hunted and _converged(self.locked.mu, mu, residuals, self.wanted)
                if self.converged:
                    break
                if may_lock and (ready := self._ready(mu, residuals)) >= LEAST_LOCKED:
                    return mu, ready
                self.count += 1
                self.locked.clear_directions(W, work)
                products = []
                for operator in (A, B):
                    operator.apply(W, work)
                    products.append(np.vstack([algebra.gram(block, work) for block in (X, P, W)]))
                grams[:, :, 2 * m :] = space.grid.total(products)
                grams[:, 2 * m :] = grams[:, :, 2 * m :].swapaxes(1, 2)
                if single:
                    idle = 2 * m + np.flatnonzero(residuals < SINGLE_RESIDUAL * mu)
                    grams[:, idle], grams[:, :, idle] = 0, 0
                before = mu[0]
                mu, new, directions = comm.bcast(_next_basis(grams, m, floor) if comm.rank == 0 else None)
                if single and mu[0] < (1 - SINGLE_RESIDUAL) * before:  # only rounding can lower a Ritz value
                    break
                both = np.hstack([new, directions])
                algebra.combine([X, P, W], both, [X, P])
                grams[:, : 2 * m, : 2 * m] = both.T @ grams @ both
        return mu, 0

    def _ready(self, mu: Numbers, residuals: Numbers) -> int:
        """The leading columns that have converged, in whole SIMD vectors, and never all the wanted ones."""
        done = _settled(mu, residuals, self.wanted) & (mu > self.wanted.floor)
        leading = int(done[: self.wanted.pairs - len(self.locked.mu) - 1].cumprod().sum())
        return leading - leading % width(1)


def lobpcg(
    pencil: Pencil,
    level: int,
    start: Block,
    wanted: Wanted,
    heartbeat: Callable[[], None],
    dtype: DTypeLike = np.float64,
    resumed: bool = False,
) -> tuple[Eigenpairs, int]:
    """Each iteration takes the Ritz pairs of X, its last change P, and W = cycle(A X - B X mu). Collective.

    The last few columns of a wide block take half the iterations, so those that have converged are set
    aside. In the end they rejoin the others, and all must pass the test together.

    Args:
        start: estimates of the vectors, as (dim, *ghosted, any count) on `level`.
        heartbeat: is called in each iteration.
        resumed: `start` is the whole block of an earlier search, which has done the hunting.

    Returns:
        The pairs on `level`, with the guards behind them in their block, and the number of iterations.
    """
    iteration, m = _Iteration(pencil, level, wanted, heartbeat), width(wanted.pairs + GUARDS)
    A, B, locked = iteration.A, iteration.B, iteration.locked
    X, known = B.space.resized(start, m, dtype), min(start.shape[-1], m if resumed else m - GUARDS)
    if known < m:
        _add_noise(A, B, X, known)
    most = pencil.B.settings.verify_iterations
    iteration.most = min(most, MOST_SINGLE) if dtype == np.float32 else most
    iteration.least = min(LEAST_ITERATIONS, iteration.most - 1) * (not resumed or known < wanted.pairs)
    while True:
        mu, ready = iteration.improve(X, may_lock=True)
        if not ready:
            break
        X = locked.take(mu[:ready], X)
    if len(locked.mu):
        X = locked.give_back(mu, X)
        iteration.improve(X, may_lock=False)
    mu = rayleigh_ritz(A, B, X, B.space.like(X))[: wanted.pairs]
    return Eigenpairs(mu[mu > wanted.floor], X, iteration.converged), iteration.count
