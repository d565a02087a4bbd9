"""Pictures of a design. For one rank; nothing here is collective."""

from __future__ import annotations

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from PIL import Image

from parbuck.arrays import Box
from parbuck.geometry.surface import Surface, iso_surface, visible_level
from parbuck.report.drawing.render import OVERSAMPLING, covered, png_bytes, render
from parbuck.report.drawing.scene import Scene, in_space
from parbuck.report.pictures.shape import mesh_of
from parbuck.storage import atomic
from parbuck.storage.design_file import DesignFile
from parbuck.storage.mirrored import mirrored_design

PIXELS = 1000
MOST_PIXELS = 16_000  # Along one side.
MOST_CELLS = {2: 6_000_000, 3: 2_200_000}


def draw_design(
    path: Path | str,
    density: np.ndarray,
    spacing: Sequence[float] | None = None,
    shape: Surface | None = None,
) -> None:
    """Write a PNG of a density indexed [x, y(, z)]. Cells are square without ``spacing``."""
    atomic.write_bytes(path, design_png(density, spacing, shape))


def draw_file(path: Path, design_file: Path) -> None:
    """The same for the whole of a stored design."""
    design = mirrored_design(design_file)
    box, spacing = thinned(design.shape, design.spacing, MOST_CELLS[len(design.shape)])
    draw_design(path, np.nan_to_num(design.read(box)), spacing, smooth_surface(design))


def thinned(
    shape: Sequence[int], spacing: Sequence[float] | None, most_cells: int
) -> tuple[Box, tuple[float, ...]]:
    """Slices that pick at most ``most_cells`` cells evenly, and the spacing that keeps the domain's size."""
    steps = np.ones(len(shape), int)
    while math.prod(counts := (-(-np.array(shape) // steps)).tolist()) > most_cells:
        # A short axis is thinned last: it costs little, and may hold a plate one cell thick.
        steps[np.argmax(counts)] += 1
    box = tuple(slice((n - 1) % step // 2, n, step) for n, step in zip(shape, steps.tolist(), strict=True))
    size = np.multiply(shape, 1.0 if spacing is None else spacing)
    return box, tuple((size / counts).tolist())


def smooth_surface(design: DesignFile) -> Surface | None:
    """A part's triangles, in its units from its lowest corner. In 2D they fill it."""
    mesh = mesh_of(design)
    return Surface(mesh["points"] * np.array(design.spacing), mesh["faces"].astype(np.intp)) if mesh else None


def design_png(
    density: np.ndarray, spacing: Sequence[float] | None = None, shape: Surface | None = None
) -> bytes:
    """A PNG: in 2D black material on white, with x to the right and y up; in 3D a shaded surface.

    A part is drawn as its `smooth_surface`.
    """
    lengths = np.ones(density.ndim) if spacing is None else np.array(spacing, float)
    size = lengths * density.shape
    if density.ndim == 3:
        surface = shape or iso_surface(density, lengths.tolist(), visible_level(density))
        return png_bytes(render(Scene(surface, np.array([0 * size, size])), PIXELS).image)

    gray = np.rint(255 * (1 - np.clip(density.T[::-1], 0.0, 1.0))).astype(np.uint8)
    # The cells' shorter side takes a whole number of pixels, so square cells all come out alike.
    pixel = lengths.min() / max(1, int(PIXELS * lengths.min() / size.max()))
    pixel = max(pixel, size.max() / MOST_PIXELS, math.sqrt(size.prod() / (4 * MOST_CELLS[2])))
    width, height = (max(1, round(length / pixel)) for length in size)
    if shape:
        pixels = OVERSAMPLING * np.array([width, height])
        screen, ink = (
            in_space((shape.vertices / size * [1, -1] + [0, 1]) * pixels),
            np.full(pixels[::-1], 255, np.uint8),
        )
        ink.put(covered(Surface(screen, shape.faces), pixels)[0], 0)
        return png_bytes(Image.fromarray(ink).reduce(OVERSAMPLING))
    return png_bytes(Image.fromarray(gray).resize((width, height), Image.Resampling.NEAREST))
