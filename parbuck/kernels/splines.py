"""Quadratic B-splines on pieces of cells: their matrices, energies and values.

A piece has 3^dim splines, in C order. `kernels/sparse.py` describes patterns, entries and values.
"""

import ctypes
from enum import IntEnum
from functools import reduce
from math import prod
from typing import NamedTuple

import numpy as np

from parbuck.kernels.cuts import POWERS
from parbuck.kernels.library import address, call, expect
from parbuck.kernels.sparse import Pattern

SPLINES = np.array([[0.5, -1, 0.5], [0.5, 1, -1], [0, 0, 0.5]])  # on a cell, by powers of x


class Form(IntEnum):
    STIFFNESS = 0
    GEOMETRIC = 1
    MASS = 2


class Elements(NamedTuple):
    """Elastic pieces of cells.

    Attributes:
        rows, moments: as in a `Cut`, with `whole_moments` as a last row.
        functions: (pieces, 3^dim), int32: the index of each spline among the values.
        moduli: (pieces,): Young's modulus, or for M the density.
        sizes: of a cell.
        lame, shear: Lamé's constants for a unit modulus.
        trace: the share of its stiffness that K gives the rest of a piece's cell.
    """

    rows: np.ndarray
    moments: np.ndarray
    functions: np.ndarray
    moduli: np.ndarray
    sizes: tuple[float, ...]
    lame: float
    shear: float
    trace: float


class _Pieces(ctypes.Structure):
    _fields_ = [
        *((name, ctypes.c_int64) for name in ("dim", "count")),
        *((name, ctypes.c_void_p) for name in ("rows", "moments")),
        ("cut", ctypes.c_int64),
        *((name, ctypes.c_void_p) for name in ("functions", "moduli")),
        ("slopes", ctypes.c_double * 3),
        *((name, ctypes.c_double) for name in ("lame", "shear", "trace")),
    ]


def whole_moments(dim: int, powers: int = POWERS) -> np.ndarray:
    return reduce(np.multiply.outer, [1 / np.arange(1, powers + 1)] * dim)


def _pieces(elements: Elements) -> _Pieces:
    rows, moments, functions, moduli, sizes, *constants = elements
    dim, moduli = len(sizes), moduli * prod(sizes)
    expect(functions, (len(rows), 3**dim), np.int32)
    expect(moments, (len(moments), *[POWERS] * dim), np.float64)
    arrays = address(rows), address(moments), len(moments) - 1, address(functions), address(moduli)
    pieces = _Pieces(dim, len(rows), *arrays, (ctypes.c_double * 3)(*np.reciprocal(sizes)), *constants)
    pieces.scaled = moduli  # so that they live as long
    return pieces


def assemble(elements: Elements, form: Form, pattern: Pattern, u: np.ndarray | None = None) -> np.ndarray:
    """The entries of K, of M, or of G for the stresses of the values u (functions, dim, 1)."""
    side = len(elements.sizes) if form == Form.STIFFNESS else 1
    expect(u, (pattern.size, len(elements.sizes), 1), np.float64)
    entries = np.zeros((len(pattern.columns), side, side))
    call("assemble_splines", _pieces(elements), int(form), u, pattern.size, *pattern, entries)
    return entries


def energies(elements: Elements, u: np.ndarray, x: np.ndarray) -> np.ndarray:
    """x'K x, x'G(u) x and the integral of the modulus times |grad x|^2, as (3, pieces, columns).

    Args:
        u: values with a single column.
        x: values with a multiple of 8 columns.
    """
    expect(x, (*u.shape[:2], x.shape[-1] // 8 * 8), np.float64)
    out = np.empty((3, len(elements.rows), x.shape[-1]))
    call("spline_energies", _pieces(elements), u, x.shape[-1], x, out)
    return out


def adjoint_loads(elements: Elements, x: np.ndarray) -> np.ndarray:
    """d(x'G(u) x)/du, for each column of some values. They have a multiple of 8."""
    expect(x, (len(x), len(elements.sizes), x.shape[-1] // 8 * 8), np.float64)
    out = np.zeros_like(x)
    call("spline_adjoint_loads", _pieces(elements), x.shape[-1], x, out)
    return out


def evaluate(functions: np.ndarray, pieces: np.ndarray, points: np.ndarray, x: np.ndarray) -> np.ndarray:
    """Values x at some points, and their slopes by each axis: (n, 1 + dim, ...).

    Args:
        pieces: (n,), each point's.
        points: (n, dim), in cells from the lowest corner of that piece's.
    """
    (count, dim), x = points.shape, np.ascontiguousarray(x, np.float64)
    out = np.empty((count, 1 + dim, *x.shape[1:]))
    places = np.ascontiguousarray(points), np.ascontiguousarray(pieces, np.int64)
    call("evaluate_splines", dim, count, *places, functions, prod(x.shape[1:]), x, out.shape[1], out)
    return out


def spread(
    functions: np.ndarray,
    pieces: np.ndarray,
    points: np.ndarray,
    weights: np.ndarray,
    columns: np.ndarray,
    out: np.ndarray,
) -> None:
    """The transpose of `evaluate` with slopes. Each point adds its `weights` (1 + dim, dim) to one column."""
    count, dim = points.shape
    expect(weights, (count, 1 + dim, dim), np.float64)
    expect(out, (len(out), dim, max(out.shape[-1], columns.max(initial=0) + 1)), np.float64)
    pieces, columns = (np.ascontiguousarray(own, np.int64) for own in (pieces, columns))
    points, weights = map(np.ascontiguousarray, (points, weights))
    call("spread_on_splines", dim, count, points, pieces, functions, columns, out.shape[-1], weights, out)


def basis(points: np.ndarray, axis: int | None = None) -> np.ndarray:
    """(n, 3^dim): the splines of a cell at such points; or their slopes along an axis."""
    along = [SPLINES[:, 0] + own * (SPLINES[:, 1] + own * SPLINES[:, 2]) for own in points.T[..., None]]
    if axis is not None:
        along[axis] = SPLINES[:, 1] + 2 * points[:, axis, None] * SPLINES[:, 2]
    return reduce(lambda a, b: (a[:, :, None] * b[:, None]).reshape(len(a), 3 * a.shape[1]), along)
