"""A part from a CAD or mesh file, such as one that was exported and then worked on."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from parbuck.cad.files import read_solid
from parbuck.cad.soup import point_text
from parbuck.errors import InputError
from parbuck.geometry.regions.files import millimetres_of
from parbuck.problem import Mesh, Problem, Stl
from parbuck.problem.units import units_of
from parbuck.shape import booleans
from parbuck.shape.drawn import from_file
from parbuck.shape.room import CUT_TOLERANCE, Room
from parbuck.shape.shape import Shape

MOST_LOST = 0.01  # of its volume may lie outside the domain


def imported(path: Path, problem: Problem) -> Shape:
    """In the problem's coordinates. A 2D problem takes its section half way up; a half model, its half."""
    mesh, body = problem.mesh, problem.domain.body
    try:
        low, high = read_solid(path).bounds
    except InputError as error:
        raise InputError(f"{path} {error}") from None
    wanted = units_of(problem.units).millimetres or (body and millimetres_of(body))
    own = millimetres_of(Stl(file=path))
    file = Stl(file=path, scale=own / wanted if own and wanted else 1.0)
    if mesh.dim == 2:
        cells, depth = (*mesh.design_cells, 1), file.scale * (high[2] - low[2])
        layer = Mesh(
            cells, cells, (0, 0, 0), (*mesh.spacing, depth), (*mesh.origin, file.scale * low[2]), 1.0
        )
        whole = from_file(file, layer).slice(0.5)
    else:
        whole = from_file(file, mesh)
    within, box = (
        whole ^ booleans.box([(0, n) for n in mesh.design_cells]),
        np.outer(mesh.design_cells, [0.0, 1.0]),
    )
    for axis, side in mesh.symmetries:  # The file may hold the whole of a half model.
        box[axis, side] += (2 * side - 1) * mesh.design_cells[axis]
    if (
        booleans.size(whole ^ booleans.box(box)) <= (1 - MOST_LOST) * booleans.size(whole)
        or within.is_empty()
    ):
        raise InputError(
            f"{path} does not lie within the domain: it spans {point_text(file.scale * np.array(low))} to "
            f"{point_text(file.scale * np.array(high))}; save it in the problem's coordinates and units"
        )
    return Shape(booleans.simplified(within, CUT_TOLERANCE, mesh.design_cells), Room.of(problem))
