"""A design as a smooth, watertight STL surface of the design's own volume."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from scipy import ndimage, optimize, sparse

from parbuck.errors import InputError
from parbuck.geometry.surface import Surface, distinct_rows, iso_surface, unit
from parbuck.storage import atomic

VOLUME_AIM, VOLUME_LIMIT = 0.002, 0.02
SMOOTHING_STEPS = 16
SMOOTHING_RATE = 0.6  # The mesh's squared Laplacian reaches 2.25, so rates below 0.88 are stable.
MARGIN = 0.02  # In cells: smoothing brings no vertex closer than this to a cell's centre.

RECORD = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("attribute", "<u2")])


def write_stl(path: Path, in_cells: Surface, spacing: Sequence[float]) -> list[str]:
    """Write a surface in units of cells as a binary STL, and return warnings."""
    surface = Surface(in_cells.vertices * spacing, in_cells.faces)
    records = np.zeros(len(surface.faces), RECORD)
    records["normal"] = unit(surface.face_normals())
    records["corners"] = surface.vertices[surface.faces]
    with atomic.replacing(path) as temporary, temporary.open("wb") as file:
        file.write(b"parbuck design, in the units of its problem".ljust(80))
        file.write(len(records).to_bytes(4, "little"))
        file.write(records.data)
    bodies = _count_bodies(in_cells)
    return [f"The surface encloses {bodies} separate bodies."] if bodies > 1 else []


def matching_surface(density: np.ndarray) -> Surface:
    """The smoothed iso-surface, in units of cells, that encloses the sum of the densities."""
    if density.max() < 1e-6:
        raise InputError("the design is empty, so it has no surface")
    target = float(density.sum())
    surface, error = _closest_surface(density, target)
    if error > VOLUME_LIMIT:
        # Many cells of one gray make the volume jump with the level. Blurring tells them apart.
        surface, error = _closest_surface(ndimage.gaussian_filter(density, 0.6), target)
    if error > VOLUME_LIMIT:
        raise InputError(
            "the design is too evenly gray to have a shape: the closest surface misses its volume by "
            f"{100 * error:.0f} %; optimize it further"
        )
    return surface


def _closest_surface(density: np.ndarray, target: float) -> tuple[Surface, float]:
    """The surface whose volume comes closest to ``target``, over all levels, and its relative error."""
    errors: dict[float, float] = {}
    closest: list[Surface] = []

    def error_at(level: float) -> float:
        if level not in errors:
            surface = _smoothed(iso_surface(density, (1, 1, 1), level), density.shape)
            errors[level] = surface.volume() / target - 1
            if abs(errors[level]) <= min(map(abs, errors.values())):
                closest[:] = [surface]
        return 0.0 if abs(errors[level]) < VOLUME_AIM else errors[level]

    highest = float(density.max())
    if error := error_at(highest / 2):
        end = highest if error > 0 else -1e-3
        optimize.brentq(error_at, highest / 2, end, xtol=1e-5, maxiter=30, disp=False)
    return closest[0], min(map(abs, errors.values()))


def _smoothed(surface: Surface, cells: tuple[int, ...]) -> Surface:
    """Even out the steps that the cells leave, by surface diffusion.

    That moves material along the surface, so unlike Laplacian smoothing it does not thin slender members.
    Each vertex only slides between the two cell centres that it separates. So the surface cannot cut
    itself, and its faces on the domain's boundary stay in their planes.
    """
    if not len(surface.faces):
        return surface
    dim, ends = len(cells), np.array((*cells, 1)[:3])
    on_boundary = (surface.vertices == 0) | (surface.vertices == ends)
    free = Surface(surface.vertices, surface.faces[~on_boundary[surface.faces].all(axis=1).any(axis=1)])

    # In 2D the two ends of the extrusion share one point, which keeps the walls straight.
    points, index = distinct_rows(surface.vertices[:, :dim])
    slides = (points % 1 != 0.5) & (points > 0) & (points < cells)
    centre_below = np.floor(points - 0.5) + 0.5
    low = np.where(slides, np.minimum(points, centre_below + MARGIN), points)
    high = np.where(slides, np.maximum(points, centre_below + 1 - MARGIN), points)

    links = _links(index[free.faces], len(points))
    degree = np.asarray(links.sum(axis=1)).ravel()
    laplacian = sparse.diags(1 / np.maximum(degree, 1)) @ (links - sparse.diags(degree))
    normals = np.zeros_like(points)
    normals[index] = free.vertex_normals()[:, :dim]
    for _ in range(SMOOTHING_STEPS):
        curvature = np.sum((laplacian @ points) * normals, axis=1)
        points = np.clip(points - SMOOTHING_RATE * (laplacian @ curvature)[:, None] * normals, low, high)
    return Surface(np.hstack([points[index], surface.vertices[:, dim:]]), surface.faces)


def _links(faces: np.ndarray, count: int) -> sparse.csr_matrix:
    """1 where two different vertices share an edge."""
    start, end = faces.ravel(), np.roll(faces, 1, axis=1).ravel()
    links = sparse.csr_matrix((start != end, (start, end)), shape=(count, count))
    return ((links + links.T) > 0).astype(float)


def _count_bodies(surface: Surface) -> int:
    """Shells that enclose material; the wall of a cavity has a negative volume."""
    _, shell = sparse.csgraph.connected_components(_links(surface.faces, len(surface.vertices)))
    first = surface.faces[:, 0]
    volumes = np.bincount(shell[first], np.sum(surface.vertices[first] * surface.face_normals(), axis=1))
    return int(np.count_nonzero(volumes > 0))
