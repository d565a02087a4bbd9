"""The incomplete Cholesky factorization of a sparse matrix. `src/incomplete.cpp` has the method."""

import ctypes
from collections.abc import Callable

import numpy as np

from parbuck.kernels.library import address, call, expect, layout
from parbuck.kernels.sparse import Matrix, described


class _Factor(ctypes.Structure):
    _fields_ = [("count", ctypes.c_int64)] + [
        (name, ctypes.c_void_p) for name in ("starts", "diagonals", "columns", "scales", "blocks")
    ]


class Incomplete:
    """A definite matrix M that is near A, as far as A's columns are among its rows.

    Args:
        A: definite and in double precision, with whole blocks.
        widened: gets the scales (rows, dim, dim), and returns them with those of the further columns.
            M makes up for the couplings to those too, unless their scales are 0.
        share: of the dropped fill that is made up for. It is raised if a pivot fails.
    """

    def __init__(self, A: Matrix, widened: Callable[[np.ndarray], np.ndarray], share: float):
        rows, dim = A.pattern.size, A.entries.shape[1]
        expect(A.entries, A.entries.shape, np.float64)
        diagonals, lengths = np.empty((2, rows), np.int64)
        call("incomplete_plan", described(*A), diagonals, lengths, scales := np.empty((rows, dim, dim)))
        starts = np.cumsum(np.r_[0, lengths])
        blocks = np.zeros((starts[-1] + 1, dim, dim), np.float32)  # a vector may reach beyond the last
        self._arrays = starts, diagonals, A.pattern.columns, widened(scales), blocks
        self._factor = _Factor(rows, *map(address, self._arrays))
        while not call("incomplete_factorize", described(*A), self._factor, share):
            share = min(1.0, 2 * share)

    def solve(self, slots: np.ndarray, b: np.ndarray, x: np.ndarray, add: bool) -> None:
        """Sets x to inv(M) b, or adds that. Both are blocks, with each row's flat node in `slots`."""
        expect(slots, (self._factor.count,), np.int32)
        call("incomplete_solve", layout(x, b), self._factor, slots, b, add, x)
