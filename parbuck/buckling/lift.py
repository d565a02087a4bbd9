"""The paper's Algorithm 2 from line 8 on: coarse modes become fine ones. Everything here is collective."""

from dataclasses import dataclass

import numpy as np

from parbuck.buckling.ritz import padded, rayleigh_ritz
from parbuck.fem.operators import Operator
from parbuck.grid.blocks import width
from parbuck.grid.space import Space
from parbuck.kernels import algebra
from parbuck.problem import Buckling
from parbuck.solve.solver import Solver


@dataclass
class Hints:
    """What earlier designs tell of one load's modes."""

    correction: np.ndarray | None = None  # the last step's Phi - Psi, to start the fine solve from
    known: tuple[np.ndarray, np.ndarray] | None = None  # mu and (dim, *ghosted, modes), from the fine grid


def factors(mu: np.ndarray, block: np.ndarray) -> np.ndarray:
    """lambda for each column of the block, and 0 for the spare ones."""
    return padded(1 / mu, block.shape[-1])


def smooth(K: Operator, G: Operator, mu: np.ndarray, block: np.ndarray) -> None:
    """One simultaneous Kaczmarz sweep on A psi = 0, with A = K + lambda G for each column's own lambda.

    A is indefinite, so the sweep descends on the residual's norm, in the smoother's scaling D:
    psi -= omega inv(D) A inv(D) A psi. All rows act at once, which makes it independent of the ranks,
    and omega is the step that leaves the least residual.
    """
    space, weight = K.space, K.smoother[block.dtype]
    product, residual, direction = (space.like(block) for _ in range(3))

    def scaled_product(x: np.ndarray, out: np.ndarray) -> np.ndarray:
        """Sets out = inv(D) A x, and returns its squared norm in D."""
        G.apply(x, product, factors(mu, block), K.apply(x, product))
        algebra.update(out, 1.0, product, weight=weight)
        return space.dots(out, product)

    scaled_product(block, residual)
    slope, curvature = scaled_product(residual, direction), scaled_product(direction, residual)
    algebra.update(block, -slope / np.where(curvature > 0, curvature, np.inf), direction, 1.0)


def lift(
    K: Operator, G: Operator, mu: np.ndarray, block: np.ndarray, levels: range, settings: Buckling
) -> tuple[np.ndarray, np.ndarray]:
    """Takes modes from level `levels.stop` up to `levels.start`. K and G are the fine grid's."""
    for level in reversed(levels):
        K_here, G_here = K.on(level), G.on(level)
        coarse, block = block, K_here.space.like(block)
        K_here.space.prolong(coarse, block)
        for _ in range(settings.smoothing):
            smooth(K_here, G_here, mu, block)
        # With Galerkin operators, prolongation alone keeps Ritz pairs what they are.
        if settings.smoothing and settings.ritz:
            mu = rayleigh_ritz(K_here, G_here, block, K_here.space.like(block))
            mu = mu[mu > 0]
    return mu, block


def joined(space: Space, *modes: tuple[np.ndarray, np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """Several pairs of mu and block as one, in the precision of the first."""
    mu = np.concatenate([values for values, _ in modes])
    out, first = space.zeros(width(len(mu)), modes[0][1].dtype), 0
    for values, block in modes:
        out[..., first : first + len(values)] = block[..., : len(values)]
        first += len(values)
    return mu, out


def _start(solver: Solver, block: np.ndarray, loads: np.ndarray, hints: Hints | None) -> np.ndarray:
    """Psi, plus the best combination of the last step's corrections, which it uses up."""
    space, last = solver.space, None
    if hints:
        last, hints.correction = hints.correction, None
    if last is None or (last.shape, last.dtype) != (block.shape, block.dtype):
        return space.resized(block, block.shape[-1], block.dtype)
    start = space.like(block)
    solver.project(last, solver.K.apply(block, space.like(block), -1.0, loads), start)
    algebra.update(start, 1.0, block, 1.0)
    return start


def refine(
    solver: Solver, G: Operator, mu: np.ndarray, block: np.ndarray, steps: int, hints: Hints | None = None
) -> tuple[np.ndarray, int]:
    """Steps of inverse iteration, K Phi = -G Psi Lambda, in place. Scaled so, Psi is a good start.

    The iteration also amplifies modes of tension with a larger |mu|, so each step takes the Ritz pairs of Psi
    and Phi together. Returns the Ritz values that are positive, and the number of cycles.
    """
    space, cycles = G.space, 0
    work = space.like(block)
    for _ in range(steps):
        step = _start(solver, block, G.apply(block, work, -factors(mu, block)), hints)
        cycles += solver.solve(work, step, solver.settings.mode_tolerance).iterations
        algebra.update(step, -1.0, block, 1.0)  # Phi - Psi spans the same with Psi, and is far from it
        mu = rayleigh_ritz(solver.K, G, block, work, step)[: len(mu)]
        mu = mu[mu > 0]
        block[..., len(mu) :] = 0
        if hints:
            hints.correction, hints = step, None  # later steps' corrections are of another kind
    if steps == 0:
        mu = rayleigh_ritz(solver.K, G, block, work)
    return mu[mu > 0], cycles
