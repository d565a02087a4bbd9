"""A picture as a 2D region."""

import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from parbuck.errors import InputError
from parbuck.problem.regions import Png


def read_picture(png: Png) -> np.ndarray:
    """The dark pixels, indexed [x, y] with y upwards."""
    from PIL import Image

    name = f"png.file {str(png.file)!r}"
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error", Image.DecompressionBombWarning)
            brightness = _brightness(png.file)
    except (Image.DecompressionBombWarning, Image.DecompressionBombError):
        raise InputError(f"{name} has over {Image.MAX_IMAGE_PIXELS:,} pixels; scale it down") from None
    except (OSError, ValueError, SyntaxError) as error:
        cause = getattr(error, "strerror", None) or "it is not a whole PNG picture"
        raise InputError(f"{name} cannot be read: {cause}") from None
    dark = brightness < png.threshold
    if not dark.any():
        raise InputError(f"{name} has no pixel darker than threshold = {png.threshold!r}")
    return dark[::-1].T


def _brightness(path: Path) -> np.ndarray:
    """From 0 for black to 1 for white, as the picture looks on white paper."""
    from PIL import Image

    with Image.open(path, formats=["PNG"]) as image:
        # Pillow's own conversion would clip 16-bit grays at 255.
        if image.mode.startswith("I"):
            gray = np.asarray(image)
            return np.where(gray == image.info.get("transparency", -1), 1, gray / np.float32(65535))
        paper = Image.new("RGBA", image.size, "white")
        paper.alpha_composite(image.convert("RGBA"))
        return np.asarray(paper.convert("L")) / np.float32(255)


def in_picture(
    dark: np.ndarray, origin: Sequence[float], size: Sequence[float], slack: float, axes: Sequence[np.ndarray]
) -> np.ndarray:
    """The lattice points on a dark pixel or on its edge, with the picture stretched over the domain."""
    columns, rows = (
        [
            np.clip(np.floor((along - start + shift) / length * pixels), 0, pixels - 1).astype(int)
            for shift in (-slack, slack)
        ]
        for along, start, length, pixels in zip(axes, origin, size, dark.shape, strict=True)
    )
    return np.logical_or.reduce([dark[np.ix_(column, row)] for column in columns for row in rows])
