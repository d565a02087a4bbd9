"""Triangles as a file gives them, and how many of them parbuck takes."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from parbuck.errors import InputError

# Every rank holds the whole surface, and needs about 0.5 kB a triangle while it mends it.
MAX_TRIANGLES = 5_000_000
MILLIMETRES = {
    "micrometre": 1e-3,
    "millimetre": 1.0,
    "centimetre": 10.0,
    "decimetre": 100.0,
    "metre": 1e3,
    "kilometre": 1e6,
    "inch": 25.4,
    "foot": 304.8,
}


class Soup(NamedTuple):
    triangles: np.ndarray  # (triangle, corner, axis), in the file's precision
    units: str | None = None  # one of MILLIMETRES, if the file states them
    patches: np.ndarray | None = None  # if it has CAD faces: a number for each triangle
    faces_outward: bool = False  # the format says so, and a shell that does is never a cavity
    omissions: tuple[str, ...] = ()  # on all that the triangles leave out: sentences after the file's name


def require_few(triangles: int) -> None:
    if triangles > MAX_TRIANGLES:
        raise InputError(
            f"has {triangles:,} triangles, and the limit is {MAX_TRIANGLES:,}; save it with a coarser "
            "tolerance, since detail far below a cell is lost anyway"
        )


def counted(count: int, one: str, many: str = "") -> str:
    return f"{count:,} {one if count == 1 else many or one + 's'}"


def point_text(coordinates: Iterable[float], digits: int = 7) -> str:
    return "[" + ", ".join(f"{value + 0.0:.{digits}g}" for value in coordinates) + "]"
