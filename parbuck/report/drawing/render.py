"""A still of a scene's surface and patches, with no display and no graphics library."""

from __future__ import annotations

import io
import itertools
from typing import NamedTuple

import numpy as np
from PIL import Image, ImageColor, ImageDraw

from parbuck.arrays import unit
from parbuck.cad.topology import spread
from parbuck.geometry.surface import Surface
from parbuck.report.drawing import scene as looks
from parbuck.report.drawing.scene import Scene, View, view_axes

OUTLINE = (190, 190, 190)
OVERSAMPLING = 2
BATCH = 1 << 20  # pixels of triangles at a time


class Still(NamedTuple):
    """`extent` is the image's left, right, bottom and top, along the first two of the view's `axes`."""

    image: Image.Image
    axes: np.ndarray
    extent: tuple[float, float, float, float]


def render(scene: Scene, pixels: int, view: View | None = None, behind: bool = False) -> Still:
    """With so many `pixels` along its longer side, in the outline of the domain. It may be from `behind`."""
    axes = view_axes(looks.AZIMUTH + np.pi, -looks.ELEVATION) if behind else view_axes()
    axes, corners = np.eye(3) if scene.flat else axes, np.array(list(itertools.product(*scene.box.T)))
    box = corners @ axes.T
    scale = 0.94 * pixels * OVERSAMPLING / np.ptp(box[:, :2], axis=0).max()
    size = (
        np.rint(np.ptp(box[:, :2], axis=0) * scale / OVERSAMPLING + 0.06 * pixels).astype(int) * OVERSAMPLING
    )
    middle = box.mean(axis=0)

    def on_screen(points: np.ndarray) -> np.ndarray:
        return (points @ axes.T - middle) * [scale, -scale, scale] + [*size / 2, 0]

    image, ends = Image.new("RGB", tuple(size.tolist()), "white"), on_screen(corners)
    for a, b in itertools.combinations(range(8), 2):
        if (a ^ b).bit_count() == 1 and (scene.flat or ends[:, 2].argmax() not in (a, b)):
            ImageDraw.Draw(image).line(ends[[a, b], :2].ravel().tolist(), OUTLINE, OVERSAMPLING)
    canvas = np.array(image).reshape(-1, 3)

    def layer(surface: Surface, colour: str) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The pixels that it covers, with their depths and their colours."""
        places, depths, faces = covered(Surface(on_screen(surface.vertices), surface.faces), size)
        light = np.ones(len(surface.faces)) if scene.flat else _brightness(surface, axes)
        return places, depths, np.outer(light, ImageColor.getrgb(colour)).clip(0, 255).astype(np.uint8)[faces]

    front, within = np.full((2, len(canvas)), -np.inf, np.float32)
    places, front[places], canvas[places] = layer(scene.surface, looks.STEEL)
    plain, flush = canvas.copy(), looks.FLUSH * scale * np.linalg.norm(np.ptp(scene.box, axis=0))
    for patch in view.patches if view else ():
        places, depths, colours = layer(*patch)
        shown = depths > within[places] - flush
        places, depths, colours = places[shown], depths[shown], colours[shown]
        shares = np.where(depths > front[places] - flush, 1, looks.THROUGH)[:, None]
        within[places], canvas[places] = depths, shares * colours + (1 - shares) * plain[places]
    (left, bottom), (right, top) = middle[:2] + np.outer([-0.5, 0.5], size / scale)
    image = Image.fromarray(canvas.reshape(*size[::-1], 3)).reduce(OVERSAMPLING)
    return Still(image, axes, (left, right, bottom, top))


def _brightness(surface: Surface, axes: np.ndarray) -> np.ndarray:
    """Of each face. Blending in the vertices' normals softens the facets, and leaves an edge visible."""
    normals, around = unit(surface.face_normals()), surface.vertex_normals()[surface.faces]
    alike = np.einsum("fka,fa->fk", around, normals) > (1 + looks.CREASE) / 2
    smooth = unit(normals + np.einsum("fka,fk->fa", around, alike))
    return looks.AMBIENT + looks.DIRECT * (smooth @ (looks.LIGHT @ axes)).clip(0, 1)


def covered(surface: Surface, size: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The flat indices of the pixels that triangles cover; and for each, the nearest depth and triangle.

    Vertices are in pixels, with y downwards. Triangles that face away are left out.
    """
    normals, corners = surface.face_normals(), surface.vertices[surface.faces]
    top, bottom = (
        np.ceil(own(axis=1) - 0.5).clip(0, size[1]).astype(int)
        for own in (corners[..., 1].min, corners[..., 1].max)
    )
    faces, rows = spread(top, np.where(normals[:, 2] < 0, bottom, top))
    ends, y = np.outer([1, -1], np.full(len(rows), np.inf)), rows + 0.5
    for k in range(3):
        (ax, ay), (bx, by) = corners[faces, k, :2].T, corners[faces, k - 1, :2].T
        crosses = (ay <= y) != (by <= y)
        x = ax + (y - ay) * (bx - ax) / np.where(crosses, by - ay, 1)
        ends = np.where(crosses, [np.minimum(ends[0], x), np.maximum(ends[1], x)], ends)
    left, right = np.ceil(ends - 0.5).clip(0, size[0]).astype(int)
    right, slopes = np.maximum(left, right), -normals[faces, :2] / normals[faces, 2:]
    starts = (
        corners[faces, 0, 2]
        + slopes[:, 1] * (y - corners[faces, 0, 1])
        + slopes[:, 0] * (0.5 - corners[faces, 0, 0])
    )
    nearest, owners = np.full(size.prod(), -np.inf, np.float32), np.zeros(size.prod(), np.int32)
    counts = np.cumsum(right - left)
    for some in np.split(
        np.arange(len(rows)), np.searchsorted(counts, np.arange(BATCH, counts.max(initial=0), BATCH))
    ):
        runs, columns = spread(left[some], right[some])
        runs = some[runs]
        places, depths = (
            rows[runs] * size[0] + columns,
            (starts[runs] + slopes[runs, 0] * columns).astype(np.float32),
        )
        while (nearer := depths > nearest[places]).any():  # of several for one pixel, the last is kept
            places, depths, runs = places[nearer], depths[nearer], runs[nearer]
            nearest[places], owners[places] = depths, faces[runs]
    (places,) = np.nonzero(nearest > -np.inf)
    return places, nearest[places], owners[places]


def png_bytes(image: Image.Image) -> bytes:
    """An image as a PNG file's content."""
    buffer = io.BytesIO()
    image.save(buffer, "PNG", compress_level=3)
    return buffer.getvalue()
