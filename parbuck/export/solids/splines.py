"""Cubic B-splines that are fitted to points by least squares: curves, and heights over a plane."""

from __future__ import annotations

from functools import lru_cache
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np
from scipy import linalg
from scipy.interpolate import BSpline

from parbuck.arrays import dots, norms

SAMPLES = 4  # a span of a curve that has fewer is not halved
# The weights of the third and the second differences of a field's heights, beside 1 for the points between
# four knots. They carry it on smoothly where there are none.
FAIRNESS, TAUTNESS = 3e-4, 1e-6
MARGIN = 0.3  # by which a field reaches beyond its points
CUBICS = np.array([[1, 4, 1, 0], [-3, 0, 3, 0], [3, -6, 3, 0], [-1, 3, -3, 1]]) / 6  # by the power


def fitted_curve(points: np.ndarray, tolerance: float) -> BSpline:
    """From the first of some evenly spaced points to the last. Spans are halved until all are so near."""
    places, marks = (
        np.r_[0, np.cumsum(norms(np.diff(points, axis=0)) + 1e-12)],
        np.array([0, len(points) - 1]),
    )
    weights = np.r_[1e8, np.ones(len(points) - 2), 1e8]
    while True:
        knots = places[np.r_[[0] * 3, marks, [-1] * 3]]
        basis = BSpline.design_matrix(places, knots, 3)
        values, columns = basis.data.reshape(-1, 4), basis.indices.reshape(-1, 4)
        bands = _normal_bands(values, columns, weights, len(knots) - 4)
        controls = _solved(bands, basis.T @ (weights[:, None] * (points - points[0]))) + points[0]
        controls[[0, -1]] = points[[0, -1]]
        errors = np.maximum.reduceat(norms(basis @ controls - points), marks[:-1])
        halved = (errors > tolerance) & (np.diff(marks) >= SAMPLES)
        if not halved.any():
            return BSpline(knots, controls, 3)
        marks = np.union1d(marks, (marks[:-1] + marks[1:])[halved] // 2)


def parted(curve: BSpline, spans: int) -> list[BSpline]:
    """The same curve in pieces, none of which has more spans."""
    knots, pieces = curve.t[3:-3], []
    marks = np.linspace(0, len(knots) - 1, 1 + -(-(len(knots) - 1) // spans)).round().astype(int)
    for first, last in pairwise(marks):
        clamped, middles = _clamped(knots[first : last + 1])
        basis = BSpline(clamped, np.eye(len(middles)), 3)(middles)
        pieces.append(BSpline(clamped, np.linalg.solve(basis, curve(middles)), 3))
    return pieces


def _clamped(knots: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """With fourfold ends; and Greville's points of those, which are the coefficients of a straight line."""
    clamped = np.pad(knots, 3, "edge")
    return clamped, np.convolve(clamped[1:-1], np.ones(3) / 3, "valid").clip(knots[0], knots[-1])


def _normal_bands(values: np.ndarray, columns: np.ndarray, weights: np.ndarray, size: int) -> np.ndarray:
    """B'WB as LAPACK's lower bands. Each row of B has some `values`, in `columns` of one pattern."""
    order = np.argsort(columns[:, 0], kind="stable")
    values, firsts = values[order], np.flatnonzero(np.diff(columns[order, 0], prepend=-1))
    offsets, starts = columns[0] - columns[0, 0], columns[order[firsts], 0]
    bands = np.zeros((offsets[-1] + 1, size))
    for k, weighted in enumerate(values.T * weights[order]):
        sums = np.add.reduceat(values[:, k:] * weighted[:, None], firsts)
        bands[offsets[k:] - offsets[k], starts[:, None] + offsets[k]] += sums
    return bands


def _solved(bands: np.ndarray, loads: np.ndarray) -> np.ndarray:
    return linalg.solveh_banded(bands, loads, lower=True, check_finite=False)


class HeightField(NamedTuple):
    """Heights along the last row of a right-handed `frame`, over even knots along the other two.

    Attributes:
        low: (2,), where its first spans start.
        step: between the knots.
        heights: the coefficients, three more than there are spans along each axis.
    """

    frame: np.ndarray
    low: np.ndarray
    step: float
    heights: np.ndarray

    def basis(self, own: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """At points in the frame: their 16 coefficients; and the splines and slopes, (2, axis, n, 4)."""
        places, shape = (own[:, :2] - self.low) / self.step, self.heights.shape
        spans = np.floor(places).astype(int).clip(0, np.subtract(shape, 4))
        t, (a, b, c, d) = (places - spans).T[..., None], CUBICS
        both = np.array([a + t * (b + t * (c + t * d)), (b + t * (2 * c + 3 * t * d)) / self.step])
        return (spans @ [shape[1], 1])[:, None] + (shape[1] * np.c_[:4] + np.arange(4)).ravel(), both

    def offsets(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """About how far some points lie above it, and its normal below each."""
        columns, ((u, v), (du, dv)) = self.basis(own := points @ self.frame.T)
        near = self.heights.take(columns).reshape(-1, 4, 4)
        level, rising = (np.einsum("nab,nb->na", near, along) for along in (v, dv))
        normals = np.transpose([-dots(du, level), -dots(u, rising), np.ones(len(own))])
        lengths = norms(normals)
        return (own[:, 2] - dots(u, level)) / lengths, (normals / lengths[:, None]) @ self.frame

    def net(self) -> tuple[np.ndarray, list[np.ndarray]]:
        """Its control points (u, v, 3) for knots that are fourfold at the ends; and the distinct knots."""
        knots = [
            low + self.step * np.arange(n - 2) for low, n in zip(self.low, self.heights.shape, strict=True)
        ]
        changes, middles = [], []
        for own in knots:
            even, (clamped, places) = own[0] + self.step * np.arange(-3, len(own) + 3), _clamped(own)
            middles.append(places)
            old, new = (BSpline(k, np.eye(len(own) + 2), 3)(middles[-1]) for k in (even, clamped))
            changes.append(np.linalg.solve(new, old))
        heights = changes[0] @ self.heights @ changes[1].T
        return np.stack([*np.meshgrid(*middles, indexing="ij"), heights], axis=-1) @ self.frame, knots


class HeightFit:
    """The normal equations of a height field, for points that stand for some areas.

    The first row of the `frame` should be their longest way, which keeps the bands few.
    """

    def __init__(self, frame: np.ndarray, step: float, points: np.ndarray, areas: np.ndarray):
        own = points @ frame.T
        low, high, self._mean = own.min(axis=0)[:2], own.max(axis=0)[:2], own[:, 2].mean()
        spans = np.ceil((high - low + 2 * MARGIN) / step).astype(int)
        self._flat = HeightField(frame, (low + high - spans * step) / 2, step, np.zeros(spans + 3))
        self._bands, self._loads = self._equations(points, areas)
        for order, weight in ((3, FAIRNESS), (2, TAUTNESS)):
            _add_differences(self._bands, spans + 3, order, weight)

    def _equations(self, points: np.ndarray, areas: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        flat, size = self._flat, self._flat.heights.size
        columns, ((u, v), _) = flat.basis(own := points @ flat.frame.T)
        values, weights = (u[:, :, None] * v[:, None]).reshape(-1, 16), areas / flat.step**2
        loads = values * (weights * (own[:, 2] - self._mean))[:, None]
        return _normal_bands(values, columns, weights, size), np.bincount(
            columns.ravel(), loads.ravel(), size
        )

    def solved(self, points: np.ndarray | None = None, areas: np.ndarray | None = None) -> HeightField:
        """With any further points."""
        bands, loads = (0, 0) if points is None or areas is None else self._equations(points, areas)
        heights = _solved(self._bands + bands, self._loads + loads).reshape(self._flat.heights.shape)
        return self._flat._replace(heights=self._mean + heights)


def _add_differences(bands: np.ndarray, shape: np.ndarray, order: int, weight: float) -> None:
    """The sum of the squares of all differences of that order, as a form in the coefficients."""
    for k in range(order + 1):
        first, second = _diagonals(shape[0], k), _diagonals(shape[1], order - k)
        for i, j in product(range(k + 1), range(k - order, order - k + 1)):
            if (band := i * shape[1] + j) >= 0:
                bands[band] += weight * np.outer(first[i], second[j]).ravel()


@lru_cache(1024)
def _diagonals(count: int, order: int) -> dict[int, np.ndarray]:
    """Of D'D, for the differences D along one axis. Entry k of diagonal j is in row k + j and column k."""
    rows = np.diff(np.eye(count), order, axis=0)
    form = np.pad(rows.T @ rows, [(3, 3), (0, 0)])
    return {j: form.diagonal(-3 - j)[:count].copy() for j in range(-3, 4)}
