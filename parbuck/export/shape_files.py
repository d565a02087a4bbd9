"""Writes a smooth shape as a surface or as outlines."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from parbuck.export import outline_files, surface_files
from parbuck.export.frame import Frame
from parbuck.export.labels import UNITS
from parbuck.geometry.surface import Surface
from parbuck.shape import booleans
from parbuck.shape.booleans import Closed
from parbuck.shape.room import CUT_TOLERANCE
from parbuck.shape.triangles import without_slivers
from parbuck.storage import atomic

COARSEST_ROUNDING = 0.05  # In cells: the step between numbers in single precision that an STL can bear.


def write_shape(path: Path, shape: Closed, frame: Frame, title: str, unit: str) -> list[str]:
    """Write a surface or an outline, by the ending of ``path``, and return warnings."""
    ending, length, warnings = path.suffix.lower(), UNITS[unit], []
    if ending in (".dxf", ".svg"):
        lines = [frame.placed(outline) for outline in booleans.outlines(shape)]
        data = (
            outline_files.dxf(lines, length) if ending == ".dxf" else outline_files.svg(lines, title, length)
        )
    else:
        in_cells = without_slivers(booleans.boundary(shape), CUT_TOLERANCE)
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
