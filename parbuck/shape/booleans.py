"""Closed shapes for booleans: manifold3d's solids in 3D and its cross-sections in 2D.

Lengths are in cells, from the domain's lowest corner. So no tolerance depends on the user's units or on how
far the part lies from the origin, and the planes of nodes are exact.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from manifold3d import CrossSection, Manifold, Mesh64, OpType, triangulate

from parbuck.arrays import Field
from parbuck.cad.topology import components
from parbuck.geometry.surface import Surface
from parbuck.kernels import cuts

Closed: TypeAlias = Any
"""A Manifold or a CrossSection. Both unite by +, subtract by - and intersect by ^."""


class Facets(NamedTuple):
    """A surface as `points` (n, dim) and `faces` (m, dim), which are simplices as in `kernels/cuts.py`."""

    points: Field
    faces: np.ndarray

    @property
    def simplices(self) -> Field:
        return self.points.take(self.faces, axis=0)

    @property
    def centres(self) -> Field:
        return reduce(np.add, (self.points.take(own, axis=0) for own in self.faces.T)) / self.faces.shape[1]

    def normals(self) -> Field:
        """(m, dim): outward, and each as long as its face is large."""
        return cuts.normals(self.simplices)

    def where(self, chosen: np.ndarray) -> Facets:
        return Facets(self.points, self.faces[chosen])


def facets(shape: Closed) -> Facets:
    if not isinstance(shape, CrossSection):
        surface = boundary(shape)
        return Facets(surface.vertices, surface.faces)
    polygons = outlines(shape)
    runs = np.split(np.arange(sum(map(len, polygons))), np.cumsum([len(own) for own in polygons], dtype=int))
    return Facets(
        np.vstack([np.empty((0, 2)), *polygons]), np.vstack([np.c_[run, np.roll(run, -1)] for run in runs])
    )


def bounds(shape: Closed) -> Field:
    """(2, dim): the lowest corner and the highest."""
    return np.reshape(shape.bounds() if isinstance(shape, CrossSection) else shape.bounding_box(), (2, -1))


def enclosed(surface: Surface, dim: int = 3) -> Closed:
    """The inside of a closed surface. In 2D the surface is an extrusion from z = 0 to 1."""
    if not len(surface.faces):
        return union([], dim)
    # Copies, since the bindings take only arrays that are contiguous and their own.
    solid = Manifold(
        Mesh64(np.array(surface.vertices, float, order="C"), np.array(surface.faces, np.uint64, order="C"))
    )
    return solid.slice(0.5) if dim == 2 else solid


def hull(points: Field) -> Closed:
    """The convex hull of ``points`` (n, dim)."""
    points = np.array(points, float, order="C")
    return CrossSection.hull_points(points) if points.shape[1] == 2 else Manifold.hull_points(points)


def box(intervals: Sequence[Sequence[float]] | Field) -> Closed:
    """The box with a [low, high] along each axis."""
    return hull(np.stack(np.meshgrid(*intervals), axis=-1).reshape(-1, len(intervals)))


def union(shapes: Sequence[Closed], dim: int) -> Closed:
    kind = CrossSection if dim == 2 else Manifold
    return kind.batch_boolean(list(shapes), OpType.Add) if shapes else kind()


def simplified(shape: Closed, tolerance: float, cells: Sequence[int]) -> Closed:
    """With fewer triangles. That moves vertices, so those at the faces of the domain are put back on them."""
    ends = np.array(cells)

    def put_back(points: Field) -> Field:
        return np.where(points < tolerance, 0.0, np.where(points > ends - tolerance, ends, points))

    if not isinstance(shape, CrossSection):
        shape = shape.as_original()  # or the seams between the shapes that it came from would stay
    return shape.simplify(tolerance).warp_batch(put_back)


def size(shape: Closed) -> float:
    """The volume; in 2D the area."""
    return float(shape.area() if isinstance(shape, CrossSection) else shape.volume())


def area(shape: Closed) -> float:
    """That of the surface; in 2D its length."""
    if isinstance(shape, CrossSection):
        return float(np.linalg.norm(facets(shape).normals(), axis=1).sum())
    return float(shape.surface_area())


def shells(shape: Closed) -> int:
    """How many connected surfaces it has."""
    points, faces = facets(shape)
    return len(np.unique(components(len(points), faces.ravel(), np.roll(faces, 1, axis=1).ravel())))


def contains(shape: Closed, points: Field) -> np.ndarray:
    """Which of ``points`` (n, dim) are inside."""
    if not len(points) or shape.is_empty():
        return np.zeros(len(points), bool)
    return np.array(shape.winding_number(np.array(points, float, order="C")), bool)


def cells_in(shape: Closed) -> np.ndarray:
    """The indices (n, dim) of the cells whose centres are inside."""
    cells = sliced(shape, 1.0, powers=1).cells
    return cells[contains(shape, cells + 0.5)]


def sliced(shape: Closed, scale: Field | float, origin: Field | float = 0.0, powers: int = 2) -> cuts.Cut:
    """Its pieces on a grid with `scale` cells to one of ours; by default with volumes and first moments."""
    points, faces = facets(shape)
    simplices = cuts.off_the_planes((points - origin) * scale, faces)
    return cuts.cut(simplices, *cuts.box_around(simplices), powers)


def outlines(shape: Closed) -> list[Field]:
    """The closed polygons (n, 2) of a 2D shape: anticlockwise around material, clockwise around holes."""
    return [np.array(polygon) for polygon in shape.to_polygons()]


def boundary(shape: Closed) -> Surface:
    """The triangles around a shape. A 2D one is extruded from z = 0 to 1."""
    if not isinstance(shape, CrossSection):
        mesh = shape.to_mesh64()
        return Surface(np.array(mesh.vert_properties[:, :3]), np.array(mesh.tri_verts, np.intp))
    (points, lines), count = facets(shape), shape.num_vert()
    (start, end), cap = lines.T, np.array(triangulate(outlines(shape), allow_convex=False), np.intp)
    walls = [np.c_[start, end, end + count], np.c_[start, end + count, start + count]]
    vertices = np.c_[np.vstack([points, points]), np.repeat([0.0, 1.0], count)]
    return Surface(vertices, np.vstack([cap[:, ::-1], cap + count, *walls]))
