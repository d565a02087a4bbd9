"""The tables that name a region of the domain, and the solids and voids that are made of them."""

import math
from collections.abc import Iterator, Sequence
from typing import Annotated, Any, Self, cast

import numpy as np
from pydantic import BeforeValidator, model_validator

from parbuck.problem import naming
from parbuck.problem.plain import plain
from parbuck.problem.shapes import Cylinder, Faces, Png, Sphere, Stl, as_faces
from parbuck.problem.values import (
    Flag,
    Number,
    Positive,
    Table,
    TableError,
    Vector,
    is_list,
    number,
)

SHAPE_KEYS = ("sphere", "cylinder", "stl", "png", "face")
COAXIAL = 1e-3  # of a radius, and in radians: how far two cylinders may be from having one axis


def _span(value: Any) -> float | tuple[float, float]:
    if not is_list(value):
        return number()(value)
    if len(value) != 2:
        raise ValueError("must be one number, or two numbers [low, high]")
    try:
        low, high = map(number(), value)
    except ValueError as error:
        raise ValueError(f"each end {error}") from None
    if low > high:
        raise ValueError("must be [low, high], with the lower end first")
    return low, high


Span = Annotated[float | tuple[float, float], BeforeValidator(_span)]


class Region(Table):
    """A box, or a shape clipped by a box. `invert` turns the shape inside out, or else the box."""

    x: Span | None = None
    y: Span | None = None
    z: Span | None = None
    sphere: Sphere | None = None
    cylinder: Cylinder | None = None
    stl: Stl | None = None
    png: Png | None = None
    face: Annotated[Faces, BeforeValidator(as_faces)] | None = None
    on: Annotated[tuple[str, ...], BeforeValidator(naming.names)] | None = None
    invert: Flag = False
    _more: tuple["Region", ...] = ()
    _borrowed: frozenset[str] = frozenset()

    @model_validator(mode="wrap")
    @classmethod
    def _named(cls, data: Any, validate: Any) -> Any:
        """Takes over the keys of the regions that it is `on`."""
        if isinstance(data, Region) and (data.on or data.face):
            data = plain(data, defaults=False)
        if not (parts := naming.resolved(data)):
            return validate(data)
        first = validate(data | parts[0])
        first._borrowed = frozenset(parts[0]) - {key for key, own in data.items() if own is not None}
        first._more = tuple(Region.model_validate(own) for own in parts[1:])
        return first

    @model_validator(mode="after")
    def _one_shape(self) -> Self:
        given = [key for key in SHAPE_KEYS if getattr(self, key) is not None]
        if len(given) > 1:
            raise TableError(f"a region has one shape, so give {' and '.join(given)} a table each")
        if self.face and self.invert:
            raise TableError("invert does not go with face, which has no inside; name the other faces")
        return self

    @property
    def derived(self) -> set[str]:
        return set(self._borrowed)

    @property
    def shape(self) -> Sphere | Cylinder | Stl | Png | Faces | None:
        return self.sphere or self.cylinder or self.stl or self.png or self.face

    @property
    def round(self) -> Sphere | Cylinder | None:
        """Its shape if that is round; or the one cylinder that holds its faces, if they have one axis."""
        return _around(self.face.cylinders()) if self.face else self.sphere or self.cylinder

    @property
    def is_shaft(self) -> bool:
        """Whether it is round faces with the material inside them."""
        return bool(self.face and not any(own.is_hole for own in self.face.chosen))

    @property
    def spans(self) -> tuple[float | tuple[float, float] | None, ...]:
        return self.x, self.y, self.z

    @property
    def parts(self) -> tuple["Region", ...]:
        """Itself, the other regions that `on` names, and in a mirrored whole the images joined to it."""
        return self, *self._more

    def united(self, others: Sequence["Region"]) -> Self:
        """With these as its further `parts`."""
        copy = self.model_copy()
        copy._more = tuple(others)
        return copy

    @property
    def is_given(self) -> bool:
        """Whether any key narrows it down from the whole domain."""
        return bool(self.shape or self.on or self.invert or any(span is not None for span in self.spans))

    def vectors(self) -> Iterator[tuple[str, tuple[float, ...]]]:
        """The keys that need one entry for each axis of the domain, with their values."""
        if self.sphere:
            yield "sphere.center", self.sphere.center
        if self.cylinder:
            yield "cylinder.start", self.cylinder.start
            yield "cylinder.end", self.cylinder.end
        if self.stl:
            yield "stl.offset", self.stl.offset


def _around(cylinders: Sequence[Cylinder | None]) -> Cylinder | None:
    """The least that holds them all, if each is one and they have one axis."""
    if len(given := [own for own in cylinders if own]) < len(cylinders):
        return None
    ends, radius = np.array([(own.start, own.end) for own in given]), max(own.radius for own in given)
    ways = (ends - ends[0, 0]).reshape(-1, ends.shape[2])
    along = ways @ (axis := ways[1] / np.linalg.norm(ways[1]))
    if np.abs(ways - np.outer(along, axis)).max() > COAXIAL * (radius + np.ptp(along)):
        return None
    start, end = ends[0, 0] + np.outer([along.min(), along.max()], axis)
    return Cylinder(start=start, end=end, radius=radius)


def axis_of(region: Region) -> tuple[tuple[float, ...], tuple[float, ...]]:
    """A point on the axis of a cylinder or of a disc, and the axis as a unit vector in space."""
    if isinstance(shape := region.round, Cylinder):
        start, end = shape.start, shape.end
        return start, tuple((b - a) / math.dist(start, end) for a, b in zip(start, end, strict=True))
    assert shape
    return shape.center, (0.0, 0.0, 1.0)


def is_round(region: Region, dim: int) -> bool:
    """Whether a region has an axis, as pins and bearings need."""
    if region.invert or not isinstance(region.round, Sphere if dim == 2 else Cylinder):
        return False
    if not (region.on and region.parts[1:]):
        return True
    shapes = [None if own.invert else own.round for own in region.parts]
    if dim == 2:
        return len({getattr(own, "center", None) for own in shapes}) == 1
    return bool(_around([own if isinstance(own, Cylinder) else None for own in shapes]))


def require_round(region: Region, key: str, dim: int) -> None:
    """Raises TableError unless it `is_round`."""
    if is_round(region, dim):
        return
    if all(all(own.face.cylinders()) if own.face else own.round for own in region.parts) and (
        region.parts[1:] or region.face
    ):
        raise TableError(f"{key} = true needs one axis, and its region has several; give each a table")
    if region.face and (
        other := next((own for own in region.face.chosen if not hasattr(own.carrier, "radius")), None)
    ):
        raise TableError(
            f"{key} = true needs a cylinder, but face names {other.description(region.face.scale)}"
        )
    shape = "sphere = { center, radius }" if dim == 2 else "cylinder = { start, end, radius }"
    raise TableError(f"{key} = true needs a round region in {dim}D; give {shape}, without invert")


class Attachment(Region):
    """A region on which something acts: evenly, or from the point `at`. A `rigid` one keeps its shape."""

    at: Vector | None = None
    rigid: Flag = False

    def vectors(self) -> Iterator[tuple[str, tuple[float, ...]]]:
        yield from super().vectors()
        if self.at:
            yield "at", self.at

    @property
    def is_remote(self) -> bool:
        """Whether it acts on the region's mean motion alone."""
        return self.at is not None


class Solid(Region):
    young: Positive | None = None
    density: Positive | None = None
    expansion: Number | None = None
    yield_strength: Positive | None = None
    thickness: Positive | None = None

    def thickened(self) -> Self:
        """With its faces as the volume around them. Raises TableError unless both keys are given, or none."""
        if any(own.face for own in self.parts) != bool(self.thickness):
            raise TableError(
                "thickness needs face, and is the depth of the solid behind that"
                if self.thickness
                else "face needs thickness, the depth of the boss or the skin that is kept behind it"
            )
        first, *others = (
            own.model_copy(update={"face": own.face.model_copy(update={"thickness": self.thickness})})
            if own.face
            else own
            for own in self.parts
        )
        return cast(Self, first).united(others)


class Void(Region):
    pass
