"""Which points of a lattice lie in a sphere, a cylinder, a mesh or a picture."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from parbuck.geometry.regions.files import is_oriented
from parbuck.geometry.regions.png import in_picture, read_picture
from parbuck.geometry.window import TOLERANCE
from parbuck.problem.mesh import Mesh
from parbuck.problem.shapes import Body, Cylinder, Faces, Png, Sphere, Stl

Contains = Callable[[Sequence[np.ndarray]], np.ndarray]
"""Takes ascending coordinates along each axis, and marks the points of their lattice that are inside."""


def inside_test(shape: Sphere | Cylinder | Stl | Body | Png | Faces, mesh: Mesh, invert: bool) -> Contains:
    """Shapes are closed: their surface is inside. Reads the shape's file, and may raise InputError."""
    slack = TOLERANCE * min(mesh.spacing)
    if isinstance(shape, Sphere):
        return partial(_in_sphere, shape, slack)
    if isinstance(shape, Cylinder):
        return partial(_in_cylinder, shape, slack)
    if isinstance(shape, Faces):
        from parbuck.geometry.regions.faces import near_faces

        return partial(near_faces, shape, mesh, slack)
    if isinstance(shape, Stl | Body):
        from parbuck.geometry.regions.stl import in_surface, read_surface

        triangles = read_surface(shape, mesh, envelope=invert)
        return partial(in_surface, triangles, slack, oriented=is_oriented(shape))
    return partial(in_picture, read_picture(shape), mesh.origin, mesh.size, slack)


def _in_sphere(sphere: Sphere, slack: float, axes: Sequence[np.ndarray]) -> np.ndarray:
    return _in_wall(sphere, slack, _relative(axes, sphere.center))


def _in_cylinder(cylinder: Cylinder, slack: float, axes: Sequence[np.ndarray]) -> np.ndarray:
    direction = np.subtract(cylinder.end, cylinder.start)
    length = np.linalg.norm(direction)
    direction /= length
    point = _relative(axes, cylinder.start)
    along = sum(part * unit for part, unit in zip(point, direction, strict=True))
    across = [part - along * unit for part, unit in zip(point, direction, strict=True)]
    return (along >= -slack) & (along <= length + slack) & _in_wall(cylinder, slack, across)


def _relative(axes: Sequence[np.ndarray], origin: Sequence[float]) -> list[np.ndarray]:
    return [along - start for along, start in zip(np.ix_(*axes), origin, strict=True)]


def _in_wall(shape: Sphere | Cylinder, slack: float, offset: Sequence[np.ndarray]) -> np.ndarray:
    distance = np.sqrt(sum(part**2 for part in offset))
    # The bore is closed too, so that a ring leaves free exactly the cells of a void with its inner radius.
    in_bore = distance <= shape.inner_radius + slack if shape.inner_radius else np.False_
    return (distance <= shape.radius + slack) & ~in_bore
