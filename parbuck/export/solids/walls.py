"""The planes and cylinders that the user has drawn: of the body, the domain, the solids and the voids."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from parbuck.arrays import unit
from parbuck.cad.carriers import Carrier, Plane, Round, fitted
from parbuck.cad.faces import Face, faces_of
from parbuck.geometry.regions.boxes import Extent
from parbuck.geometry.regions.files import images_of, solid_of
from parbuck.problem import Cylinder, Mesh, Problem, Region, Sphere, Stl
from parbuck.problem.shapes import Body, Faces
from parbuck.shape.drawn import CIRCLE_SAG

SAME = 2e-3  # two that are nowhere in the domain further apart are one


def walls_of(problem: Problem | None, size: np.ndarray) -> list[Carrier]:
    """For a domain of this size. A 2D one is drawn out along z, and has its size there too."""
    found = list[Carrier](_box(np.c_[0 * size, size]))
    if problem:
        mesh, body = problem.mesh, problem.domain.body
        tables = [part for table in (*problem.void, *problem.solid) for part in table.parts]
        found = [*(_of_file(body, mesh) if body else ()), *found]
        found += [wall for region in tables for wall in _of_region(region, mesh)]
    corners, kept = (
        np.stack(np.meshgrid(*np.c_[0 * size, size]), axis=-1).reshape(-1, 3),
        dict[bytes, Carrier](),
    )
    for wall in found:
        marks = np.abs(wall.offsets(corners)[0])
        kept.setdefault(np.rint(marks / SAME + 0.123).astype(int).tobytes(), wall)
    return list(kept.values())


def _box(intervals: np.ndarray) -> Iterator[Plane]:
    for way, ends in zip(np.eye(3), intervals, strict=False):
        yield from (Plane(end * way, way) for end in ends)


def _placed(points: np.ndarray | tuple[float, ...], mesh: Mesh) -> np.ndarray:
    own = (np.asarray(points) - mesh.origin) / min(mesh.spacing)
    return np.pad(own, [(0, 0)] * (own.ndim - 1) + [(0, 3 - mesh.dim)])


def _of_region(region: Region, mesh: Mesh) -> Iterator[Carrier]:
    yield from _box(np.array(Extent.from_spans(mesh, region.spans).intervals) * np.c_[list(mesh.aspect)])
    shape, cell = region.shape, min(mesh.spacing)
    if isinstance(shape, Stl):
        yield from _of_file(shape, mesh)
    elif isinstance(shape, Faces):
        for wall in (wall for face in shape.chosen for wall in _of_face(shape, face, mesh)):
            for way in np.array([-1, 1]) * shape.thickness / cell:
                if isinstance(wall, Plane):
                    yield wall._replace(point=wall.point + way * wall.normal)
                elif wall.radius + way > 0:
                    yield _round(wall.point, wall.axis, wall.radius + way)
    elif isinstance(shape, Cylinder | Sphere):
        radii = [own / cell for own in (shape.radius, shape.inner_radius) if own]
        if isinstance(shape, Sphere):
            yield from (
                _round(_placed(shape.center, mesh), np.eye(3)[2], own) for own in radii * (mesh.dim == 2)
            )
            return
        start, end = _placed(np.array([shape.start, shape.end]), mesh)
        axis = unit(end - start)
        yield from (Plane(start, axis), Plane(end, axis))
        across = np.cross(np.eye(3)[2], axis)
        for radius in radii:
            if mesh.dim == 3:
                yield _round(start, axis, radius)
            else:
                yield from (Plane(start + way * across, across) for way in (-radius, radius))


def _round(point: np.ndarray, axis: np.ndarray, radius: float) -> Round:
    return Round(point, axis, radius, 1.05 * CIRCLE_SAG)


def _of_file(shape: Stl | Body, mesh: Mesh) -> Iterator[Carrier]:
    faces = faces_of(solid_of(shape))
    for number in range(len(faces)):
        for face in faces[number].pieces():
            yield from _of_face(shape, face, mesh)


def _of_face(shape: Stl | Body | Faces, face: Face, mesh: Mesh) -> Iterator[Carrier]:
    for points, corners in images_of(shape, face.vertices, face.corners) if face.carrier else ():
        tolerance = face.tolerance * shape.scale / min(mesh.spacing)
        if wall := fitted(_placed(points, mesh)[corners], tolerance):
            yield wall
