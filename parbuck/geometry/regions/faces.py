"""Faces of the body as a region of cells. Not collective."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np
from scipy import spatial

from parbuck.arrays import dots, norms, unit
from parbuck.cad.carriers import Plane
from parbuck.cad.faces import nearest_points
from parbuck.geometry.regions.files import images_of
from parbuck.geometry.surface import Surface
from parbuck.kernels import cuts
from parbuck.kernels.nearness import nearest_simplex
from parbuck.problem.mesh import Mesh
from parbuck.problem.shapes import Faces

if TYPE_CHECKING:
    from parbuck.cad.faces import Face

FAN = 0.3  # the slope at which the room before a facet widens, to meet that before the next
ON_NODES = 0.01  # cells, by which a face may miss a plane of nodes


def surfaces_of(faces: Faces) -> Iterator[tuple["Face", Surface]]:
    """Each chosen face, and its triangles in the problem's coordinates."""
    for face in faces.chosen:
        yield from ((face, Surface(*own)) for own in images_of(faces, face.vertices, face.corners))


def near_faces(faces: Faces, mesh: Mesh, slack: float, axes: Sequence[np.ndarray]) -> np.ndarray:
    """The points of a lattice within their thickness; without one, those on them and up to a cell before.

    That takes in the void cells whose sides make up the stepped face, as a cylinder does in its hole.
    """
    inside = np.zeros(tuple(map(len, axes)), bool)
    for face, surface in surfaces_of(faces):
        in_cells = (surface.vertices - mesh.origin) / mesh.spacing
        is_level = (np.abs(in_cells - in_cells[0].round()) < ON_NODES).all(axis=0).any()
        is_exact = isinstance(face.carrier, Plane) and is_level and not faces.thickness
        own_slack = ON_NODES * max(mesh.spacing) if is_exact else slack + faces.scale * face.tolerance
        reach = own_slack + (0.0 if is_exact else faces.thickness or max(mesh.spacing))
        low, high = surface.vertices.min(axis=0) - reach, surface.vertices.max(axis=0) + reach
        box = [np.flatnonzero((own >= a) & (own <= b)) for own, a, b in zip(axes, low, high, strict=True)]
        indices = np.stack(np.meshgrid(*box, indexing="ij"), axis=-1).reshape(-1, 3)
        points = np.transpose([own[k] for own, k in zip(axes, indices.T, strict=True)])
        near, ways, normals = _ways(surface, points, reach, max(mesh.spacing))
        taken = norms(ways) <= reach
        if not faces.thickness:
            heights = dots(ways, normals)
            beside = norms(ways - heights[:, None] * normals)
            taken &= (heights >= -own_slack) & (beside <= own_slack + FAN * heights.clip(0))
        inside[*indices[near[taken]].T] = True
    return inside


def _ways(
    surface: Surface, points: np.ndarray, reach: float, cell: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Which points may be within reach; the way to each from the surface; and the normal there."""
    marks = cuts.diced(cuts.off_the_planes(surface.vertices / cell, surface.faces))[0].mean(axis=1) * cell
    far = spatial.cKDTree(marks).query(points, distance_upper_bound=reach + 2 * cell)[0]
    near, triangles = np.flatnonzero(np.isfinite(far)), surface.vertices[surface.faces]
    nearest = nearest_simplex(points[near], 0 * near, 0 * near + len(triangles), triangles)
    ways = points[near] - nearest_points(triangles[nearest], points[near])
    return near, ways, unit(surface.face_normals())[nearest]
