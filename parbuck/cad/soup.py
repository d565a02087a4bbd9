"""Triangles as a file gives them, and how many of them parbuck takes."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from parbuck.errors import InputError

# Every rank holds the whole surface, and needs about 0.5 kB a triangle while it mends it.
MAX_TRIANGLES = 5_000_000


class Soup(NamedTuple):
    triangles: np.ndarray  # (triangle, corner, axis), in the file's precision
    units: str | None = None  # if the file states them
    patches: np.ndarray | None = None  # if it has CAD faces: a number for each triangle


def require_few(triangles: int) -> None:
    if triangles > MAX_TRIANGLES:
        raise InputError(
            f"has {triangles:,} triangles, and the limit is {MAX_TRIANGLES:,}; save it with a coarser "
            "tolerance, since detail far below a cell is lost anyway"
        )


def point_text(coordinates: Iterable[float], digits: int = 7) -> str:
    return "[" + ", ".join(f"{value + 0.0:.{digits}g}" for value in coordinates) + "]"
