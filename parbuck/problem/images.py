"""The symmetries that a design is to have, as the problem file gives them."""

import math
from collections.abc import Iterator, Mapping
from itertools import product
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, model_validator

from parbuck.arrays import Numbers
from parbuck.problem.mesh import Mesh
from parbuck.problem.values import AXES, Table, TableError, Vector, count, letters, number, show

MOST_REPEATS = 360
MIDDLE = 1e-6  # cells, by which a plane may miss the domain's middle and be taken for it


def _mirror(value: Any) -> str | dict[str, float]:
    if not isinstance(value, Mapping):
        try:
            return letters(value)
        except ValueError as error:
            raise ValueError(f"{error}, or be a table of planes such as {{ y = 12.5 }}") from None
    if not {str(key).lower() for key in value} <= set(AXES):
        raise ValueError("must have only the keys x, y and z")
    try:
        return {str(key).lower(): number()(place) for key, place in value.items()}
    except ValueError as error:
        raise ValueError(f"each plane {error}") from None


Planes = Annotated[str | dict[str, float], BeforeValidator(_mirror)]


class Cyclic(Table):
    """The design repeats `count` times around the line from `start` to `end`; in 2D, around `center`."""

    count: Annotated[int, BeforeValidator(count(2, MOST_REPEATS))]
    start: Vector | None = None
    end: Vector | None = None
    center: Vector | None = None

    @model_validator(mode="after")
    def _has_an_axis(self) -> Self:
        lengths = [len(own or ()) for own in (self.start, self.end, self.center)]
        if lengths not in ([3, 3, 0], [0, 0, 2]):
            raise TableError("give start and end with 3 numbers each in 3D, or center with 2 numbers in 2D")
        if self.start and self.start == self.end:
            raise TableError(f"start and end must differ, but both are {show(self.start)}")
        return self

    @property
    def point(self) -> Numbers:
        return np.array(self.center or self.start)

    @property
    def axis(self) -> Numbers:
        """A unit vector in space."""
        way = np.subtract(self.end, self.start) if self.start and self.end else np.eye(3)[2]
        return way / np.linalg.norm(way)

    def turns(self) -> Iterator[Numbers]:
        """Each as an affine map (dim + 1, dim + 1), the identity first."""
        dim, around = len(self.point), np.cross(np.eye(3), self.axis)
        for angle in 2 * math.pi * np.arange(self.count) / self.count:
            turn = (np.eye(3) + math.sin(angle) * around + (1 - math.cos(angle)) * around @ around)[
                :dim, :dim
            ]
            yield _affine(turn, self.point)


def _affine(matrix: Numbers, still: Numbers) -> Numbers:
    """The map with this matrix that leaves a point where it is."""
    whole = np.eye(len(still) + 1)
    whole[:-1] = np.c_[matrix, still - matrix @ still]
    return whole


def planes_of(mirror: str | dict[str, float], mesh: Mesh) -> dict[int, float]:
    """By the axis across it, the place of each plane."""
    return {
        (axis := AXES.index(letter)): (
            mesh.origin[axis] + mesh.size[axis] / 2 if isinstance(mirror, str) else mirror[letter]
        )
        for letter in sorted(mirror)
    }


def middles_of(mirror: str | dict[str, float], mesh: Mesh) -> list[int]:
    """The axes of those planes that halve the domain. There, each cell's image is a cell."""
    return [
        axis
        for axis, place in planes_of(mirror, mesh).items()
        if abs(place - mesh.origin[axis] - mesh.size[axis] / 2) <= MIDDLE * mesh.spacing[axis]
    ]


def images_of(mirror: str | dict[str, float], cyclic: Cyclic | None, mesh: Mesh) -> list[Numbers]:
    """All other symmetries but the identity, as affine maps of places in cells from the domain's corner."""
    planes, dim, middles = planes_of(mirror, mesh), mesh.dim, middles_of(mirror, mesh)
    faces = {axis: mesh.origin[axis] + side * mesh.size[axis] for axis, side in mesh.symmetries}
    factors = [list(cyclic.turns())] if cyclic else []
    for axis, place in planes.items():
        if axis not in middles and abs(place - faces.get(axis, np.inf)) > MIDDLE * mesh.spacing[axis]:
            flip = _affine(np.diag(np.where(np.arange(dim) == axis, -1.0, 1.0)), place * np.eye(dim)[axis])
            factors.append([np.eye(dim + 1), flip])
    placing = np.diag([*mesh.spacing, 1.0])
    placing[:-1, -1] = mesh.origin
    return [
        np.linalg.multi_dot([np.linalg.inv(placing), *own, placing]) for own in list(product(*factors))[1:]
    ]


def require_fit(mirror: str | dict[str, float], cyclic: Cyclic | None, mesh: Mesh) -> None:
    """Raises TableError unless the planes lie in the domain, and each takes the cyclic axis to itself."""
    planes = planes_of(mirror, mesh)
    for axis, place in planes.items():
        low, high = mesh.origin[axis], mesh.origin[axis] + mesh.size[axis]
        if not low - MIDDLE * mesh.spacing[axis] <= place <= high + MIDDLE * mesh.spacing[axis]:
            raise TableError(
                f"design.mirror: {AXES[axis]} = {place:g} lies outside the domain, which spans {low:.12g} "
                f"to {high:.12g}"
            )
    if cyclic is None:
        return
    if len(cyclic.point) != mesh.dim:
        raise TableError(f"design.cyclic needs {'center in 2D' if mesh.dim == 2 else 'start and end in 3D'}")
    named = [("design.mirror", axis, place) for axis, place in planes.items()]
    named += [
        ("the plane of symmetry", axis, mesh.origin[axis] + side * mesh.size[axis])
        for axis, side in mesh.symmetries
    ]
    for name, axis, place in named:
        along, off = abs(cyclic.axis[axis]), abs(cyclic.point[axis] - place) / mesh.spacing[axis]
        if along < 1 - 1e-6 and (along > 1e-3 or off > 0.05):
            raise TableError(
                f"design.cyclic does not go with {name} at {AXES[axis]} = {place:g}: the axis must lie in "
                "that plane, or cross it at a right angle"
            )
