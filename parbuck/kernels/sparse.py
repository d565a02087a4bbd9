"""Symmetric sparse matrices with a block for each pair of functions.

A *pattern* lists each row's columns, ascending. *Entries* are (pairs, dim, dim), or (pairs, 1, 1) for a
number that acts on every component alike. *Values* are (functions, dim, columns), the rank's own first.
"""

import ctypes
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike
from scipy import sparse

from parbuck.kernels.library import address, call, expect, grid_layout
from parbuck.kernels.products import Finish, finish_product


class Pattern(NamedTuple):
    starts: np.ndarray  # int64: each row's first pair, and then the number of pairs
    columns: np.ndarray  # int32

    @classmethod
    def of(cls, matrix: sparse.csr_matrix) -> "Pattern":
        matrix.sort_indices()
        return cls(matrix.indptr.astype(np.int64), matrix.indices.astype(np.int32, copy=False))

    @property
    def size(self) -> int:
        return len(self.starts) - 1

    def first(self, rows: int) -> "Pattern":
        return Pattern(self.starts[: rows + 1], self.columns[: self.starts[rows]])

    def rows(self) -> np.ndarray:
        """That of each pair."""
        return np.repeat(np.arange(self.size, dtype=np.int32), np.diff(self.starts))

    def matrix(self, width: int, values: np.ndarray | None = None) -> sparse.csr_matrix:
        """With a number for each pair, or else true."""
        values = np.ones(len(self.columns), bool) if values is None else values
        return sparse.csr_matrix((values, self.columns, self.starts), (self.size, width))


class _Matrix(ctypes.Structure):
    _fields_ = [(name, ctypes.c_int64) for name in ("count", "B")] + [
        (name, ctypes.c_void_p) for name in ("starts", "columns", "entries", "remainders")
    ]


class _Rows(ctypes.Structure):
    _fields_ = [("count", ctypes.c_int64)] + [
        (name, ctypes.c_void_p) for name in ("starts", "columns", "values")
    ]


def described(pattern: Pattern, entries: np.ndarray, remainders: np.ndarray | None = None) -> _Matrix:
    expect(entries, (len(pattern.columns), entries.shape[1], entries.shape[1]), entries.dtype)
    expect(remainders, (pattern.size, *entries.shape[1:]), entries.dtype)
    return _Matrix(pattern.size, entries.shape[1], *map(address, (*pattern, entries, remainders)))


def _rows(matrix: sparse.csr_matrix) -> _Rows:
    arrays = (*Pattern.of(matrix), matrix.data.astype(np.float64, copy=False))
    rows = _Rows(matrix.shape[0], *map(address, arrays))
    rows.arrays = arrays  # so that they live as long
    return rows


class Matrix(NamedTuple):
    """In one precision. `remainders` are what each row's sum has lost by rounding, if anything."""

    pattern: Pattern
    entries: np.ndarray
    remainders: np.ndarray | None = None

    @classmethod
    def of(cls, matrix: sparse.csr_matrix, dtype: DTypeLike) -> "Matrix":
        """One that acts on every component alike."""
        return cls(Pattern.of(matrix), matrix.data.astype(dtype)[:, None, None])

    def rounded(self) -> "Matrix":
        """In single precision. Without its remainders, a translation would store energy."""
        single = np.empty(self.entries.shape, np.float32)
        lost = np.empty((self.pattern.size, *single.shape[1:]), np.float32)
        call("sparse_round", len(lost), single.shape[1] ** 2, self.pattern.starts, self.entries, single, lost)
        return Matrix(self.pattern, single, lost)


def product(
    A: Matrix, values: np.ndarray, slots: np.ndarray, x: np.ndarray, out: np.ndarray, end: Finish
) -> None:
    """Finishes y = A values into `out`.

    Args:
        slots: (rows,), int32: each row's flat node in a block.
        x, out: blocks of one shape. x holds the same as `values`. `out` may be x or b.
    """
    expect(values, (len(values), len(x), x.shape[-1]), A.entries.dtype)
    expect(slots, (A.pattern.size,), np.int32)
    finish_product("sparse_product", (described(*A), slots, values), x, out, end)


def plain_product(A: Matrix, x: np.ndarray, out: np.ndarray) -> None:
    """out = A x, for values. A row's columns may come in any order."""
    expect(x, x.shape, A.entries.dtype)
    expect(out, (A.pattern.size, *x.shape[1:]), A.entries.dtype)
    call(
        "sparse_plain_product", grid_layout((1,) * x.shape[1], x.shape[2], x.itemsize), described(*A), x, out
    )


def galerkin(A: Matrix, P: sparse.csr_matrix, coarse: Pattern) -> np.ndarray:
    """The entries of P'A P that A's rows add, for P (functions, coarse functions) with its rows first."""
    entries = np.zeros((len(coarse.columns), *A.entries.shape[1:]))
    call("sparse_galerkin", described(*A), _rows(P), described(coarse, entries), entries)
    return entries


def add_outer(
    pattern: Pattern,
    D: sparse.csr_matrix,
    blocks: np.ndarray,
    entries: np.ndarray,
    E: sparse.csr_matrix | None = None,
) -> None:
    """entries += the sum over the rows d of D and e of E of (d e') times that row's block.

    E has the pattern of D, and is D by default. `pattern` must hold D'D.
    """
    expect(blocks, (D.shape[0], *entries.shape[1:]), np.float64)
    rows, right = _rows(D), (D if E is None else E.sorted_indices()).data.astype(np.float64, copy=False)
    expect(right, D.data.shape, np.float64)
    order, blocks = np.argsort(_row_names(D), kind="stable"), np.ascontiguousarray(blocks)
    call("sparse_outer", described(pattern, entries), rows, right, order, blocks, entries)


def distinct_patterns(D: sparse.csr_matrix) -> sparse.csr_matrix:
    """True where D has an entry, but with each such row only once."""
    some = D[np.unique(_row_names(D), return_index=True)[1]]
    return sparse.csr_matrix((np.ones(some.nnz, bool), some.indices, some.indptr), some.shape)


def _row_names(D: sparse.csr_matrix) -> np.ndarray:
    """A hash of each row's columns."""
    names = np.random.default_rng(0).integers(2**63, size=D.shape[1], dtype=np.uint64)
    return np.diff(np.cumsum(np.r_[np.uint64(0), names[D.indices]])[D.indptr])
