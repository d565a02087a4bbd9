"""What the pages' viewer and `render` draw."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from parbuck.arrays import unit
from parbuck.geometry.surface import Surface

STEEL = "#96acc8"
AZIMUTH, ELEVATION = np.radians(-58), np.radians(24)
LIGHT = unit(np.array([-0.35, 0.6, 0.72]))  # right, up and towards the eye
AMBIENT, DIRECT = 0.38, 0.72
CREASE = float(np.cos(np.radians(32)))  # faces that turn more at a vertex are not shaded as one there
THROUGH = 0.3  # how much of a patch shows through the material before it
FLUSH = 1e-3  # of the diagonal: a patch that is no deeper lies on the surface


class Patch(NamedTuple):
    """Triangles of one colour that lie on the surface or within it. Later ones cover earlier ones."""

    surface: Surface
    colour: str


class Mark(NamedTuple):
    """It is drawn over all else.

    Attributes:
        kind: "lines", thick "bars" or "arrows", between pairs of points; "dots", "rings" or "text".
        points: (n, 3).
    """

    kind: str
    points: np.ndarray
    colour: str
    text: str = ""


class Colours(NamedTuple):
    """A quantity at the vertices, whose colours run from `low` to `high`.

    Attributes:
        scale: "linear"; "log"; "signed"; or "beyond", which is "log" above `low` and gray up to it.
    """

    name: str
    values: np.ndarray
    low: float
    high: float
    unit: str = ""
    scale: str = "linear"


class View(NamedTuple):
    """One of the things that a scene can show.

    Attributes:
        motion: (n, 3), at any size. If it `swings`, it goes both ways, as a mode does.
        legend: names and colours.
    """

    name: str
    note: str = ""
    colours: Colours | None = None
    motion: np.ndarray | None = None
    swings: bool = False
    patches: Sequence[Patch] = ()
    marks: Sequence[Mark] = ()
    legend: Sequence[tuple[str, str]] = ()


class Scene(NamedTuple):
    """In the user's coordinates. A `flat` one is seen along z, and does not turn.

    Attributes:
        box: (2, 3), the lowest corner of the domain and the highest.
        faces: for each triangle, the number of its face, where faces can be told apart.
    """

    surface: Surface
    box: np.ndarray
    flat: bool = False
    views: Sequence[View] = (View("Part"),)
    faces: np.ndarray | None = None
    unit: str = ""


def in_space(points: np.ndarray | Sequence) -> np.ndarray:
    """(n, 3), for one or more points or vectors in 2D or 3D."""
    own = np.atleast_2d(np.asarray(points, float))
    return np.pad(own, [(0, 0), (0, 3 - own.shape[1])])


def view_axes(azimuth: float = AZIMUTH, elevation: float = ELEVATION) -> np.ndarray:
    """Rows: the screen's right, its up, and the direction to the eye. The z axis points up."""
    eye = np.r_[np.cos(elevation) * np.array([np.cos(azimuth), np.sin(azimuth)]), np.sin(elevation)]
    right = np.array([-np.sin(azimuth), np.cos(azimuth), 0.0])
    return np.array([right, np.cross(eye, right), eye])
