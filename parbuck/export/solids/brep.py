"""A solid by its boundary, as CAD programs hold it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.interpolate import BSpline

from parbuck.cad.carriers import Plane, Round
from parbuck.export.solids.splines import HeightField


class Arc(NamedTuple):
    """It turns anticlockwise about a unit `axis`."""

    centre: np.ndarray
    axis: np.ndarray
    radius: float


class Swept(NamedTuple):
    """A curve, drawn along a unit vector. Its normal is the curve's tangent times that."""

    curve: BSpline
    way: np.ndarray


class Edge(NamedTuple):
    """Between two vertices. Without a `curve` it is straight."""

    start: int
    end: int
    curve: Arc | BSpline | None


class Face(NamedTuple):
    """Attributes:
    outward: whether the surface's normal points away from the material.
    loops: each lists edges, and whether they run forwards. From outside, the face lies to their left.
    """

    surface: Plane | Round | HeightField | Swept
    outward: bool
    loops: list[list[tuple[int, bool]]]


class Brep(NamedTuple):
    """`bodies` list their shells, the outer one first, and those list their faces."""

    vertices: np.ndarray
    edges: list[Edge]
    faces: list[Face]
    bodies: list[list[list[int]]]
