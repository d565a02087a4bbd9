"""A closed surface from a mesh or CAD file as a 3D region."""

import itertools
from collections.abc import Sequence

import numpy as np

from parbuck.cad.rays import Slicer
from parbuck.cad.soup import point_text
from parbuck.errors import InputError
from parbuck.geometry.regions.files import file_name, placed, solid_of, triangles_of
from parbuck.problem.mesh import Mesh
from parbuck.problem.shapes import Body, Stl

# Ratios between metres, centimetres, millimetres and inches.
_UNIT_RATIOS = (1, 1e3, 1e-3, 1e2, 1e-2, 10, 0.1, 25.4, 1 / 25.4, 0.0254, 1 / 0.0254)


def read_surface(shape: Stl | Body, mesh: Mesh, envelope: bool) -> np.ndarray:
    """The triangles in the domain's coordinates, as (triangle, corner, axis).

    An `envelope` bounds the whole part, so its size must be nearer to the domain's than another body's.
    """
    if isinstance(shape, Stl):
        _require_fit(shape, mesh, envelope)
    return triangles_of(shape)


def _require_fit(stl: Stl, mesh: Mesh, envelope: bool) -> None:
    bounds, origin, size = np.array(solid_of(stl).bounds), np.array(mesh.origin), np.array(mesh.size)
    low, high = placed(stl, bounds)
    extent, ratio = high - low, 10 if envelope else 200
    if (extent < np.minimum(mesh.spacing, size / 2)).all() or (extent < size / ratio).all():
        fault = "is tiny in the domain"
    elif (extent > ratio * size).all():
        fault = "is far larger than the domain"
    elif (high < origin).any() or (low > origin + size).any():
        fault = "misses the domain"
    else:
        return
    other = f", or else domain.origin = {point_text(low)}" if envelope and "misses" in fault else ""
    raise InputError(
        f"{file_name(stl)} {fault}: it spans {point_text(low)} to {point_text(high)}, and the domain "
        f"{point_text(origin)} to {point_text(origin + size)}. Check its units and origin: "
        f"{_fitting(stl, bounds, origin, size)} would fit it in{other}"
    )


def _fitting(stl: Stl, bounds: np.ndarray, origin: np.ndarray, size: np.ndarray) -> str:
    """The scale and offset that put the body into the domain, by a change of units if one nearly fills it."""
    low, high = bounds
    filling = 1 / max(((high - low) / size).max(), 1e-300)
    scale = max((ratio for ratio in _UNIT_RATIOS if filling / 4 < ratio < filling * 1.01), default=filling)
    if (scale * low > origin - 0.01 * size).all() and (scale * high < origin + 1.01 * size).all():
        return f"scale = {scale:.6g}" + (" with no offset" if any(stl.offset) else "")
    return f"scale = {scale:.6g} and offset = {point_text(origin - scale * low)}"


def in_surface(
    triangles: np.ndarray, slack: float, axes: Sequence[np.ndarray], oriented: bool = False
) -> np.ndarray:
    """The points of a lattice, (x, y, z), that lie inside a closed surface or within `slack` of it.

    Inside is where the winding number is positive, if the triangles are `oriented` away from the material,
    and otherwise where it is odd. No point's answer depends on the other points. Not collective.
    """
    xs, ys, zs = axes
    # STL files hold single precision, so a face meant to lie on a plane of nodes misses it by this much.
    slack = max(slack, 2e-7 * np.abs(triangles).max())
    shifts, slicer = (-slack, slack), Slicer(triangles)
    inside = np.zeros((len(xs), len(ys), len(zs)), dtype=bool)
    for (index, x), x_shift in itertools.product(enumerate(xs), shifts):
        segments = slicer.at(x + x_shift)
        for y_shift in shifts:
            rows, heights, steps, _ = segments.crossings(ys + y_shift)
            for z_shift in shifts:
                slots = rows * (len(zs) + 1) + np.searchsorted(zs + z_shift, heights)
                passed = np.bincount(slots, steps, len(ys) * (len(zs) + 1)).reshape(len(ys), len(zs) + 1)
                winding = passed.astype(int).cumsum(axis=1)[:, :-1]
                inside[index] |= winding > 0 if oriented else winding % 2 == 1
    return inside
