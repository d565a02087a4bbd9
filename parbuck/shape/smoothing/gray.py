"""A gray design as a smooth shape of the design's own volume."""

from __future__ import annotations

import numpy as np
from scipy import ndimage, sparse

from parbuck.arrays import Field
from parbuck.errors import Unfit
from parbuck.geometry.surface import Surface, distinct_rows, iso_surface
from parbuck.shape import booleans
from parbuck.shape.booleans import Closed
from parbuck.shape.smoothing.walls import Walls

VOLUME_AIM, VOLUME_LIMIT = 0.002, 0.02
SMOOTHING_STEPS = 16
SMOOTHING_RATE = 0.6  # The mesh's squared Laplacian reaches 2.25, so rates below 0.88 are stable.
MARGIN = 0.02  # In cells: smoothing brings no vertex closer than this to a cell's centre.


def gray_shape(density: Field, walls: Walls) -> Closed:
    """The inside of the smoothed iso-surface that, fitted to the walls, holds the sum of the densities.

    Where the walls alone keep it from that volume, it comes as close as it can.
    """
    if density.max() < 1e-6:
        raise Unfit("the design is empty, so it has no surface")
    target, (field, _) = float(density.sum()), walls.continued(density)
    shape, error = _closest_shape(field, walls, target)
    if error > VOLUME_LIMIT:
        # Many cells of one gray make the volume jump with the level. Blurring tells them apart.
        blurred = _closest_shape(ndimage.gaussian_filter(field, 0.6), walls, target)
        if blurred[1] <= VOLUME_LIMIT:
            return blurred[0]
        if abs(np.count_nonzero(density > 0.5) / target - 1) > VOLUME_LIMIT:
            raise Unfit(
                "the design is too evenly gray to have a shape: the closest surface misses its volume by "
                f"{100 * blurred[1]:.0f} %; optimize it further"
            )
    return shape


def _closest_shape(field: Field, walls: Walls, target: float) -> tuple[Closed, float]:
    """The shape whose volume comes closest to ``target``, over all levels, and its relative error."""
    errors: dict[float, float] = {}
    closest: list[Closed] = []

    def error_at(level: float) -> float:
        if level not in errors:
            shape = walls.fitted(_smoothed(iso_surface(field, (1, 1, 1), level), field.shape), field > level)
            errors[level] = booleans.size(shape) / target - 1
            if abs(errors[level]) <= min(map(abs, errors.values())):
                closest[:] = [shape]
        return 0.0 if abs(errors[level]) < VOLUME_AIM else errors[level]

    highest = float(field.max())
    if error := error_at(highest / 2):
        end = highest if error > 0 else -1e-3
        if error * error_at(end) < 0:
            from scipy.optimize import brentq  # a tenth of a second, which few runs need

            brentq(error_at, highest / 2, end, xtol=1e-5, maxiter=30, disp=False)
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
