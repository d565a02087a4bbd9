"""Refines the last design's coarse modes as a block, between the runs of Krylov-Schur.

A solve with one vector is bound by reading the factor. A block of 24 costs only twice as much.
"""

import numpy as np

from parbuck.buckling.krylov import Pairs, Pencil
from parbuck.solve.gram import orthonormalizer

MOST_BLOCKS = 16
HOPELESS = 0.1  # a typical residual above this after three blocks: the design has changed too much


def refine_block(pencil: Pencil, start: np.ndarray, count: int, tolerance: float) -> Pairs | None:
    """Block Lanczos from the rows of `start`, without restarts. Collective on the team.

    Returns the `count` largest pairs, or None if their residuals do not come within the tolerance.
    """
    team, most = pencil.member.team, min(MOST_BLOCKS * len(start), pencil.size // 2)
    basis, projected = np.empty((most, start.shape[1])), np.zeros((most, most))
    block, gram, size = start, team.allreduce(start @ start.T), 0
    while True:
        block = team.bcast(orthonormalizer(gram, 1e-12)).T @ block
        if len(block) == 0 or size + len(block) > most:
            return None
        new = slice(size, size := size + len(block))
        basis[new], block = block, pencil.block_product(block)
        # First the two blocks of the recurrence, then all of them against rounding.
        for known in (slice(max(0, new.start - len(start)), size), slice(0, size)):
            overlap = team.allreduce(block @ basis[known].T)
            block -= overlap @ basis[known]
            projected[new, known] += overlap
        gram, found = team.allreduce(block @ block.T), (None, None, 0, False)
        if team.rank == 0 and size >= count:
            values, vectors = np.linalg.eigh(projected[:size, :size])
            values, vectors = values[: -count - 1 : -1], vectors[:, : -count - 1 : -1]
            residuals = np.sqrt(np.abs(np.einsum("ik,ik->k", vectors[new], gram @ vectors[new])))
            found = (
                values,
                vectors.T,
                np.median(residuals / np.abs(values)),
                (residuals <= tolerance * values).all(),
            )
        values, vectors, typical, converged = team.bcast(found)
        if converged:
            return values, vectors @ basis[:size]
        if typical > HOPELESS and size > 2 * len(start):
            return None
