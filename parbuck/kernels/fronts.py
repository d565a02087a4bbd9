"""The loops of a multifrontal Cholesky factorization. `src/fronts.hpp` explains the table."""

import ctypes
from functools import cache

import numpy as np
from scipy.linalg import cython_blas, cython_lapack

from parbuck.kernels.library import call, expect, grid_layout
from parbuck.kernels.sparse import Matrix, Pattern
from parbuck.kernels.stencils import stencil_shape

FRONT = np.dtype(
    [(name, np.int64) for name in ("pivots", "border", "rows", "values", "update", "positions")]
    + [("child", np.int64, 2)]
    + [(name, np.int64, 3) for name in ("low", "high", "cut")]
)


@cache
def _lapack() -> np.ndarray:
    """The addresses of SciPy's routines, so that the kernels need link to no BLAS of their own."""
    name_of = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(("PyCapsule_GetName", ctypes.pythonapi))
    pointer_of = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
        ("PyCapsule_GetPointer", ctypes.pythonapi)
    )
    capsules = cython_blas.__pyx_capi__ | cython_lapack.__pyx_capi__
    routines = [capsules[name] for name in ("dpotrf", "dtrtri", "dtrmm", "dsyrk")]
    return np.array([pointer_of(routine, name_of(routine)) for routine in routines], np.uintp)


def dissect(
    graph: Pattern, places: np.ndarray, ranks: int, leaf: int, slacks: tuple[float, float]
) -> tuple[np.ndarray, np.ndarray, list[np.ndarray]]:
    """The nodes in the order of elimination; the fronts, as `src/dissect.cpp` has them; and their borders."""
    (size, dim), places = places.shape, np.ascontiguousarray(places, np.int64)
    expect(graph.starts, (size + 1,), np.int64)
    sequence, fronts = np.empty(size, np.int64), np.empty((2 * size + 1, 5), np.int64)
    count = call("dissect", dim, size, *graph, places, ranks, leaf, np.array(slacks), sequence, fronts)
    ends = np.empty(count, np.int64)
    arguments = size, *graph, sequence, np.argsort(sequence), count, fronts, ends
    call("front_borders", *arguments, None)
    call("front_borders", *arguments, borders := np.empty(ends[-1], np.int64))
    return sequence, fronts[:count], np.split(borders, ends[:-1])


class Fronts:
    """One rank's fronts, in the order of elimination, with the memory for their share of L.

    Args:
        table: with each front's sizes, its update and its children. Its other starts are filled in here.
        rows: each front's unknowns, as rows of a work array.
        positions: where each front's border lies in its parent.
        block_rows: so many first rows of a work array are those that the matrix acts on.
    """

    def __init__(self, table: np.ndarray, rows: np.ndarray, positions: np.ndarray, block_rows: int):
        self.table, self.rows, self.positions = table, rows, positions
        sizes = table["pivots"] + table["border"]
        for name, counts in (
            ("rows", sizes),
            ("values", sizes * table["pivots"]),
            ("positions", table["border"]),
        ):
            table[name] = np.cumsum(counts) - counts
        self.work_rows = max(block_rows, rows.max(initial=-1) + 1)
        self.values = np.empty((table["pivots"] * (table["pivots"] + table["border"])).sum())
        self._single, self._rounded = np.empty(len(self.values), np.float32), False
        self.updates = np.zeros((table["update"] + table["border"] ** 2).max())
        self._position = np.full(block_rows, -1, np.int64)

    def pivot_rows(self) -> np.ndarray:
        return np.concatenate(
            [self.rows[start : start + n] for start, n in self.table[["rows", "pivots"]].tolist()]
        )

    def border_rows(self, front: int) -> np.ndarray:
        entry = self.table[front]
        return self.rows[entry["rows"] + entry["pivots"] :][: entry["border"]]

    def update(self, front: int) -> np.ndarray:
        entry = self.table[front]
        return self.updates[entry["update"] :][: entry["border"] ** 2]

    def factorize(self, stencil: np.ndarray, extents: tuple[int, ...], span: range) -> bool:
        """Factorizes the fronts in `span`, for a stencil on ghosted extents. True if it is definite."""
        expect(stencil, stencil_shape(extents, len(extents), len(extents)), np.float64)
        return self._factorize("factor_fronts", span, grid_layout(extents), stencil)

    def factorize_sparse(self, matrix: Matrix, span: range) -> bool:
        """The same for a matrix with a row for each node, in the order of their elimination."""
        expect(matrix.entries, matrix.entries.shape, np.float64)
        return self._factorize(
            "factor_sparse_fronts", span, matrix.entries.shape[1], *matrix.pattern, matrix.entries
        )

    def _factorize(self, kernel: str, span: range, *matrix: object) -> bool:
        self._rounded = False
        fronts = self.table, span.start, span.stop, self.rows, self.positions, self._position
        return not call(kernel, *matrix, *fronts, _lapack(), self.updates, self.values)

    def forward(self, work: np.ndarray, span: range) -> None:
        self._substitute(work, span, False)

    def backward(self, work: np.ndarray, span: range) -> None:
        self._substitute(work, span, True)

    def _substitute(self, work: np.ndarray, span: range, backwards: bool) -> None:
        """In the precision of `work`. Reading L is what takes the time, and single halves it."""
        values: np.ndarray = self.values
        if work.dtype == np.float32:
            if not self._rounded:
                self._single[:], self._rounded = values, True
            values = self._single
        expect(work, (self.work_rows, work.shape[1]), values.dtype)
        fronts = (self.table, span.start, span.stop, backwards, self.rows)
        call("substitute", *fronts, work.itemsize, values, work.shape[1], work)
