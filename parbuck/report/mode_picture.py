"""Pictures of buckling modes: the deformed design, coloured by the logarithm of its strain energy."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np
from matplotlib import colormaps
from PIL import Image, ImageDraw
from scipy import ndimage

from parbuck.geometry.surface import Surface, iso_surface, simplified, visible_level
from parbuck.report.picture import MOST_CELLS, thinned
from parbuck.report.render import OVERSAMPLING, png_bytes, render
from parbuck.storage.design_file import DesignFile

PIXELS = 460
DECADES = 4
AMPLITUDE = 0.05  # Of the domain's longest side.
MOST_PLANE_CELLS = 100_000
MOST_FACES = 50_000


def energy_colours(shares: np.ndarray) -> np.ndarray:
    """Colours (..., 3) from 0 to 255, for energies as shares of the highest."""
    height = 1 + np.log10(np.maximum(shares, 10.0**-DECADES)) / DECADES
    return colormaps["turbo"](0.08 + 0.87 * height, bytes=True)[..., :3]


def mode_pngs(design: DesignFile, numbers: Iterable[int]) -> Iterator[bytes]:
    """PNGs of those of the modes that the file has. Not collective."""
    numbers = [number for number in numbers if f"mode_{number}" in design.names]
    if not numbers:
        return
    dim = len(design.shape)
    box, spacing = thinned(design.shape, design.spacing, MOST_PLANE_CELLS if dim == 2 else MOST_CELLS[3])
    nodes = tuple(slice(None, None, part.step) for part in box)
    density = design.read(box)
    level, size = visible_level(density), np.multiply(spacing, density.shape)
    surface = simplified(iso_surface(density, spacing, level), spacing, MOST_FACES) if dim == 3 else None

    for number in numbers:
        mode = np.nan_to_num(design.field(f"mode_{number}", nodes).astype(float))
        energy = np.zeros(density.shape)
        if f"strain_energy_{number}" in design.names:
            energy = np.nan_to_num(design.field(f"strain_energy_{number}", box).astype(float))
            energy /= energy.max() or 1
        if surface is None:
            yield png_bytes(_plane(density > level, mode, energy, size))
        else:
            at = (surface.vertices / spacing).T
            # A vertex lies between a full cell and an empty one, and shows the full one's energy.
            shares = ndimage.map_coordinates(
                ndimage.maximum_filter(energy, 3), at - 0.5, order=0, mode="nearest"
            )
            moved = Surface(surface.vertices + _motion(mode, at, size), surface.faces)
            yield png_bytes(render(moved, size, PIXELS, energy_colours(shares)))


def out_of_plane_png(design: DesignFile) -> bytes:
    """A 2D part, red where its mode out of the plane comes towards the viewer and blue where it goes away."""
    box, spacing = thinned(design.shape, design.spacing, MOST_CELLS[2])
    deflection, size = design.field("out_of_plane_mode", box), np.multiply(spacing, design.read(box).shape)
    colours = colormaps["coolwarm"](0.5 + deflection / 2, bytes=True)[..., :3]
    colours[design.read(box) < 0.5] = 255
    width, height = (max(1, round(2 * PIXELS * length / size.max())) for length in size)
    image = Image.fromarray(np.ascontiguousarray(colours.swapaxes(0, 1)[::-1]))
    return png_bytes(image.resize((width, height), Image.Resampling.NEAREST))


def _motion(mode: np.ndarray, at: np.ndarray, size: np.ndarray) -> np.ndarray:
    """The mode at positions (dim, count) in cells, as (count, dim), at the amplitude of the pictures."""
    motion = np.stack([ndimage.map_coordinates(part, at, order=1, mode="nearest") for part in mode], axis=1)
    return motion * AMPLITUDE * size.max() / (np.linalg.norm(motion, axis=1).max(initial=0) or 1)


def _plane(solid: np.ndarray, mode: np.ndarray, energy: np.ndarray, size: np.ndarray) -> Image.Image:
    """The deformed cells over a pale copy of the design. Void cells show where the mode strains them."""
    scale = PIXELS * OVERSAMPLING / (size.max() * (1 + 2.4 * AMPLITUDE))
    margin = round(1.2 * AMPLITUDE * size.max() * scale)
    width, height = (max(1, round(length * scale)) for length in size)
    image = Image.new("RGB", (width + 2 * margin, height + 2 * margin), "white")
    pale = np.where(solid.T[::-1], 220, 250).astype(np.uint8)
    image.paste(Image.fromarray(pale).resize((width, height), Image.Resampling.NEAREST), (margin, margin))

    cells = np.argwhere(solid | (energy > 0.03))
    cells = cells[np.argsort(energy[tuple(cells.T)])]  # A small hot spot is painted last, and stays visible.
    corners = (cells[:, None] + [(0, 0), (1, 0), (1, 1), (0, 1)]).reshape(-1, 2)
    points = corners * size / solid.shape + _motion(mode, corners.T, size)
    screen = points * [scale, -scale] + [margin, margin + height]
    inks = energy_colours(energy[tuple(cells.T)]).astype(int) @ [1, 1 << 8, 1 << 16]
    draw = ImageDraw.Draw(image)
    for quad, ink in zip(screen.reshape(-1, 8).tolist(), inks.tolist(), strict=True):
        draw.polygon(quad, ink)
    return image.reduce(OVERSAMPLING)
