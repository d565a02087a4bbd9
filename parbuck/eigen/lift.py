"""The paper's Algorithm 2 from line 8 on: coarse eigenvectors Psi become fine ones, Phi."""

import numpy as np

from parbuck.arrays import Block, Numbers
from parbuck.eigen.pencil import Eigenpairs, Pencil
from parbuck.eigen.ritz import rayleigh_ritz
from parbuck.grid.blocks import padded, width
from parbuck.kernels import algebra
from parbuck.linalg.operators.operator import Operator
from parbuck.linalg.system import LinearSystem

RESIDUALS_AT_ONCE = 16  # a solve for all columns together would need more memory than finding them did


class Correction:
    """The last Phi - Psi, from which the fine solve of a similar pencil starts."""

    def __init__(self) -> None:
        self._block: Block | None = None

    def keep(self, block: Block) -> None:
        self._block = block

    def start(self, B: LinearSystem, psi: Block, loads: Block, level: int) -> Block:
        """A guess at inv(B) loads: Psi, plus the best combination of the kept columns. Collective.

        It uses them up, so that their memory is free during the solve.
        """
        space, last, self._block = B.on(level).space, self._block, None
        if last is None or (last.shape, last.dtype) != (psi.shape, psi.dtype):
            return space.resized(psi, psi.shape[-1], psi.dtype)
        start = space.like(psi)
        B.project(last, B.on(level).apply(psi, space.like(psi), -1.0, loads), start, level)
        algebra.update(start, 1.0, psi, 1.0)
        return start


def _reciprocals(mu: Numbers, block: Block) -> Numbers:
    """1 / mu for each column of the block, and 0 for the spare ones."""
    return padded(1 / mu, block.shape[-1])


def smooth(A: Operator, B: Operator, mu: Numbers, block: Block) -> None:
    """One simultaneous Kaczmarz sweep on R psi = 0, with R = B - A / mu for each column. Collective.

    R is indefinite, so the sweep descends on the residual's norm, in the smoother's scaling D:
    psi -= omega inv(D) R inv(D) R psi. All rows act at once, which makes it independent of the ranks,
    and omega is the step that leaves the least residual.

    Args:
        A, B: the operators of the block's level.
        mu: one for each of its first columns.
        block: the psi, which are changed in place.
    """
    space, weight = B.space, B.smoother[block.dtype]
    product, residual, direction = (space.like(block) for _ in range(3))

    def scaled_product(x: Block, out: Block) -> Numbers:
        """Sets out = inv(D) R x, and returns its squared norm in D."""
        A.apply(x, product, -_reciprocals(mu, block), B.apply(x, product))
        algebra.update(out, 1.0, product, weight=weight)
        return space.dots(out, product)

    scaled_product(block, residual)
    slope, curvature = scaled_product(residual, direction), scaled_product(direction, residual)
    algebra.update(block, -slope / np.where(curvature > 0, curvature, np.inf), direction, 1.0)


def lift(pencil: Pencil, pairs: Eigenpairs, levels: range, sweeps: int, ritz: bool) -> Eigenpairs:
    """Psi = P psi, level by level. Collective.

    Args:
        pairs: on the level `levels.stop`. The result is on `levels.start`.
        sweeps: of `smooth`, on each level.
        ritz: whether a Ritz step follows the sweeps. With Galerkin operators, P alone keeps Ritz pairs.
    """
    mu, block = pairs.mu, pairs.block
    for level in reversed(levels):
        A, B = pencil.A.on(level), pencil.B.on(level)
        coarse, block = block, B.space.like(block)
        B.space.prolong(coarse, block)
        for _ in range(sweeps):
            smooth(A, B, mu, block)
        if sweeps and ritz:
            mu = rayleigh_ritz(A, B, block, B.space.like(block))
            mu = mu[mu > 0]
    return Eigenpairs(mu, block)


def refine(
    pencil: Pencil, pairs: Eigenpairs, steps: int, tolerance: float, correction: Correction, level: int = 1
) -> tuple[Eigenpairs, int]:
    """Inverse iteration, B Phi = A Psi / mu: equation (8), scaled so that Psi is a good start. Collective.

    The iteration also amplifies vectors with a large negative mu, so each step takes the Ritz pairs of Psi
    and Phi together.

    Args:
        pairs: Psi on `level`. Its block is overwritten by the result.
        steps: with 0, only the Ritz pairs of Psi are taken.
        tolerance: of each solve with B.
        correction: starts the first solve, and keeps its outcome.

    Returns:
        The pairs whose mu is positive, and the number of cycles.
    """
    system, (mu, block, _), cycles = pencil.B, pairs, 0
    A, B = pencil.A.on(level), system.on(level)
    work = B.space.like(block)
    for _ in range(steps):
        step = correction.start(system, block, A.apply(block, work, _reciprocals(mu, block)), level)
        cycles += system.solve(work, step, tolerance, level).iterations
        algebra.update(step, -1.0, block, 1.0)  # Phi - Psi spans the same with Psi, and is far from it
        mu = rayleigh_ritz(A, B, block, work, step)[: len(mu)]
        mu = mu[mu > 0]
        block[..., len(mu) :] = 0
        correction.keep(step)
        correction = Correction()  # later steps' corrections are of another kind
    if steps == 0:
        mu = rayleigh_ritz(A, B, block, work)
    return Eigenpairs(mu[mu > 0], block), cycles


def residuals(pencil: Pencil, pairs: Eigenpairs) -> Numbers:
    """Equation (10) for each fine pair: r = B x - A x / mu, in the norm sqrt(r' inv(B) r). Collective."""
    vectors, energies = pairs.block, [np.empty(0)]
    B = pencil.B
    for first in range(0, len(pairs.mu), RESIDUALS_AT_ONCE):
        mu = pairs.mu[first : first + RESIDUALS_AT_ONCE]
        block = B.space.resized(vectors[..., first:], width(len(mu)), vectors.dtype)
        residual = B.operator.apply(block, B.space.like(block), _reciprocals(mu, block) != 0)
        pencil.A.apply(block, residual, -_reciprocals(mu, block), residual)
        block.fill(0)
        energies.append(B.solve(residual, block, 0.03).energies[: len(mu)])
    return np.sqrt(np.concatenate(energies))
