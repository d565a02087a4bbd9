"""What lies near to what. Simplices are as in `cuts.py`."""

import numpy as np

from parbuck.kernels.library import call, expect


def nearest_simplex(
    points: np.ndarray, first: np.ndarray, end: np.ndarray, simplices: np.ndarray
) -> np.ndarray:
    """For each of `points` (n, dim), the index of the nearest in `simplices[first:end]`."""
    out, spans = np.empty(len(points), np.int64), np.array([first, end], np.int64)
    call(
        "nearest_simplex", points.shape[1], len(points), np.ascontiguousarray(points), *spans, simplices, out
    )
    return out


def nearest_on_lattice(
    items: np.ndarray, shape: tuple[int, ...], spacing: np.ndarray, reach: float
) -> tuple[np.ndarray, np.ndarray]:
    """For the points at whole multiples of `spacing`: how far the nearest item is, and its index.

    Where none is within `reach`, that is given, and -1.

    Args:
        items: points (n, 1, dim), or small simplices.
    """
    distances, nearest = np.empty(shape), np.empty(shape, np.int64)
    lattice = np.array(shape, np.int64), np.array(spacing, np.float64), float(reach)
    items = np.ascontiguousarray(items, np.float64)
    call("nearest_on_lattice", len(shape), items.shape[1], len(items), items, *lattice, distances, nearest)
    return distances, nearest


def surface_means(
    points: np.ndarray,
    normals: np.ndarray,
    values: np.ndarray,
    radius: float,
    height: float,
    wanted: int | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """The *sag* of each point p of a surface, and the means of `values` (n, up to 4), over the q around it.

    The sag is the mean of s = (q - p).(n_p + n_q) / 2. It vanishes on any plane, cylinder or sphere, and is
    about the depth of a dent that is narrower than the `radius`. A point at the distance d has the weight
    ((1 - d^2 / radius^2 - s^2 / height^2) n_p.n_q)^2, if both factors are positive. So another surface, which
    runs beside this one, has none. With `wanted`, only so many of the first points are such a p.
    """
    (count, dim), columns = points.shape, values.shape[1]
    expect(values, (count, min(columns, 4)), np.float64)
    out = np.empty((count if wanted is None else wanted, 1 + columns))
    if len(out):
        arrays = (np.ascontiguousarray(own, np.float64) for own in (points, normals, values))
        call("surface_means", dim, count, len(out), *arrays, columns, float(radius), float(height), out)
    return out[:, 0], out[:, 1:]
