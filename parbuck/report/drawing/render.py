"""Draw triangles into an image, with no display and no graphics library."""

from __future__ import annotations

import io
import itertools

import numpy as np
from PIL import Image, ImageDraw

from parbuck.geometry.surfaces.surface import Surface, unit

STEEL = (150, 172, 200)
OUTLINE, MARK = (190, 190, 190), (230, 0, 200)
AZIMUTH, ELEVATION = np.radians(-58), np.radians(24)
LIGHT = unit(np.array([-0.35, 0.6, 0.72]))  # Right, up and towards the eye.
OVERSAMPLING = 2
CREASE = np.cos(np.radians(17))  # a vertex whose normal is further from its face's lies on an edge


def view_axes(azimuth: float = AZIMUTH, elevation: float = ELEVATION) -> np.ndarray:
    """Rows: the screen's right, its up, and the direction to the eye. The z axis points up."""
    eye = np.r_[np.cos(elevation) * np.array([np.cos(azimuth), np.sin(azimuth)]), np.sin(elevation)]
    right = np.array([-np.sin(azimuth), np.cos(azimuth), 0.0])
    return np.array([right, np.cross(eye, right), eye])


def _facing(surface: Surface, point: np.ndarray) -> np.ndarray:
    """The `view_axes` from which the least of a surface lies before a point. The usual ones, if they do."""
    views = [view_axes(AZIMUTH + k * np.pi / 2, up * ELEVATION) for up in (1, -1) for k in range(4)]
    corners = surface.vertices[surface.faces] - point
    slack = 0.003 * np.ptp(surface.vertices, axis=0).max()

    def layers(axes: np.ndarray) -> int:
        x, y, depth = (corners @ axes.T).T
        turns = np.sign(x * np.roll(y, 1, axis=0) - y * np.roll(x, 1, axis=0)).sum(axis=0)
        return int(((np.abs(turns) == 3) & (depth.mean(axis=0) > slack)).sum())

    return min(views, key=layers)


def ring(draw: ImageDraw.ImageDraw, centres: np.ndarray, pixels: int) -> None:
    """Marks places (n, 2) of an oversampled image: the first with the larger ring."""
    for centre, share in zip(centres, (0.03, 0.018), strict=False):
        radius = share * pixels * OVERSAMPLING
        draw.ellipse([*(centre - radius), *(centre + radius)], outline=MARK, width=3 * OVERSAMPLING)


def render(
    surface: Surface,
    size: np.ndarray,
    pixels: int,
    colours: np.ndarray | None = None,
    marks: np.ndarray | None = None,
    behind: bool = False,
) -> Image.Image:
    """A shaded view of a surface in the outline of a domain of ``size``, ``pixels`` along its longer side.

    ``colours`` (vertices, 3) run from 0 to 255. ``marks`` (n, 3) get a `ring`, and the view is turned to
    show the first. Without any, it may be from `behind` and below.
    """
    usual = view_axes(AZIMUTH + np.pi, -ELEVATION) if behind else view_axes()
    axes = usual if marks is None else _facing(surface, marks[0])
    corners = np.array(list(itertools.product((0, 1), repeat=3)))
    points = np.vstack([corners * size, surface.vertices]) @ axes.T
    low, high = points[:, :2].min(axis=0), points[:, :2].max(axis=0)
    margin = 0.03 * pixels * OVERSAMPLING
    scale = (pixels * OVERSAMPLING - 2 * margin) / (high - low).max()
    screen = (points[:, :2] - [low[0], high[1]]) * [scale, -scale] + margin
    width, height = np.rint(((high - low) * scale + 2 * margin) / OVERSAMPLING).astype(int) * OVERSAMPLING

    image = Image.new("RGB", (int(width), int(height)), "white")
    draw = ImageDraw.Draw(image)
    nearest = points[:8, 2].argmax()
    for a, b in itertools.combinations(range(8), 2):
        if np.abs(corners[a] - corners[b]).sum() == 1 and nearest not in (a, b):
            draw.line(screen[[a, b]].ravel().tolist(), OUTLINE, OVERSAMPLING)

    # The faces are all about a cell wide, so painting them from back to front hides the right ones.
    normals = unit(surface.face_normals()) @ axes.T
    shown = np.flatnonzero(normals[:, 2] > 0)
    shown = shown[np.argsort(points[8:, 2][surface.faces[shown]].sum(axis=1))]
    faces = surface.faces[shown]
    # Blending in the vertices' normals softens the facets, and still leaves an edge visible.
    around = (surface.vertex_normals() @ axes.T)[faces]
    alike = (around * normals[shown, None]).sum(axis=2, keepdims=True) > CREASE
    smooth = unit(normals[shown] + (around * alike).sum(axis=1))
    brightness = 0.38 + 0.72 * np.clip(smooth @ LIGHT, 0, 1)
    base = np.array(STEEL) if colours is None else colours[faces].mean(axis=1)
    inks = np.clip(base * brightness[:, None], 0, 255).astype(int) @ [1, 1 << 8, 1 << 16]
    for triangle, ink in zip(screen[8:][faces].reshape(-1, 6).tolist(), inks.tolist(), strict=True):
        draw.polygon(triangle, ink)
    if marks is not None:
        ring(draw, (marks @ axes[:2].T - [low[0], high[1]]) * [scale, -scale] + margin, pixels)
    return image.reduce(OVERSAMPLING)


def png_bytes(image: Image.Image) -> bytes:
    """An image as a PNG file's content."""
    buffer = io.BytesIO()
    image.save(buffer, "PNG", compress_level=3)
    return buffer.getvalue()
