"""The faces of tetrahedra that a pressure acts on."""

from __future__ import annotations

import numpy as np
from scipy import spatial

from parbuck.arrays import Numbers, unit
from parbuck.export.decks.model import Faces
from parbuck.export.frame import Frame
from parbuck.export.tets.simplices import Simplices
from parbuck.shape.conditions.mounted import Mounted

SIDES = np.array([3, 4, 2, 1])  # the solvers' numbers, by the corner that lies opposite
NEAR, ALIKE = 0.3, 0.7  # cells, and a cosine: a face is pressed if the true surface is so near and so alike


def pressed_faces(mounted: Mounted, solid: Simplices, index: int, count: int) -> tuple[Faces, Numbers]:
    """Those of a [[load]], and the forces (count, dim) that they come to on the deck's front."""
    mesh, pressure = mounted.problem.mesh, mounted.problem.load[index].pressure or 0.0
    patch, (nodes, elements, tips) = (
        mounted.site(("load", index), np.full(mesh.dim, 3.0)).surface(),
        solid.outer_faces(),
    )
    points = Frame.of_mesh(mesh).placed(solid.points)
    first, second, third = points[nodes[:, :3].T]
    areas = np.cross(second - first, third - first) / 2
    areas *= np.sign((areas * (first - points[solid.elements[elements, tips]])).sum(axis=1, keepdims=True))
    distances, nearest = spatial.cKDTree(patch.points).query(solid.points[nodes].mean(axis=1)[:, : mesh.dim])
    assert patch.normals is not None
    chosen = (distances < NEAR) & ((unit(areas)[:, : mesh.dim] * patch.normals[nearest]).sum(axis=1) > ALIKE)
    forces = np.zeros((count, mesh.dim))
    np.add.at(forces, nodes[chosen, 3:] % count, -pressure * areas[chosen, None, : mesh.dim] / 3)
    return Faces(elements[chosen], SIDES[tips[chosen]], np.full(np.count_nonzero(chosen), pressure)), forces
