"""The largest eigenpairs of a level that is factorized, with a check that none is missed."""

from collections.abc import Callable

import numpy as np
from numpy.typing import DTypeLike

from parbuck.eigen.direct.krylov import DENSE_UP_TO, Reduced, RowPairs
from parbuck.eigen.direct.lanczos import refine_block
from parbuck.eigen.pencil import Eigenpairs, Pencil
from parbuck.errors import SolverError
from parbuck.grid.blocks import width
from parbuck.linalg.direct.team import Collected

NARROWEST = 1e-3  # of the largest |mu|: smaller ones are sought in double precision, and with a shift
REFINED_UP_TO = 200_000  # unknowns; beyond, the blocks would take more memory than L
PLAIN_RESTARTS, SHIFTED_RESTARTS = 25, 200
# Times the usual Krylov space. A cluster of more eigenvalues than the space has vectors stalls the restarts.
BREADTHS = 1, 4, 16


def _merge(first: RowPairs, second: RowPairs) -> RowPairs:
    values, vectors = np.concatenate([first[0], second[0]]), np.vstack([first[1], second[1]])
    order = np.argsort(-values, kind="stable")
    return values[order], vectors[order]


def _complete(
    reduced: Reduced, found: RowPairs, count: int, tolerance: float, floor: float
) -> RowPairs | None:
    """Adds to the pairs until a search from a fresh start finds nothing that belongs among them.

    One Krylov space holds only one vector of a repeated eigenvalue, and a warm start may lack a new mode.
    """
    for seed in range(1, count + 3):
        values, vectors = found
        missing = count - np.count_nonzero(values > floor)
        least = floor if missing > 0 else values[count - 1]
        # Near the floor the spectrum is dense, so there it is enough to tell on which side the rest lies.
        accuracy = 0.2 if missing > 0 else np.sqrt(tolerance)
        top, start = reduced.largest(
            1, accuracy, SHIFTED_RESTARTS, reduced.random(seed), vectors, shift=least
        )
        if len(top) == 0:
            return None
        if top[0] <= least * (1 + tolerance):
            return found
        found = _merge(
            found, reduced.largest(max(1, missing), tolerance, SHIFTED_RESTARTS, start[0], vectors)
        )
        if len(found[0]) == len(values):
            return None
    return None


class CoarseEigensolver:
    """Solves similar pencils on one level again and again, each time from the last one's vectors."""

    def __init__(self, level: int, as_block: bool = False):
        """`as_block` starts from a block of noise where there are no such vectors."""
        self.level, self._as_block = level, as_block
        self.scale = 0.0  # the largest |mu|, at least roughly
        self.products = 0
        self._last: np.ndarray | None = None

    def solve(self, pencil: Pencil, count: int, tolerance: float, dtype: DTypeLike) -> Eigenpairs:
        """Equation (7): (P'A P) psi = mu (P'B P) psi, for at most `count` positive mu. Collective.

        Args:
            tolerance: on each residual, relative to its eigenvalue.
            dtype: the precision of the products, and of the result: a block on the level.
        """
        cholesky = pencil.B.cholesky(self.level)
        teammate, comm = cholesky.teammate, cholesky.space.grid.comm
        a = cholesky.collect(pencil.A.on(self.level))
        reduced = Reduced(teammate, a, dtype) if teammate else None
        pairs = self._plain(reduced, count, tolerance, pencil.trace) if reduced else None
        shifted = comm.bcast(pairs is None)
        if shifted:
            b = cholesky.collect(pencil.B.on(self.level))
            for breadth in BREADTHS if teammate else ():
                assert teammate
                reduced = Reduced(teammate, a, np.float64, breadth)
                if (pairs := self._shifted(reduced, a, b, count, tolerance, pencil.trace)) is not None:
                    break
                teammate.factorize(b)
            if comm.bcast(pairs is None):
                raise SolverError("Krylov-Schur did not converge; try another number of buckling.modes")
        work = None
        if reduced and pairs:
            keep = min(count, np.count_nonzero(pairs[0] > pencil.trace * self.scale))
            pairs = pairs[0][:keep], pairs[1][:keep]
            work = reduced.fields(pairs[1], width(count))
            self._last = None if shifted or keep < count else reduced.teammate.block(work)
            if shifted:
                reduced.teammate.factorize(b)  # as it was found
        block = cholesky.space.empty(width(count), dtype)
        cholesky.distribute(work, block)
        mu, self.scale, self.products = comm.bcast(
            (pairs[0], self.scale, reduced.products) if reduced and pairs else None
        )
        return Eigenpairs(mu, block)

    def _plain(self, reduced: Reduced, count: int, tolerance: float, trace: float) -> RowPairs | None:
        """The pairs, or None where negative mu hide the positive end of the spectrum."""
        start = reduced.random(0)
        if reduced.norm(start) == 0:
            self.scale = 0.0
            return np.empty(0), np.empty((0, len(start)))
        if reduced.size <= max(DENSE_UP_TO, 4 * count + 20):
            values, vectors = reduced.dense()
            self.scale = np.abs(values).max()
            return values, vectors
        pairs = None
        if self._last is not None and self._last.shape[-1] == width(count) and reduced.size <= REFINED_UP_TO:
            last = reduced.teammate.work(width(count), reduced.dtype)
            reduced.teammate.block(last)[...] = self._last * reduced.teammate.mask[reduced.dtype][..., None]
            pairs = refine_block(reduced, reduced.from_fields(last, count), count, tolerance)
        elif self._as_block and reduced.size <= REFINED_UP_TO:
            pairs = refine_block(reduced, reduced.random_block(width(count)), count, tolerance)
        if pairs is None:
            pairs = reduced.largest(count, tolerance, PLAIN_RESTARTS, start)
        for _ in range(2):
            start = reduced(start / reduced.norm(start))
        self.scale = reduced.norm(start)
        if len(pairs[0]) < count or pairs[0][count - 1] < NARROWEST * self.scale:
            return None
        self.scale = max(self.scale, pairs[0][0])
        return _complete(reduced, pairs, count, tolerance, trace * self.scale)

    def _shifted(
        self, reduced: Reduced, a: Collected, b: Collected, count: int, tolerance: float, trace: float
    ) -> RowPairs | None:
        """With B - s A in place of B, for an s just below 1 / mu_1, the eigenvalues are mu / (1 - s mu).

        That bounds the negative ones by 1 / s. And B - s A can be factorized exactly if s is below 1 / mu_1.
        """
        extreme, _ = reduced.largest(1, 1e-3, SHIFTED_RESTARTS, reduced.random(0), magnitude=True)
        self.scale = np.abs(extreme).max(initial=self.scale)
        floor = trace * self.scale

        def stable(shift: float) -> bool:
            return reduced.teammate.factorize(b.minus(a, shift))

        nothing: RowPairs = np.empty(0), np.empty((0, len(reduced.teammate.tree.pivot_rows)))
        if stable(1 / floor):
            return nothing
        shift = 0.8 * _bisect(stable, 0.5 / self.scale, 1 / floor)
        if not stable(shift):
            return None
        found = reduced.largest(count, tolerance, PLAIN_RESTARTS, reduced.random(0))
        pairs = _complete(reduced, found, count, tolerance, floor / (1 - shift * floor))
        if pairs is None:
            return None
        positive = pairs[0] > 0
        growth = 1 + shift * pairs[0][positive]  # x'B x, where x'(B - s A) x = 1
        return pairs[0][positive] / growth, pairs[1][positive] / np.sqrt(growth)[:, None]


def _bisect(holds: Callable[[float], bool], low: float, high: float) -> float:
    """A value for which `holds` is true, and at least 0.4 times the largest one."""
    while high > 2.5 * low:
        middle = np.sqrt(low * high)
        low, high = (middle, high) if holds(middle) else (low, middle)
    return low
