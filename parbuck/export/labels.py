"""What a file says about its shape: the unit of length, and the user's title."""

from __future__ import annotations

from typing import NamedTuple


class Unit(NamedTuple):
    """A unit of length, as each format names it."""

    millimetres: float
    in_3mf: str
    in_dxf: int


UNITS = {
    "mm": Unit(1.0, "millimeter", 4),
    "cm": Unit(10.0, "centimeter", 5),
    "m": Unit(1000.0, "meter", 6),
    "in": Unit(25.4, "inch", 1),
}


def one_line(title: str) -> str:
    """The title without line breaks and control characters, which would end a comment or break XML."""
    return " ".join("".join(c if c.isprintable() else " " for c in title).split()) or "parbuck design"
