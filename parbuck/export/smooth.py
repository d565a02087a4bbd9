"""A design's smooth shape, what there is to say against it, and its files."""

from __future__ import annotations

import contextlib
from pathlib import Path

import numpy as np

from parbuck.arrays import Field, Mask
from parbuck.errors import InputError
from parbuck.export import outline_files, shapes, surface_files
from parbuck.export.frame import Frame
from parbuck.export.gray import VOLUME_LIMIT, gray_shape
from parbuck.export.labels import UNITS
from parbuck.export.part import part_shape
from parbuck.export.shapes import Shape
from parbuck.export.triangles import without_slivers
from parbuck.export.walls import CUT_TOLERANCE, Walls
from parbuck.geometry.raster import rasterize
from parbuck.geometry.surface import Surface
from parbuck.geometry.window import touching
from parbuck.problem import Problem
from parbuck.storage import atomic

COARSEST_ROUNDING = 0.05  # In cells: the step between numbers in single precision that an STL can bear.


def smooth_shape(density: Field, is_part: bool, problem: Problem | None) -> tuple[Shape, list[str]]:
    """The shape, in cells, and warnings."""
    walls = Walls.of(problem, density.sum()) if problem else Walls.none(density.shape)
    if is_part:
        shape = part_shape(density > 0.5, _under_loads_and_supports(problem, density.shape), walls)
    else:
        shape = gray_shape(density, walls)
    warnings = list(walls.warnings)
    if (bodies := len(shape.decompose())) > 1:
        warnings.append(f"The surface encloses {bodies} separate bodies.")
    if abs((share := shapes.size(shape) / density.sum()) - 1) > VOLUME_LIMIT:
        warnings.append(
            f"The surface holds {100 * share:.1f} % of the volume of the cells, so its figures differ from "
            "theirs: the cells follow the drawn walls badly. Use smaller cells, or check it with --mesh tets."
        )
    return shape, warnings


def _under_loads_and_supports(problem: Problem | None, cells: tuple[int, ...]) -> Mask:
    """The designed cells that have a loaded or a held node."""
    if problem:
        with contextlib.suppress(InputError):  # Only a load's or a support's file can be gone here.
            setup = rasterize(problem)
            nodes = setup.attached | setup.held.any(axis=0)
            box = problem.mesh.design_box
            return touching(nodes[*(slice(part.start, part.stop + 1) for part in box)]) & ~setup.solid[box]
    return np.zeros(cells, bool)


def write_shape(path: Path, shape: Shape, frame: Frame, title: str, unit: str) -> list[str]:
    """Write a surface or an outline, by the ending of ``path``, and return warnings."""
    ending, length, warnings = path.suffix.lower(), UNITS[unit], []
    if ending in (".dxf", ".svg"):
        lines = [frame.placed(outline) for outline in shapes.outlines(shape)]
        data = (
            outline_files.dxf(lines, length) if ending == ".dxf" else outline_files.svg(lines, title, length)
        )
    else:
        in_cells = without_slivers(shapes.boundary(shape), CUT_TOLERANCE)
        surface = Surface(frame.placed(in_cells.vertices), in_cells.faces)
        if ending == ".stl":
            data, warnings = surface_files.stl(surface), _rounding(surface, frame)
        elif ending == ".obj":
            data = surface_files.obj(surface, title)
        else:
            data = surface_files.three_mf(surface, title, length)
    atomic.write_bytes(path, data)
    return warnings


def _rounding(surface: Surface, frame: Frame) -> list[str]:
    steps = np.spacing(np.abs(surface.vertices).max(axis=0).astype(np.float32))
    if (coarsest := (steps / frame.spacing).max()) <= COARSEST_ROUNDING:
        return []
    return [
        f"This far from the origin, an STL rounds its points to {coarsest:.2g} of a cell. "
        "Export .obj or .3mf, which hold every digit."
    ]
