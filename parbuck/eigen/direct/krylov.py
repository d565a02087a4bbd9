"""SLEPc's Krylov-Schur method on the team of ranks that holds a factorization B = L L'.

It works on the symmetric matrix C = inv(L) A inv(L'), whose eigenvalues are the mu. That form needs no
product with B, and no inner product but the plain one.
"""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np
from numpy.typing import DTypeLike
from petsc4py import PETSc
from slepc4py import SLEPc

from parbuck.grid.blocks import width
from parbuck.grid.petsc import options
from parbuck.linalg.direct.team import Collected, Teammate

DENSE_UP_TO = 200  # unknowns
RowPairs = tuple[np.ndarray, np.ndarray]  # eigenvalues, descending, and this teammate's part of their vectors


class Reduced:
    """C on one teammate's pivots. Vectors are rows of arrays. Every method is collective on the team."""

    def __init__(self, teammate: Teammate, matrix: Collected, dtype: DTypeLike, breadth: int = 1):
        """
        Args:
            matrix: A.
            dtype: the precision of the products.
            breadth: the Krylov space has so many times its usual size.
        """
        self._breadth = breadth
        self.teammate, self.dtype, self._rows = teammate, np.dtype(dtype), teammate.tree.pivot_rows
        self._matrix = matrix._replace(entries=matrix.entries.astype(dtype, copy=False))
        self._x, self._b = teammate.work(1, dtype), teammate.work(1, dtype)
        self.size = int(teammate.total(len(self._rows)))
        self.products = 0
        self._shift = 0.0

    def norm(self, y: np.ndarray) -> float:
        return float(np.sqrt(self.teammate.total(y @ y)))

    def __call__(self, y: np.ndarray) -> np.ndarray:
        self._x[self._rows, 0] = y
        self.teammate.backward(self._x)
        return self.from_fields(self._x, 1)[0]

    def from_fields(self, fields: np.ndarray, count: int) -> np.ndarray:
        """inv(L) A times the first columns of a work array. A mode gives mu times its eigenvector."""
        return self._reduced(fields, count).astype(np.float64)

    def _reduced(self, fields: np.ndarray, count: int) -> np.ndarray:
        loads = self._b if fields.shape[1] == 1 else self.teammate.work(fields.shape[1], self.dtype)
        self.teammate.product(self._matrix, fields, loads)
        self.teammate.forward(loads)
        self.products += 1
        return loads.take(self._rows, axis=0)[:, :count].T

    def block_product(self, vectors: np.ndarray) -> np.ndarray:
        """C times each row, in the precision of the products."""
        return self._reduced(self.fields(vectors, width(len(vectors))), len(vectors))

    def fields(self, vectors: np.ndarray, columns: int) -> np.ndarray:
        """A work array with the modes inv(L') y as its first columns."""
        work = self.teammate.work(columns, self.dtype)
        work[self._rows, : len(vectors)] = vectors.T
        self.teammate.backward(work)
        return work

    def random(self, seed: int) -> np.ndarray:
        """A unit vector that stands for the same field on any number of ranks; or zero, if A is."""
        self.teammate.fill_noise(self._x, seed)
        y = self.from_fields(self._x, 1)[0]
        return y / (self.norm(y) or 1.0)

    def random_block(self, count: int) -> np.ndarray:
        """So many of those, at any size. Their seeds are not those of the searches that check them."""
        fields = self.teammate.work(count, self.dtype)
        for column in range(count):
            self.teammate.fill_noise(self._x, 1000 + column)
            fields[:, column] = self._x[:, 0]
        return self.from_fields(fields, count)

    def mult(self, _: PETSc.Mat, x: PETSc.Vec, y: PETSc.Vec) -> None:
        y.array_w[:] = self(x.array_r) + self._shift * x.array_r

    def dense(self) -> RowPairs:
        """All eigenpairs, for a problem too small for a Krylov method."""
        team = self.teammate.team
        ends = np.cumsum([0, *team.allgather(len(self._rows))])
        mine = slice(ends[team.rank], ends[team.rank + 1])
        columns = self.block_product(np.eye(self.size)[:, mine])
        values, vectors = np.linalg.eigh(np.hstack(team.allgather(columns)).astype(np.float64))
        return values[::-1], vectors[mine, ::-1].T

    @contextmanager
    def _solver(self) -> Iterator[tuple[SLEPc.EPS, Any]]:
        stack, team = ExitStack(), self.teammate.team

        def keep(petsc_object: Any) -> Any:
            stack.callback(petsc_object.destroy)
            return petsc_object

        def vec(values: np.ndarray) -> PETSc.Vec:
            vector = keep(template.duplicate())  # a layout of its own would cost a reduction
            vector.placeArray(values)
            return vector

        matrix = keep(PETSc.Mat().createPython([(len(self._rows), self.size)] * 2, self, team))
        matrix.setUp()
        template = keep(matrix.createVecRight())
        eps = keep(SLEPc.EPS().create(team))
        eps.setOperators(matrix)
        eps.setProblemType(SLEPc.EPS.ProblemType.HEP)
        eps.setType(SLEPc.EPS.Type.KRYLOVSCHUR)
        yield eps, vec
        stack.close()  # not after an error, which may have struck this rank alone

    def largest(
        self,
        count: int,
        tolerance: float,
        restarts: int,
        start: np.ndarray,
        known: np.ndarray | None = None,
        shift: float = 0.0,
        magnitude: bool = False,
    ) -> RowPairs:
        """The pairs of C y = mu y that converged, of the `count` largest.

        Args:
            tolerance: on a residual, relative to the eigenvalue plus `shift`.
            restarts: the most that Krylov-Schur may make.
            start: (pivots,), the first vector of the Krylov space.
            known: (k, pivots), orthonormal eigenvectors that are deflated.
            magnitude: seeks the largest |mu| instead.
        """
        known = np.empty((0, len(start))) if known is None else known
        self._shift = shift
        with self._solver() as (eps, vec):
            which = SLEPc.EPS.Which
            eps.setWhichEigenpairs(which.LARGEST_MAGNITUDE if magnitude else which.LARGEST_REAL)
            eps.setDimensions(count, min(self._breadth * (2 * count + 10), self.size - len(known) - 1))
            eps.setTolerances(tolerance, restarts)
            eps.setInitialSpace([vec(start.copy())])
            if len(known):
                eps.setDeflationSpace([vec(row) for row in known])
            options.configure(eps, "eps")
            eps.solve()
            vectors = np.empty((eps.getConverged(), len(start)))
            values = [eps.getEigenpair(k, vec(row)).real - shift for k, row in enumerate(vectors)]
        return np.array(values), vectors
