"""A closed surface, in the user's coordinates, as STL, OBJ and 3MF."""

from __future__ import annotations

import io
import zipfile
from xml.sax.saxutils import escape

import numpy as np
from numpy.typing import NDArray

from parbuck.arrays import unit
from parbuck.export.labels import Unit, one_line
from parbuck.geometry.surface import Surface, distinct_rows
from parbuck.shape.triangles import without_slivers

RECORD = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("attribute", "<u2")])
XML = '<?xml version="1.0" encoding="UTF-8"?>\n'
CONTENT_TYPES = (
    '<Types xmlns="http://schemas.openxmlformats.org/package/2006/content-types">'
    '<Default Extension="rels" ContentType="application/vnd.openxmlformats-package.relationships+xml"/>'
    '<Default Extension="model" ContentType="application/vnd.ms-package.3dmanufacturing-3dmodel+xml"/>'
    "</Types>"
)
RELATIONSHIPS = (
    '<Relationships xmlns="http://schemas.openxmlformats.org/package/2006/relationships">'
    '<Relationship Id="model" Target="/3D/3dmodel.model" '
    'Type="http://schemas.microsoft.com/3dmanufacturing/2013/01/3dmodel"/></Relationships>'
)


def stl(surface: Surface) -> bytes:
    """A binary STL."""
    rounded = single_precision(surface)
    step = float(np.spacing(np.abs(rounded).max()))
    surface = without_slivers(Surface(rounded.astype(float), surface.faces), step)  # Rounding makes new ones.
    records = np.zeros(len(surface.faces), RECORD)
    records["normal"] = unit(surface.face_normals())
    records["corners"] = surface.vertices[surface.faces]
    header = b"parbuck design, in the units of its problem".ljust(80)
    return header + len(records).to_bytes(4, "little") + records.tobytes()


def obj(surface: Surface, title: str) -> bytes:
    lines = [
        "# " + one_line(title).rstrip("\\ "),  # A backslash there would join the next line to the comment.
        "o part",
        *(f"v {x!r} {y!r} {z!r}" for x, y, z in _apart(surface).tolist()),
        *(f"f {a} {b} {c}" for a, b, c in (surface.faces + 1).tolist()),
    ]
    return "\n".join([*lines, ""]).encode()


def three_mf(surface: Surface, title: str, length: Unit) -> bytes:
    lines = [
        f'<model unit="{length.in_3mf}" xmlns="http://schemas.microsoft.com/3dmanufacturing/core/2015/02">',
        f'<metadata name="Title">{escape(one_line(title))}</metadata>',
        '<resources><object id="1" type="model"><mesh><vertices>',
        *(f'<vertex x="{x!r}" y="{y!r}" z="{z!r}"/>' for x, y, z in _apart(surface).tolist()),
        "</vertices><triangles>",
        *(f'<triangle v1="{a}" v2="{b}" v3="{c}"/>' for a, b, c in surface.faces.tolist()),
        '</triangles></mesh></object></resources><build><item objectid="1"/></build></model>',
    ]
    parts = {
        "[Content_Types].xml": CONTENT_TYPES,
        "_rels/.rels": RELATIONSHIPS,
        "3D/3dmodel.model": "\n".join(lines),
    }
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as package:
        for (
            name,
            text,
        ) in parts.items():  # A ZipInfo has no date of today, so the same part gives the same file.
            package.writestr(zipfile.ZipInfo(name), XML + text, zipfile.ZIP_DEFLATED)
    return buffer.getvalue()


def single_precision(surface: Surface) -> NDArray[np.float32]:
    """The vertices (n, 3), rounded, and no two of them alike.

    An STL has no indices: its reader joins corners that are equal. So two vertices that met would make edges
    of four faces. All but one of them step into the material, by the least that the numbers can show.
    """
    rounded = surface.vertices.astype(np.float32)
    step = np.spacing(np.abs(rounded).max())
    inward = np.where(surface.vertex_normals() > 0, -step, step)
    result, attempt = rounded.copy(), 0
    while len(again := _repeated(result)):
        axis, distance = attempt % 3, attempt // 3 + 1
        result[again] = rounded[again]
        result[again, axis] += distance * inward[again, axis]
        attempt += 1
    return result


def _apart(surface: Surface) -> NDArray[np.float64]:
    """The vertices for a format with indices. Its readers may join equal ones too, so those are parted."""
    centre = surface.vertices.mean(axis=0)
    near_zero = Surface(surface.vertices - centre, surface.faces)
    return surface.vertices + (single_precision(near_zero) - near_zero.vertices.astype(np.float32))


def _repeated(points: NDArray[np.float32]) -> NDArray[np.intp]:
    """The rows that equal an earlier one."""
    _, first = np.unique(distinct_rows(points)[1], return_index=True)
    return np.setdiff1d(np.arange(len(points)), first, assume_unique=True)
