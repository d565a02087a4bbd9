"""Splits the polygons of OBJ and PLY files into triangles."""

import numpy as np
from manifold3d import triangulate

from parbuck.cad.soup import require_few
from parbuck.cad.topology import normals, spread
from parbuck.errors import InputError


def triangles_of_polygons(points: np.ndarray, corners: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """(triangle, corner, axis), in the polygons' order.

    Args:
        points: (point, axis).
        corners: the indices of one polygon's points after another's.
        sizes: how many corners each polygon has: three or more.
    """
    if not 0 <= corners.min() <= corners.max() < len(points):
        raise InputError("cannot be read: a face names a vertex that it does not have")
    require_few(int((sizes - 2).sum()))
    starts, fan_starts = sizes.cumsum() - sizes, (sizes - 2).cumsum() - (sizes - 2)
    polygon, second = spread(starts + 1, starts + sizes - 1)
    triangles = points[corners[np.c_[starts[polygon], second, second + 1]]]
    if sizes.max() == 3 or not (np.abs(points) < 1e30).all():
        return triangles
    # A fan covers its polygon once if all its triangles face the same way. That of a channel's end does not.
    areas = normals(triangles.astype(float))
    across = np.add.reduceat(areas, fan_starts)
    for own in np.unique(polygon[(areas * across[polygon]).sum(axis=1) < 0]):
        outline = points[corners[starts[own] : starts[own] + sizes[own]]]
        axis = np.abs(across[own]).argmax()
        plane = np.array([(axis + 1) % 3, (axis + 2) % 3])[:: 1 if across[own, axis] > 0 else -1]
        ears = triangulate([np.array(outline[:, plane], float, order="C")])
        triangles[fan_starts[own] : fan_starts[own] + sizes[own] - 2] = outline[ears]
    return triangles
