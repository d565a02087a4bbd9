"""A quadratic spline with a coefficient at each point of a whole lattice."""

from math import prod

import numpy as np

from parbuck.kernels.library import call, expect
from parbuck.kernels.splines import basis


def _checked(shape: tuple[int, ...]) -> np.ndarray:
    if min(shape) < 3:
        raise ValueError(f"a lattice of {shape} holds no whole spline")
    return np.array(shape, np.int64)


def on_lattice(
    values: np.ndarray,
    points: np.ndarray,
    origin: np.ndarray | float = 0.0,
    spacing: np.ndarray | float = 1.0,
) -> np.ndarray:
    """(n, 1 + dim): its value and its slopes, where its coefficients lie at origin + index spacing.

    A point that is not half an index within the outermost ones is moved there.
    """
    out = np.empty((len(points), 1 + values.ndim))
    points, values = (np.ascontiguousarray(own, np.float64) for own in (points, values))
    frame = origin + np.zeros(values.ndim), np.ones(values.ndim) / spacing
    call("evaluate_lattice", values.ndim, len(points), points, *frame, _checked(values.shape), values, out)
    return out


def onto_lattice(
    out: np.ndarray, points: np.ndarray, amounts: np.ndarray, factors: np.ndarray | None = None
) -> np.ndarray:
    """The transpose of `on_lattice` without its slopes, at indices: each point spreads an amount (n,).

    It adds those to `out`, times any `factors` of that shape, and returns it.
    """
    points, amounts = (np.ascontiguousarray(own, np.float64) for own in (points, amounts))
    expect(amounts, (len(points),), np.float64)
    for own in (out, factors):
        expect(own, out.shape, np.float64)
    call("spread_on_lattice", out.ndim, len(points), points, _checked(out.shape), amounts, factors, out)
    return out


def products_onto_lattice(
    shape: tuple[int, ...], points: np.ndarray, firsts: np.ndarray, seconds: np.ndarray
) -> np.ndarray:
    """(*shape, p, q): the same for the amounts firsts[j] seconds[k], from arrays (p, n) and (q, n)."""
    points, firsts, seconds = (np.ascontiguousarray(own, np.float64) for own in (points, firsts, seconds))
    for own in (firsts, seconds):
        expect(own, (len(own), len(points)), np.float64)
    out = np.zeros((*shape, len(firsts), len(seconds)))
    factors = len(firsts), firsts, len(seconds), seconds
    call("spread_products", len(shape), len(points), points, _checked(shape), *factors, out)
    return out


def sampled(values: np.ndarray, axis: int, firsts: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """The spline along one axis alone, at such offsets in the cells whose three splines start at `firsts`."""
    before, count, after = values.shape[:axis], values.shape[axis], values.shape[axis + 1 :]
    if len(firsts) and not 0 <= firsts.min() <= firsts.max() <= count - 3:
        raise ValueError("a sample lies beyond the lattice")
    out, shape = np.empty((*before, len(firsts), *after)), np.array([prod(before), count, prod(after)])
    places = np.ascontiguousarray(firsts, np.int64), np.ascontiguousarray(basis(offsets[:, None]))
    call("sample_lattice", shape, np.ascontiguousarray(values, np.float64), len(firsts), *places, out)
    return out


def sharpened(values: np.ndarray, share: float) -> np.ndarray:
    """Less a share of their second differences. With an eighth, the spline nearly meets the values."""
    out, shape = np.empty(values.shape), np.array((1, *values.shape)[-3:], np.int64)
    call("sharpen_lattice", shape, np.ascontiguousarray(values, np.float64), float(share), out)
    return out
