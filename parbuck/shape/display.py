"""What a design file holds of a shape for pictures: a mesh, and the distance to its surface."""

from __future__ import annotations

import numpy as np
from scipy import spatial

from parbuck.arrays import Numbers, unit
from parbuck.shape import booleans
from parbuck.shape.booleans import Closed, Facets
from parbuck.shape.room import CUT_TOLERANCE
from parbuck.shape.triangles import refined

TRIANGLES = 15_000  # that its area would take; a surface with small features has more
FARTHEST = 2.0  # cells


def display_mesh(solid: Closed) -> Facets:
    """Triangles that are small enough to be coloured and deformed: its faces, or in 2D its inside."""
    surface, dim = booleans.boundary(solid), booleans.bounds(solid).shape[1]
    area = np.linalg.norm(surface.face_normals(), axis=1).sum() / 2
    surface = refined(surface, 2 * np.sqrt(area / TRIANGLES), CUT_TOLERANCE, only_long=True)
    faces = (
        surface.faces if dim == 3 else surface.faces[(surface.vertices[surface.faces, 2] == 1).all(axis=1)]
    )
    used, faces = np.unique(faces, return_inverse=True)
    return Facets(surface.vertices[used, :dim], faces.reshape(-1, 3))


def depths(solid: Closed, surface: Facets, points: Numbers, aspect: Numbers) -> Numbers:
    """About how far each point lies within a solid, up to `FARTHEST`, in the shortest edge of a cell.

    Args:
        surface: the solid's, with no face wider than a cell.
    """
    true = Facets(surface.points * aspect, surface.faces)
    centres = true.centres
    far, nearest = spatial.cKDTree(centres, compact_nodes=False, balanced_tree=False).query(
        points * aspect, distance_upper_bound=FARTHEST + 1
    )
    nearest = nearest % len(centres)
    across = np.abs(((points * aspect - centres[nearest]) * unit(true.where(nearest).normals())).sum(axis=1))
    sizes = np.minimum(np.maximum(across, far - 0.75), FARTHEST)
    return np.where(booleans.contains(solid, points), sizes, -sizes)
