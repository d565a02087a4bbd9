"""The closed outlines of a 2D part, in the user's coordinates, as DXF and SVG for a cutter.

Holes come first: once the outer line is cut, the part is loose.
"""

from __future__ import annotations

from collections.abc import Sequence
from xml.sax.saxutils import escape

import numpy as np

from parbuck.arrays import Field
from parbuck.export.labels import Unit, one_line

LINE_WIDTH = (
    0.02  # In millimetres. Printer drivers of laser cutters cut lines under 0.025, and engrave others.
)


def dxf(outlines: Sequence[Field], length: Unit) -> bytes:
    """Closed polylines in release 12, which every cutter's program reads."""
    points = np.vstack(outlines)
    groups: list[tuple[int, object]] = [(0, "SECTION"), (2, "HEADER"), (9, "$ACADVER"), (1, "AC1009")]
    groups += [(9, "$INSUNITS"), (70, length.in_dxf)]
    for name, (x, y) in (("$EXTMIN", points.min(axis=0).tolist()), ("$EXTMAX", points.max(axis=0).tolist())):
        groups += [(9, name), (10, x), (20, y), (30, 0.0)]
    groups += [(0, "ENDSEC"), (0, "SECTION"), (2, "ENTITIES")]
    for outline in _inner_first(outlines):
        groups += [(0, "POLYLINE"), (8, "0"), (66, 1), (10, 0.0), (20, 0.0), (30, 0.0), (70, 1)]
        for x, y in outline.tolist():
            groups += [(0, "VERTEX"), (8, "0"), (10, x), (20, y), (30, 0.0)]
        groups += [(0, "SEQEND"), (8, "0")]
    groups += [(0, "ENDSEC"), (0, "EOF")]
    return "".join(f"{code:3}\n{value}\n" for code, value in groups).encode("ascii")


def svg(outlines: Sequence[Field], title: str, length: Unit) -> bytes:
    """A page of the part's true size. SVG's y points down, so the part's point (x, y) is written (x, -y)."""
    flipped = [outline * [1, -1] + 0.0 for outline in _inner_first(outlines)]
    points, line = np.vstack(flipped), LINE_WIDTH / length.millimetres
    (left, top), (width, height) = points.min(axis=0) - line, np.ptp(points, axis=0) + 2 * line
    lines = [
        '<?xml version="1.0" encoding="UTF-8"?>',
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width * length.millimetres:.12g}mm" '
        f'height="{height * length.millimetres:.12g}mm" '
        f'viewBox="{left:.12g} {top:.12g} {width:.12g} {height:.12g}">',
        f"<title>{escape(one_line(title))}</title>",
        f'<g fill="none" stroke="red" stroke-width="{line:.6g}">',
        *(f'<path d="M {" L ".join(map(_point, outline))} Z"/>' for outline in flipped),
        "</g>",
        "</svg>",
    ]
    return "\n".join([*lines, ""]).encode()


def _point(point: Field) -> str:
    return f"{point[0]:.12g},{point[1]:.12g}"


def _inner_first(outlines: Sequence[Field]) -> list[Field]:
    """An outline within another has the smaller box."""
    return sorted(outlines, key=lambda outline: float(np.ptp(outline, axis=0).prod()))
