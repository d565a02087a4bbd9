"""What a file says about its shape: the unit of length, and the user's title."""

from __future__ import annotations

import math
from typing import NamedTuple

from parbuck.geometry.regions.files import millimetres_of
from parbuck.problem import Problem
from parbuck.problem.units import units_of


class Unit(NamedTuple):
    """A unit of length, as each format names it."""

    millimetres: float
    in_3mf: str
    in_dxf: int


UNITS = {
    "um": Unit(1e-3, "micron", 13),
    "mm": Unit(1.0, "millimeter", 4),
    "cm": Unit(10.0, "centimeter", 5),
    "m": Unit(1000.0, "meter", 6),
    "in": Unit(25.4, "inch", 1),
    "ft": Unit(304.8, "foot", 2),
}


def unit_of(problem: Problem | None, has_files: bool = True) -> str:
    """The problem's unit, where it or the file of its body states one, and otherwise "mm"."""
    if problem and problem.units:
        return units_of(problem.units).length
    body = problem.domain.body if problem and has_files else None
    length = (millimetres_of(body) if body else None) or 1.0
    return next(
        (key for key, unit in UNITS.items() if math.isclose(unit.millimetres, length, rel_tol=1e-3)), "mm"
    )


def one_line(title: str) -> str:
    """The title without line breaks and control characters, which would end a comment or break XML."""
    return " ".join("".join(c if c.isprintable() else " " for c in title).split()) or "parbuck design"
