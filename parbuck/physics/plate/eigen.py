"""The lowest positive lambda of (K + lambda G) phi = 0, by sparse direct solves on one rank.

Lanczos finds the largest mu = 1 / lambda of -G phi = mu K phi. It stalls where that is small beside the
negative mu of members in tension, or where no mu is positive. Bisection then takes over, since K + s G is
positive definite exactly if no lambda lies in (0, s].
"""

from __future__ import annotations

import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import scipy.linalg
from scipy import sparse
from scipy.sparse.linalg import ArpackError, LinearOperator, SuperLU, eigsh, splu

from parbuck.arrays import Numbers
from parbuck.errors import SolverError

TRACE = 1e-5  # a mu below this share of the largest |mu| does not count as buckling
TOLERANCE = 1e-6  # on the residual; the error of mu goes as its square
ROUGH_TOLERANCE = 1e-2  # for the largest |mu|, which only sets the scale
LANCZOS_VECTORS = 20  # smaller problems are solved densely
RESTARTS = 6  # these cost about as much as the bisection that would replace them
WIDEST_BRACKET = 5.0  # from a shift this near to lambda, no negative mu is over 4 times the wanted one
BISECTIONS = 30  # these close the bracket to 1e-8, which parts any cluster that the tolerance can see


class Buckling(NamedTuple):
    factor: float
    vector: Numbers


class Stiffness:
    """A symmetric positive definite K, decomposed once for any number of G."""

    def __init__(self, matrix: sparse.csc_matrix):
        if (decomposition := _decompose(matrix)) is None:
            raise SolverError("the part is too slender for its stiffness out of the plane to be computed")
        self.matrix, self._decomposition = matrix, decomposition

    def buckle(self, geometric: sparse.csc_matrix) -> Buckling | None:
        """The lowest positive lambda and its phi for a symmetric G, or None if there is none that counts."""
        if not np.isfinite(geometric.data).all():
            raise SolverError("the stresses in the part's plane are not finite")
        if not geometric.count_nonzero():
            return None
        # ARPACK's tolerance is relative only for eigenvalues that are not tiny.
        scale = abs(geometric).max() / self.matrix.diagonal().min()
        found = self._search(geometric / scale)
        return found and Buckling(float(found.factor / scale), found.vector)

    def _search(self, G: sparse.csc_matrix) -> Buckling | None:
        """Lanczos on K itself, and bisection if that stalls."""
        try:
            extreme, _ = _eigenpair(-G, self.matrix, self._decomposition, "LM", ROUGH_TOLERANCE)
        except ArpackError as error:
            raise SolverError(f"the search for buckling out of the plane failed: {error}") from error
        ceiling = 1 / (TRACE * abs(extreme))
        with suppress(ArpackError):
            mu, vector = _eigenpair(-G, self.matrix, self._decomposition, "LA", TOLERANCE)
            return Buckling(1 / mu, vector) if mu * ceiling > 1 else None
        if _decompose(self.matrix + ceiling * G) is not None:
            return None
        return _bisect(self.matrix, G, 0.5 / abs(extreme), ceiling)


def _bisect(K: sparse.csc_matrix, G: sparse.csc_matrix, low: float, high: float) -> Buckling:
    """The lowest positive lambda, which lies between `low` and `high`.

    For a shift s just below it, 1 / (lambda - s) is the largest mu of -G phi = mu (K + s G) phi, and no mu
    is below -1 / s.
    """
    for _ in range(BISECTIONS):
        shift = math.sqrt(low * high)
        shifted = K + shift * G
        if (decomposition := _decompose(shifted)) is None:
            high = shift
            continue
        low = shift
        if high <= WIDEST_BRACKET * low:
            with suppress(ArpackError):
                mu, vector = _eigenpair(-G, shifted, decomposition, "LA", TOLERANCE)
                return Buckling(shift + 1 / mu, vector)
    raise SolverError("the search for buckling out of the plane did not converge")


def _decompose(matrix: sparse.csc_matrix) -> SuperLU | None:
    """L U of a symmetric matrix, or None if it is not positive definite, as the signs of the pivots show."""
    try:
        lu = splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    except RuntimeError:  # exactly singular
        return None
    return lu if np.array_equal(lu.perm_r, lu.perm_c) and (lu.U.diagonal() > 0).all() else None


def _eigenpair(
    A: sparse.csc_matrix, B: sparse.csc_matrix, decomposition: SuperLU, which: str, tolerance: float
) -> tuple[float, Numbers]:
    """The largest mu of A x = mu B x, by value ("LA") or by magnitude ("LM"), and its x.

    `decomposition` is that of B. Raises ArpackError if `RESTARTS` are too few.
    """
    size = A.shape[0]
    if size <= LANCZOS_VECTORS:
        values, vectors = scipy.linalg.eigh(A.toarray(), B.toarray())
    else:
        inverse = LinearOperator(B.shape, decomposition.solve, dtype=float)
        start = np.random.default_rng(0).standard_normal(size) / np.sqrt(B.diagonal())
        values, vectors = eigsh(
            A, 1, B, Minv=inverse, which=which, v0=start, ncv=LANCZOS_VECTORS, maxiter=RESTARTS, tol=tolerance
        )
    best = np.argmax(np.abs(values) if which == "LM" else values)
    return float(values[best]), vectors[:, best]
