"""The tables that hold a part and that act on it."""

import math
import re
from collections.abc import Iterator
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, model_validator

from parbuck.problem.regions import Region
from parbuck.problem.values import (
    AXES,
    Flag,
    Letters,
    Positive,
    TableError,
    Text,
    Vector,
    is_list,
    number,
    per_axis,
    show,
)


def _direction(value: Any) -> str | tuple[float, ...]:
    if is_list(value):
        if not any(vector := per_axis(number())(value)):
            raise ValueError("must not be zero")
        return vector
    if not isinstance(value, str) or not re.fullmatch(f"[+-]?[{AXES}]", value.strip().lower()):
        raise ValueError("must be an axis, such as 'y' or '-z', or a vector")
    return value.strip().lower()


class Support(Region):
    fix: Letters

    @model_validator(mode="after")
    def _holds_something(self) -> Self:
        if not self.fix:
            raise TableError("fix is empty; name the directions to hold, such as 'xy'")
        return self


class Load(Region):
    """A total `force` spread over a region, or the weight of the whole body under `gravity`."""

    force: Vector | None = None
    gravity: Vector | None = None
    case: Text = "default"
    reversible: Flag = False

    @model_validator(mode="after")
    def _force_or_gravity(self) -> Self:
        if (self.force is None) == (self.gravity is None):
            raise TableError("give either force or gravity")
        for key, vector in (("force", self.force), ("gravity", self.gravity)):
            if vector is not None and not any(vector):
                raise TableError(f"{key} = {show(vector)} is a zero load")
        if self.gravity and (self.shape or self.invert or any(span is not None for span in self.spans)):
            raise TableError("gravity acts on the whole body, so it takes no region")
        if not self.case.strip():
            raise TableError("case is empty; give it a name or leave it out")
        return self

    def vectors(self) -> Iterator[tuple[str, tuple[float, ...]]]:
        yield from super().vectors()
        if self.force:
            yield "force", self.force
        if self.gravity:
            yield "gravity", self.gravity


class Mass(Region):
    """A total `mass` that the part carries, spread over a region. It adds no stiffness."""

    mass: Positive


class Deflection(Region):
    """A limit on the size of a region's mean displacement along `direction`, in one case or in all."""

    direction: Annotated[str | tuple[float, ...], BeforeValidator(_direction)]
    max: Positive
    case: Text | None = None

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
