"""A picture as a 2D region."""

import contextlib
import io
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from parbuck.errors import InputError
from parbuck.problem.shapes import Png
from parbuck.supplied import content

SIGNATURE = b"\x89PNG\r\n\x1a\n"
GRAY, RGB, PALETTE = 0, 2, 3  # PNG's colour types without an alpha channel
ORIENTATION = 0x0112  # the EXIF tag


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
    dark = dark[::-1].T
    for axis, side in png.images[-1]:  # its flips are at a side of the picture, 0 or 1
        dark = np.concatenate([np.flip(dark, axis), dark][:: -1 if side else 1], axis)
    return dark


def _brightness(path: Path) -> np.ndarray:
    """From 0 for black to 1 for white, as a viewer shows the picture on white paper."""
    from PIL import Image

    chunks = _chunks(content(path, Path.read_bytes))
    own = {chunk[4:8]: chunk[8:-4] for chunk in chunks}
    depth, kind = own.get(b"IHDR", b"")[8:10]
    # Pillow limits the size of metadata, and compares a colour key at the wrong depth.
    drawn = (b"IHDR", b"PLTE", b"IDAT", b"IEND", *[b"tRNS"] * (kind == PALETTE))
    plain = SIGNATURE + b"".join(chunk for chunk in chunks if chunk[4:8] in drawn)
    with Image.open(io.BytesIO(plain), formats=["PNG"]) as image:
        if image.mode.startswith("I"):  # Pillow's own conversion would clip 16-bit grays at 255.
            brightness = np.asarray(image) / np.float32(65535)
        else:
            paper = Image.new("RGBA", image.size, "white")
            paper.alpha_composite(image.convert("RGBA"))
            brightness = np.asarray(paper.convert("L")) / np.float32(255)
    if kind in (GRAY, RGB) and b"tRNS" in own:
        key = np.frombuffer(own[b"tRNS"], ">u2", 3 if kind == RGB else 1) & (2**depth - 1)
        brightness[(_samples(plain, depth, kind) == key).all(axis=2)] = 1
    return _upright(brightness, own.get(b"eXIf"))


def _chunks(raw: bytes) -> list[bytes]:
    """Each with its length, its name and its checksum."""
    if not raw.startswith(SIGNATURE):
        raise ValueError("no PNG")
    chunks: list[bytes] = []
    start = len(SIGNATURE)
    while start < len(raw) and not (chunks and chunks[-1][4:8] == b"IEND"):
        stop = start + 12 + int.from_bytes(raw[start : start + 4], "big")
        chunks.append(raw[start:stop])
        start = stop
    return chunks


def _samples(png: bytes, depth: int, kind: int) -> np.ndarray:
    """(row, column, channel), as the file holds them."""
    from PIL import Image

    with Image.open(io.BytesIO(png)) as image, Image.open(io.BytesIO(png)) as again:
        if kind == GRAY:
            gray = (
                np.asarray(image)
                if depth == 16
                else np.asarray(image.convert("L")) // (255 // (2**depth - 1))
            )
            return gray[:, :, None]
        if depth == 8:
            return np.asarray(image)
        # Pillow keeps the high byte of each sample. Told the other byte order, it keeps the low one.
        tile: Any = again.tile[0]
        tile = tile._replace(args="RGB;16L") if hasattr(tile, "_replace") else (*tile[:3], "RGB;16L")
        again.tile = [tile]
        return np.asarray(image).astype(np.uint16) << 8 | np.asarray(again)


def _upright(pixels: np.ndarray, exif: bytes | None) -> np.ndarray:
    """Turns and mirrors (row, column) as the EXIF orientation says. Viewers pass over damaged EXIF."""
    from PIL import Image

    orientation = 1
    with contextlib.suppress(Exception), warnings.catch_warnings(action="ignore"):
        if exif:
            tags = Image.Exif()
            tags.load(exif)
            orientation = tags.get(ORIENTATION, 1)
    pixels = pixels.T if orientation in (5, 6, 7, 8) else pixels
    return pixels[:: -1 if orientation in (3, 4, 7, 8) else 1, :: -1 if orientation in (2, 3, 6, 7) else 1]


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
