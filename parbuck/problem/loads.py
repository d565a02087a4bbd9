"""The tables that act on a part, and that measure it."""

import math
import re
from collections.abc import Iterator
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, model_validator

from parbuck.arrays import Numbers
from parbuck.problem.mesh import Mesh
from parbuck.problem.regions import Attachment, Region, axis_of, require_round
from parbuck.problem.values import (
    AXES,
    Flag,
    Number,
    Positive,
    TableError,
    Text,
    Vector,
    direction,
    is_list,
    number,
    per_axis,
    show,
)

AXIAL_TRACE = 0.005  # of a bearing's force: what rounding may leave along a slanted axis


def _direction(value: Any) -> str | tuple[float, ...]:
    if is_list(value):
        return direction(value)
    if not isinstance(value, str) or not re.fullmatch(f"[+-]?[{AXES}]", value.strip().lower()):
        raise ValueError("must be an axis, such as 'y' or '-z', or a vector")
    return value.strip().lower()


def _moment(value: Any) -> float | tuple[float, ...]:
    return per_axis(number())(value) if is_list(value) else number()(value)


def _inertia(value: Any) -> float | tuple[float, ...]:
    return per_axis(number(least=0))(value) if is_list(value) else number(least=0)(value)


class Load(Attachment):
    """A total `force` and `moment` on a region, a `pressure` on its surfaces, or a load on the whole body."""

    force: Vector | None = None
    moment: Annotated[float | tuple[float, ...], BeforeValidator(_moment)] | None = None
    pressure: Number | None = None
    gravity: Vector | None = None
    temperature: Number | None = None
    inertia_relief: Flag = False
    bearing: Flag = False
    follows: Flag | None = None
    constant: Flag = False
    case: Text = "default"
    reversible: Flag = False

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        keys = ("force", "moment", "pressure", "gravity", "temperature")
        given = {key: value for key in keys if (value := getattr(self, key)) is not None}
        given |= {"inertia_relief": True} if self.inertia_relief else {}
        if len(given) != 1 and set(given) != {"force", "moment"}:
            raise TableError(
                "give either force or gravity or pressure or moment or temperature or inertia_relief, each "
                "in a table of its own; only force and moment go together"
            )
        zero = [key for key, value in given.items() if not any(value if is_list(value) else [value])]
        if len(zero) == len(given):
            raise TableError(f"{zero[0]} = {show(given[zero[0]])} is a zero load")
        if self.bearing and not any(self.force or ()):
            raise TableError("bearing = true needs a force")
        if not self.has_region and (self.is_given or self.at or self.rigid):
            raise TableError(f"{next(iter(given))} acts on the whole body, so it takes no region")
        if self.at and self.pressure:
            raise TableError("at needs a force or a moment; a pressure acts on the surface itself")
        if self.at and self.bearing:
            raise TableError("a bearing presses on the wall of its hole, so it takes no at; leave out one")
        if self.follows is not None and not self.pressure:
            raise TableError("follows needs a pressure; all other loads keep their direction")
        if not self.case.strip():
            raise TableError("case is empty; give it a name or leave it out")
        return self

    def wrench(self, dim: int, length: float = 1.0) -> Numbers:
        """The force, and then the moment over a length."""
        return np.r_[self.force or [0.0] * dim, (np.zeros(2 * dim - 3) + (self.moment or 0.0)) / length]

    def is_halved(self, mesh: Mesh, across: int) -> bool:
        """Whether it is a bearing whose axis and force lie in a plane of symmetry across this axis."""
        side = dict(mesh.symmetries).get(across)
        if side is None or not (self.bearing and self.force):
            return False
        (point, axis), plane = axis_of(self), mesh.origin[across] + side * mesh.size[across]
        slants = axis[across], self.force[across] / math.hypot(*self.force)
        return abs(point[across] - plane) <= mesh.spacing[across] / 2 and max(map(abs, slants)) <= AXIAL_TRACE

    @property
    def has_region(self) -> bool:
        return not (self.gravity or self.temperature or self.inertia_relief)

    def vectors(self) -> Iterator[tuple[str, tuple[float, ...]]]:
        yield from super().vectors()
        if self.force:
            yield "force", self.force
        if self.gravity:
            yield "gravity", self.gravity

    def require_fit(self, mesh: Mesh) -> None:
        """Raises TableError for what cannot work on this domain."""
        dim = mesh.dim
        if (
            self.moment is not None
            and (len(self.moment) if isinstance(self.moment, tuple) else 1) != 2 * dim - 3
        ):
            wanted = (
                "one number in 2D, positive if anticlockwise" if dim == 2 else "a list of 3 numbers in 3D"
            )
            raise TableError(f"moment = {show(self.moment)} must be {wanted}")
        if self.bearing and self.force:
            require_round(self, "bearing", dim)
            axial = sum(part * unit for part, unit in zip(self.force, axis_of(self)[1], strict=False))
            if abs(axial) > AXIAL_TRACE * math.hypot(*self.force):
                raise TableError(
                    f"a bearing is radial, but force = {show(self.force)} has {axial:.4g} along the "
                    "cylinder's axis; give that part a [[load]] of its own, without bearing"
                )


class Mass(Attachment):
    """A total `mass` that the part carries: spread over a region, or as one body with its centre `at`."""

    mass: Positive
    inertia: Annotated[float | tuple[float, ...], BeforeValidator(_inertia)] | None = None

    @property
    def is_remote(self) -> bool:
        return self.at is not None or self.inertia is not None

    def require_fit(self, mesh: Mesh) -> None:
        """Raises TableError for what cannot work on this domain."""
        moments = self.inertia if isinstance(self.inertia, tuple) else (self.inertia or 0.0,)
        if self.inertia is not None and len(moments) != 2 * mesh.dim - 3:
            wanted = "one number in 2D" if mesh.dim == 2 else "a list of 3 numbers in 3D, about x, y and z"
            raise TableError(f"inertia = {show(self.inertia)} must be {wanted}")


class Deflection(Region):
    """A limit on the size of a region's mean displacement along `direction`, in one case or in all."""

    direction: Annotated[str | tuple[float, ...], BeforeValidator(_direction)]
    max: Positive
    case: Text | None = None
    relative_to: Region | None = None

    def unit(self, dim: int) -> tuple[float, ...]:
        """`direction` as a vector of length 1."""
        if isinstance(self.direction, str):
            sign = -1.0 if self.direction[0] == "-" else 1.0
            return tuple(sign if axis == self.direction[-1] else 0.0 for axis in AXES[:dim])
        return tuple(part / math.hypot(*self.direction) for part in self.direction)

    def vectors(self) -> Iterator[tuple[str, tuple[float, ...]]]:
        yield from super().vectors()
        if not isinstance(self.direction, str):
            yield "direction", self.direction
