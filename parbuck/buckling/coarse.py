"""The lowest positive modes of a level that has a factor, with a check that none is missed."""

from collections.abc import Callable
from typing import Any

import numpy as np

from parbuck.buckling.krylov import DENSE_UP_TO, Pairs, Pencil
from parbuck.buckling.lanczos import refine_block
from parbuck.errors import SolverError
from parbuck.fem.operators import Operator
from parbuck.grid.blocks import width
from parbuck.solve.cholesky import Cholesky

TRACE = 1e-5  # a mu below this share of the largest |mu| is no buckling: clamped ends leave such traces
REFINED_UP_TO = 200_000  # unknowns; beyond, the blocks would take more memory than the factor
PLAIN_RESTARTS, SHIFTED_RESTARTS = 25, 200


def _merge(first: Pairs, second: Pairs) -> Pairs:
    values, vectors = np.concatenate([first[0], second[0]]), np.vstack([first[1], second[1]])
    order = np.argsort(-values, kind="stable")
    return values[order], vectors[order]


def _complete(pencil: Pencil, found: Pairs, count: int, tolerance: float, floor: float) -> Pairs | None:
    """Adds to the pairs until a search from a fresh start finds nothing that belongs among them.

    One Krylov space holds only one vector of a repeated eigenvalue, and a warm start may lack a new mode.
    """
    for seed in range(1, count + 3):
        values, vectors = found
        missing = count - np.count_nonzero(values > floor)
        least = floor if missing > 0 else values[count - 1]
        # Near the floor the spectrum is dense, so there it is enough to tell on which side the rest lies.
        accuracy = 0.2 if missing > 0 else np.sqrt(tolerance)
        top, start = pencil.largest(1, accuracy, SHIFTED_RESTARTS, pencil.random(seed), vectors, shift=least)
        if len(top) == 0:
            return None
        if top[0] <= least * (1 + tolerance):
            return found
        found = _merge(found, pencil.largest(max(1, missing), tolerance, SHIFTED_RESTARTS, start[0], vectors))
        if len(found[0]) == len(values):
            return None
    return None


class CoarseSolver:
    """Solves one load's eigenproblem again and again, each time from the last one's modes."""

    def __init__(self, factor: Cholesky):
        self.factor = factor
        self.scale = 0.0  # the largest |mu|, at least roughly
        self.products = 0
        self._last: np.ndarray | None = None

    def solve(
        self, K: Operator, G: Operator, count: int, tolerance: float, dtype: Any
    ) -> tuple[np.ndarray, np.ndarray]:
        """At most `count` positive mu, descending, and a block with their modes. Collective.

        The factor must be K's, and is so again afterwards.
        """
        factor, comm = self.factor, self.factor.space.grid.comm
        geometric = factor.collect(G)
        pencil = Pencil(factor.member, geometric, dtype) if factor.member else None
        pairs = self._plain(pencil, count, tolerance) if pencil else None
        shifted = comm.bcast(pairs is None)
        if shifted:
            stiffness = factor.collect(K)
            pencil = Pencil(factor.member, geometric, np.float64) if factor.member else None
            pairs = self._shifted(pencil, stiffness, geometric, count, tolerance) if pencil else None
            if comm.bcast(pairs is None):
                raise SolverError("Krylov-Schur did not converge; try fewer buckling.modes")
        work = None
        if pencil and pairs:
            keep = min(count, np.count_nonzero(pairs[0] > TRACE * self.scale))
            pairs = pairs[0][:keep], pairs[1][:keep]
            work = pencil.fields(pairs[1], width(count))
            self._last = None if shifted or keep < count else work
            if shifted:
                pencil.member.factor(stiffness)
        modes = factor.space.empty(width(count), dtype)
        factor.distribute(work, modes)
        mu, self.scale, self.products = comm.bcast(
            (pairs[0], self.scale, pencil.products) if pencil and pairs else None
        )
        return mu, modes

    def _plain(self, pencil: Pencil, count: int, tolerance: float) -> Pairs | None:
        """The pairs, or None where tension hides the positive end of the spectrum."""
        start = pencil.random(0)
        if pencil.norm(start) == 0:
            self.scale = 0.0
            return np.empty(0), np.empty((0, len(start)))
        if pencil.size <= max(DENSE_UP_TO, 4 * count + 20):
            values, vectors = pencil.dense()
            self.scale = np.abs(values).max()
            return values, vectors
        pairs = None
        if self._last is not None and self._last.shape[1] == width(count) and pencil.size <= REFINED_UP_TO:
            pairs = refine_block(
                pencil, pencil.from_fields(self._last.astype(pencil.dtype), count), count, tolerance
            )
        if pairs is None:
            pairs = pencil.largest(count, tolerance, PLAIN_RESTARTS, start)
        for _ in range(2):
            start = pencil(start / pencil.norm(start))
        self.scale = pencil.norm(start)
        if len(pairs[0]) < count or pairs[0][count - 1] < 100 * TRACE * self.scale:
            return None
        self.scale = max(self.scale, pairs[0][0])
        return _complete(pencil, pairs, count, tolerance, TRACE * self.scale)

    def _shifted(
        self, pencil: Pencil, stiffness: np.ndarray, geometric: np.ndarray, count: int, tolerance: float
    ) -> Pairs | None:
        """With the factor of K + s G for an s just below lambda_1, the eigenvalues are mu / (1 - s mu).

        That bounds the negative ones by 1 / s. And K + s G has a factor exactly if s is below lambda_1.
        """
        extreme, _ = pencil.largest(1, 1e-3, SHIFTED_RESTARTS, pencil.random(0), magnitude=True)
        self.scale = np.abs(extreme).max(initial=self.scale)
        floor = TRACE * self.scale

        def stable(shift: float) -> bool:
            total = stiffness.copy()
            np.einsum("...aaz->...az", total)[...] += shift * geometric[..., 0, :]
            return pencil.member.factor(total)

        nothing: Pairs = np.empty(0), np.empty((0, len(pencil.member.tree.pivot_rows)))
        if stable(1 / floor):
            return nothing
        shift = 0.8 * _bisect(stable, 0.5 / self.scale, 1 / floor)
        if not stable(shift):
            return None
        found = pencil.largest(count, tolerance, PLAIN_RESTARTS, pencil.random(0))
        pairs = _complete(pencil, found, count, tolerance, floor / (1 - shift * floor))
        if pairs is None:
            return None
        positive = pairs[0] > 0
        growth = 1 + shift * pairs[0][positive]  # phi'K phi, where phi'(K + s G) phi = 1
        return pairs[0][positive] / growth, pairs[1][positive] / np.sqrt(growth)[:, None]


def _bisect(holds: Callable[[float], bool], low: float, high: float) -> float:
    """A value for which `holds` is true, within a factor of 2.5 of the largest one."""
    while high > 2.5 * low:
        middle = np.sqrt(low * high)
        low, high = (middle, high) if holds(middle) else (low, middle)
    return low
