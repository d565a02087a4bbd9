"""All that lies within some distance of a face of the body, as a solid in the problem's coordinates."""

from __future__ import annotations

import numpy as np

from parbuck.arrays import norms, unit
from parbuck.cad.topology import edges, is_open, sides
from parbuck.geometry.surface import Surface
from parbuck.kernels import cuts
from parbuck.kernels.nearness import nearest_on_lattice

MOST_SAMPLES = 8e6


def film(face: Surface, distance: float) -> Surface:
    """With a square rim. The distance must be well below the face's radii of curvature."""
    (points, corners), count = (face.vertices, face.faces), len(face.vertices)
    across = unit(face.face_normals())
    ways = unit(np.roll(points[corners], -1, axis=1) - points[corners])
    angles = np.arccos((-ways * np.roll(ways, 1, axis=1)).sum(axis=2).clip(-1, 1))
    normals, outward = np.zeros((2, count, 3))
    np.add.at(normals, corners, angles[..., None] * across[:, None])
    (rim,) = np.nonzero(is_open(edges(corners)))
    start, end = sides(corners)[rim].T
    for own in (start, end):
        np.add.at(outward, own, np.cross(ways.reshape(-1, 3)[rim], across[rim // 3]))
    # Two unit vectors sum to 2 cos(a / 2), and a mitre is longer than the distance by 1 / cos(a / 2).
    points = points + distance * unit(outward) * (2 / norms(outward).clip(1))[:, None]
    walls = [np.c_[end, start, start + count], np.c_[end, start + count, end + count]]
    step = distance * unit(normals)
    return Surface(
        np.vstack([points + step, points - step]), np.vstack([corners, corners[:, ::-1] + count, *walls])
    )


def sleeve(face: Surface, distance: float, step: float, margin: float) -> Surface:
    """With a round rim, as a contour of samples that are about a `step` apart.

    Sleeves with the same step and the same `margin`, which must exceed the distance, lie within each other.
    """
    from skimage.measure import marching_cubes

    areas = face.face_normals()
    axes = np.linalg.eigh((areas.T / norms(areas).clip(1e-300)) @ areas)[1]
    axes[:, 0] *= np.sign(np.linalg.det(axes))
    points = face.vertices @ axes  # so that a flat face, however slanted, takes a thin box
    sizes = np.ptp(points, axis=0) + 2 * margin
    step = max(step, min((sizes.prod() / MOST_SAMPLES) ** (1 / 3), margin / 3))
    low, shape = points.min(axis=0) - margin - step, tuple((np.ceil(sizes / step).astype(int) + 3).tolist())
    small = cuts.diced(cuts.off_the_planes((points - low) / margin, face.faces))[0] * margin
    excess = nearest_on_lattice(small, shape, np.full(3, step), margin + step)[0] - distance
    excess = np.where(np.abs(excess) < 1e-3 * step, 1e-3 * step, excess)  # so that no two vertices meet
    places, corners, *_ = marching_cubes(excess, 0.0, method="lorensen")
    found = Surface((low + step * places) @ axes.T, corners)
    return found if found.volume() > 0 else Surface(found.vertices, corners[:, ::-1])
