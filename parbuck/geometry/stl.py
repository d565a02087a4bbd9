"""A closed STL surface as a 3D region."""

import io
import itertools
import math
from collections.abc import Sequence

import numpy as np

from parbuck.errors import InputError
from parbuck.problem.mesh import Mesh
from parbuck.problem.regions import Stl

# Ratios between metres, centimetres, millimetres and inches.
_UNIT_RATIOS = (1, 1e3, 1e-3, 1e2, 1e-2, 10, 0.1, 25.4, 1 / 25.4, 0.0254, 1 / 0.0254)


def read_surface(stl: Stl, mesh: Mesh, envelope: bool) -> np.ndarray:
    """The triangles in the domain's coordinates, as (triangle, corner, axis).

    An `envelope` bounds the whole part, so its size must be nearer to the domain's than another body's.
    """
    try:
        vertices, faces = _load(stl)
        _require_closed(faces)
        vertices = vertices * stl.scale + np.array(stl.offset)
        _require_fit(stl, vertices.min(axis=0), vertices.max(axis=0), mesh, 10 if envelope else 200)
    except InputError as error:
        raise InputError(f"stl.file {str(stl.file)!r} {error}") from None
    return vertices[faces]


def _load(stl: Stl) -> tuple[np.ndarray, np.ndarray]:
    import trimesh

    try:
        raw = stl.file.read_bytes()
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from None
    unreadable = InputError("cannot be read: it is not a whole ASCII or binary STL file")
    try:
        surface = trimesh.load(io.BytesIO(raw), file_type="stl", force="mesh", process=False)
    except Exception:  # trimesh has no error type of its own for a damaged file.
        raise unreadable from None
    if not isinstance(surface, trimesh.Trimesh) or not len(surface.faces):
        raise unreadable
    largest = np.abs(surface.vertices).max()
    if not 0 < largest < math.inf:
        raise unreadable
    # The default is a fixed number of decimals, which would depend on the file's units.
    surface.merge_vertices(digits_vertex=8 - math.ceil(math.log10(largest)))
    return np.asarray(surface.vertices), np.asarray(surface.faces)


def _require_closed(faces: np.ndarray) -> None:
    """Counting crossings needs an even number of triangles at every edge; bodies may touch along one."""
    edges = np.sort(faces[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2), axis=1)
    first, second = edges[edges[:, 0] != edges[:, 1]].T
    _, uses = np.unique(first * (faces.max() + 1) + second, return_counts=True)
    if open_edges := np.count_nonzero(uses % 2):
        raise InputError(
            f"is an open surface, not a watertight body: {open_edges} edges border a hole, so it has "
            "no inside; close it in your CAD or mesh program"
        )


def _require_fit(stl: Stl, low: np.ndarray, high: np.ndarray, mesh: Mesh, ratio: float) -> None:
    size, extent = np.array(mesh.size), high - low
    if (high < 0).any() or (low > size).any():
        fault = "misses the domain"
    elif (extent < np.minimum(mesh.spacing, size / 2)).all() or (extent < size / ratio).all():
        fault = "is tiny in the domain"
    elif (extent > ratio * size).all():
        fault = "is far larger than the domain"
    else:
        return
    raise InputError(
        f"{fault}: it spans {_point(low)} to {_point(high)}, and the domain {_point(0 * size)} to "
        f"{_point(size)}. Check its units and origin: {_fitting(stl, low, high, size)} would fit it in"
    )


def _fitting(stl: Stl, low: np.ndarray, high: np.ndarray, size: np.ndarray) -> str:
    """The scale and offset that put the body into the domain, by a change of units if one nearly fills it."""
    low, high = (low - stl.offset) / stl.scale, (high - stl.offset) / stl.scale
    filling = 1 / max(((high - low) / size).max(), 1e-300)
    scale = max((ratio for ratio in _UNIT_RATIOS if filling / 4 < ratio < filling * 1.01), default=filling)
    if (scale * low > -0.01 * size).all() and (scale * high < 1.01 * size).all():
        return f"scale = {scale:.6g}" + (" with no offset" if any(stl.offset) else "")
    return f"scale = {scale:.6g} and offset = {_point(-scale * low)}"


def _point(coordinates: np.ndarray) -> str:
    return "[" + ", ".join(f"{value + 0.0:.6g}" for value in coordinates) + "]"


def in_surface(triangles: np.ndarray, slack: float, axes: Sequence[np.ndarray]) -> np.ndarray:
    """The lattice points inside a closed surface or on it, by the parity of crossings along z.

    Each plane of x cuts the triangles into segments, and each line of y cuts those into points. Both cuts
    take half-open intervals, and neighbours compute a shared end from the same numbers in the same order.
    So a ray through an edge or a vertex counts once, and no point's answer depends on the other points.
    """
    xs, ys, zs = axes
    # STL files hold single precision, so a face meant to lie on a plane of nodes misses it by this much.
    slack = max(slack, 2e-7 * np.abs(triangles).max())
    shifts = (-slack, slack)
    triangles = np.take_along_axis(triangles, np.argsort(triangles[:, :, :1], axis=1), axis=1)
    first, last = triangles[:, 0, 0].copy(), triangles[:, 2, 0].copy()
    inside = np.zeros((len(xs), len(ys), len(zs)), dtype=bool)
    for (index, x), x_shift in itertools.product(enumerate(xs), shifts):
        plane = x + x_shift
        segments = _slice(triangles[(first <= plane) & (plane < last)], plane)
        for y_shift in shifts:
            rows, heights = _crossings(segments, ys + y_shift)
            for z_shift in shifts:
                slots = rows * (len(zs) + 1) + np.searchsorted(zs + z_shift, heights)
                passed = np.bincount(slots, minlength=len(ys) * (len(zs) + 1)).reshape(len(ys), len(zs) + 1)
                inside[index] |= passed.cumsum(axis=1)[:, :-1] % 2 == 1
    return inside


def _slice(triangles: np.ndarray, x: float) -> np.ndarray:
    """Where a plane cuts triangles whose corners ascend in x, as (segment, end, y or z) ascending in y."""
    low, middle, high = triangles.transpose(1, 0, 2)
    before = x < middle[:, :1]
    long_side = _cut(low, high, x)
    short_side = _cut(np.where(before, low, middle), np.where(before, middle, high), x)
    segments = np.stack([long_side, short_side], axis=1)
    return np.take_along_axis(segments, np.argsort(segments[:, :, :1], axis=1), axis=1)


def _crossings(segments: np.ndarray, ys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The index into `ys`, and the z, of each point where a segment meets one of those lines."""
    start, stop = np.searchsorted(ys, segments[:, :, 0].T)
    counts = stop - start
    rows = np.arange(counts.sum()) + np.repeat(stop - counts.cumsum(), counts)
    crossed = np.repeat(segments, counts, axis=0)
    return rows, _cut(crossed[:, 0], crossed[:, 1], ys[rows, None])[:, 0]


def _cut(start: np.ndarray, end: np.ndarray, at: float | np.ndarray) -> np.ndarray:
    """The other coordinates of lines, where their first coordinate is `at`."""
    share = (at - start[:, :1]) / (end[:, :1] - start[:, :1])
    return start[:, 1:] + share * (end[:, 1:] - start[:, 1:])
