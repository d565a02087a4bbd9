"""The solid that an `stl` table or `domain.body` names, in the problem's coordinates. Not collective."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import starmap
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from parbuck.errors import InputError
from parbuck.problem import Problem
from parbuck.problem.regions import Solid, Void
from parbuck.problem.shapes import Body, Faces, Stl

if TYPE_CHECKING:
    from parbuck.cad.files import SolidFile
    from parbuck.geometry.surface import Surface


class FileRegion(NamedTuple):
    table: str  # its name in messages
    shape: Stl | Body
    sets_cells: bool  # and is not only the place of a load or a support
    holds_material: bool  # so that what lies outside the domain is lost


def file_regions(problem: Problem) -> list[FileRegion]:
    """The body, and the tables with an `stl`. One that repeats an earlier one's is left out."""
    body = problem.domain.body
    found = [FileRegion("domain.body", body, True, True)] if body else []
    for name, table in (*problem.regions("void", "solid"), *problem.regions()):
        for region in table.parts:
            if region.stl and all(region.stl != earlier.shape for earlier in found):
                sets_cells = isinstance(table, Solid | Void)
                holds_material = sets_cells and region.invert == isinstance(table, Void)
                found.append(FileRegion(name, region.stl, sets_cells, holds_material))
    return found


def file_name(shape: Stl | Body) -> str:
    """How messages name the file, after the name of its table."""
    return f"{'file' if isinstance(shape, Body) else 'stl.file'} {str(shape.file)!r}"


def solid_of(shape: Stl | Body) -> SolidFile:
    """In the file's own coordinates. Raises InputError if the file is unusable."""
    from parbuck.cad.files import read_solid

    try:
        return read_solid(shape.file)
    except InputError as error:
        raise InputError(f"{file_name(shape)} {error}") from None


def millimetres_of(shape: Stl | Body) -> float | None:
    """Those in the problem's unit of length, by its file's unit and its scale; None without a unit."""
    from parbuck.cad.soup import MILLIMETRES

    units = solid_of(shape).units
    return MILLIMETRES[units] / shape.scale if units else None


def placed(shape: Stl | Body | Faces, points: np.ndarray) -> np.ndarray:
    """Points of the file, in the problem's coordinates."""
    return points * shape.scale + np.array(shape.offset)


def is_oriented(shape: Stl | Body) -> bool:
    """Whether inside is where the winding number of `triangles_of` is positive, and not where it is odd."""
    return shape.overlap == "inside" and solid_of(shape).oriented


def triangles_of(shape: Stl | Body) -> np.ndarray:
    """(triangle, corner, axis). If the shape `is_oriented`, they point away from the material."""
    solid = solid_of(shape)
    faces = solid.faces if is_oriented(shape) else solid.bodies.all_faces
    triangles = [points[own] for points, own in images_of(shape, solid.vertices, faces)]
    return triangles[0] if len(triangles) == 1 else np.concatenate(triangles)


def images_of(
    shape: Stl | Body | Faces, points: np.ndarray, faces: np.ndarray
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Triangles of its file, in the problem's coordinates."""
    for flips in shape.images:
        own = placed(shape, points)
        for axis, place in flips:
            own[:, axis] = 2 * place - own[:, axis]
        yield own, faces[:, ::-1] if len(flips) % 2 else faces


def closed_bodies(shape: Stl | Body) -> Iterator[tuple[Surface, ...]]:
    """For each body, its outer shell and then its cavities: each closed, and facing away from its inside.

    Bodies may overlap; `overlap = "outside"` is not applied. Raises InputError if the file is unusable.
    """
    from parbuck.geometry.surface import Surface

    for shells in solid_of(shape).bodies.each():
        yield from zip(*(starmap(Surface, images_of(shape, *shell)) for shell in shells), strict=True)
