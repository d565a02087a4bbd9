"""The lines of `parbuck check` on mesh and CAD files, their faces, and the grid that was fitted to them."""

from collections.abc import Iterator
from math import prod

import numpy as np

from parbuck.cad.soup import counted, point_text
from parbuck.geometry.regions.files import file_regions, placed, solid_of
from parbuck.geometry.warnings import about_files
from parbuck.problem import Problem
from parbuck.problem.draft import Draft
from parbuck.shape.conditions.zones import zones_of
from parbuck.shape.room import Room

SYMBOLS = {"millimetre": "mm", "centimetre": "cm", "metre": "m"}


def describe_files(problem: Problem) -> list[str]:
    """Not collective. Raises InputError for a file that is unusable."""
    lines, mesh = [], problem.mesh
    for table, shape, *_ in file_regions(problem):
        solid = solid_of(shape)
        low, high = placed(shape, np.array(solid.bounds))
        cavities, triangles = int(solid.bodies.is_cavity.sum()), len(solid.bodies.shells.faces)
        shells = counted(len(solid.bodies.is_cavity) - cavities, "body", "bodies")
        shells += f" and {counted(cavities, 'cavity', 'cavities')}" if cavities else ""
        mended = f", mended from {solid.stored:,}" if solid.stored != triangles else ""
        symbol = SYMBOLS.get(solid.units or "")
        units = f"its unit is the {solid.units}" if solid.units else "it states no units"
        units += f" ({symbol})" if symbol else ""
        lines.append(
            f"File: {shape.file.name!r} of {table} has {shells} in {triangles:,} triangles{mended}; "
            f"{units}; at scale {shape.scale:g} it spans {point_text(low)} to {point_text(high)}"
        )
    if problem.domain.derived:
        lines.append(
            f"Domain: {point_text(mesh.origin)} to {point_text(np.add(mesh.origin, mesh.size))}, in cells of "
            + " x ".join(f"{width:.4g}" for width in mesh.spacing)
        )
    return lines + list(_faces(problem))


def _faces(problem: Problem) -> Iterator[str]:
    """What each point has chosen: once for a named region, whichever tables are on it."""
    tables = [(f"[region.{name}]", own) for name, own in (problem.region or {}).items()] + list(
        problem.regions()
    )
    tables += [(f"{name}: relative_to", own.relative_to) for name, own in problem.regions("deflection")]
    for name, table in tables:
        if table and table.face and not table.on:
            for point, face in zip(table.face.points, table.face.each, strict=True):
                yield f"Face: {point_text(point)} of {name} is {face.description(table.face.scale)}"


def describe_draft(draft: Draft) -> tuple[list[str], list[str]]:
    """The lines and the warnings on a file that is not ready to run. Raises InputError for a bad region."""
    lines = [*describe_files(draft), f"Unknowns: {draft.mesh.unknowns:,} on {prod(draft.mesh.cells):,} cells"]
    zones_of(draft, Room.of(draft))
    return [*lines, f"Before it can run, it needs {' and '.join(draft.lacking)}"], about_files(draft)
