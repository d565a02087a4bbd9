"""The whole of a shape that planes of symmetry have halved."""

import numpy as np

from parbuck.conditions.frame import Grip
from parbuck.problem import Mesh
from parbuck.problem.whole import whole_of
from parbuck.shape.booleans import Closed
from parbuck.shape.conditions.mounted import Mounted
from parbuck.shape.room import Room
from parbuck.shape.shape import Shape


def whole_solid(half: Closed, mesh: Mesh) -> Closed:
    """In the cells of `whole_mesh`."""
    for axis, side in mesh.symmetries:
        way = np.eye(mesh.dim)[axis]
        half = half.translate(tuple(-side * mesh.design_cells[axis] * way))
        half = (half + half.mirror(tuple(way))).translate(tuple(mesh.design_cells[axis] * way))
    return half


def whole_mounted(half: Mounted) -> Mounted:
    """Of a shape that one rank has."""
    if not (mesh := half.problem.mesh).symmetries:
        return half
    touching = {key: Grip.of(half.site(key, np.ones(mesh.dim))).touching for key in half.footprints}
    problem = whole_of(half.problem, touching)
    return Mounted(Shape(whole_solid(half.solid, mesh), Room.of(problem)), problem)
