"""The tables that name a region of the domain, and the solids and voids that are made of them."""

import math
from collections.abc import Iterator, Sequence
from typing import Annotated, Any, ClassVar, Literal, NamedTuple, Self

from pydantic import BeforeValidator, model_validator

from parbuck.errors import InputError
from parbuck.problem.values import (
    File,
    Flag,
    NonNegative,
    Number,
    Positive,
    Share,
    Table,
    TableError,
    Vector,
    is_list,
    number,
    show,
    word,
)

SHAPE_KEYS = ("sphere", "cylinder", "stl", "png")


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


class _Round(Table):
    radius: Positive
    inner_radius: NonNegative = 0.0

    @model_validator(mode="after")
    def _has_a_wall(self) -> Self:
        if self.inner_radius >= self.radius:
            raise TableError(f"inner_radius = {self.inner_radius!r} must be below radius = {self.radius!r}")
        return self


class Sphere(_Round):
    """A ball; a disc in 2D. With `inner_radius`, a shell or a ring."""

    center: Vector


class Cylinder(_Round):
    """A cylinder with flat ends; a strip in 2D. With `inner_radius`, a tube."""

    start: Vector
    end: Vector

    @model_validator(mode="after")
    def _has_an_axis(self) -> Self:
        if self.start == self.end:
            raise TableError(f"start and end must differ, but both are {show(self.start)}")
        return self


class Flip(NamedTuple):
    """A reflection in the plane across an axis."""

    axis: int
    place: float


class FileShape(Table):
    """In the whole of a symmetric model, it stands for the union of some images, each after some flips."""

    _images: tuple[tuple[Flip, ...], ...] = ((),)

    @property
    def images(self) -> tuple[tuple[Flip, ...], ...]:
        return self._images

    def flipped(self, flip: Flip, both: bool) -> Self:
        """Its image; or with `both`, that and itself."""
        copy = self.model_copy()
        copy._images = self._images * both + tuple((*own, flip) for own in self._images)
        return copy


class Stl(FileShape):
    """A closed surface, whose point p lies at scale * p + offset in the domain."""

    file: File
    scale: Positive = 1.0
    offset: Vector = (0.0, 0.0, 0.0)
    overlap: Annotated[Literal["inside", "outside"], BeforeValidator(word("inside", "outside"))] = "inside"


class Body(FileShape):
    """The closed surface that a domain is fitted to. Its point p lies at scale * p.

    `bounds` are the lowest and highest corner in the file. They are measured whenever the file can be read,
    and stored, so that a stored problem keeps its grid when the file has gone.
    """

    file: File
    scale: Positive = 1.0
    bounds: tuple[Vector, Vector] | None = None
    offset: ClassVar[tuple[float, ...]] = (0.0, 0.0, 0.0)
    overlap: ClassVar[str] = "inside"

    @model_validator(mode="after")
    def _measure(self) -> Self:
        from parbuck.cad.files import read_solid

        try:
            self.__dict__["bounds"] = read_solid(self.file).bounds
            self.model_fields_set.add("bounds")
        except InputError as error:
            if self.bounds is None:
                raise TableError(f"file {str(self.file)!r} {error}") from None
            low, high = self.bounds
            if not (len(low) == len(high) == 3 and all(a < b for a, b in zip(low, high, strict=True))):
                raise TableError("bounds must be the lowest corner and the highest, in 3D") from None
        return self


class Png(FileShape):
    """A picture stretched over a 2D domain. Pixels darker than `threshold` are inside."""

    file: File
    threshold: Share = 0.5


class Region(Table):
    """A box, or a shape clipped by a box. `invert` turns the shape inside out, or else the box."""

    x: Span | None = None
    y: Span | None = None
    z: Span | None = None
    sphere: Sphere | None = None
    cylinder: Cylinder | None = None
    stl: Stl | None = None
    png: Png | None = None
    invert: Flag = False
    _more: tuple["Region", ...] = ()

    @model_validator(mode="after")
    def _one_shape(self) -> Self:
        given = [key for key in SHAPE_KEYS if getattr(self, key) is not None]
        if len(given) > 1:
            raise TableError(f"a region has one shape, so give {' and '.join(given)} a table each")
        return self

    @property
    def shape(self) -> Sphere | Cylinder | Stl | Png | None:
        return self.sphere or self.cylinder or self.stl or self.png

    @property
    def spans(self) -> tuple[float | tuple[float, float] | None, ...]:
        return self.x, self.y, self.z

    @property
    def parts(self) -> tuple["Region", ...]:
        """Itself; and in the whole of a symmetric model, any others with which it is one."""
        return self, *self._more

    def united(self, others: Sequence["Region"]) -> Self:
        """With these as its further `parts`."""
        copy = self.model_copy()
        copy._more = tuple(others)
        return copy

    @property
    def is_given(self) -> bool:
        """Whether any key narrows it down from the whole domain."""
        return bool(self.shape or self.invert or any(span is not None for span in self.spans))

    def vectors(self) -> Iterator[tuple[str, tuple[float, ...]]]:
        """The keys that need one entry for each axis of the domain, with their values."""
        if self.sphere:
            yield "sphere.center", self.sphere.center
        if self.cylinder:
            yield "cylinder.start", self.cylinder.start
            yield "cylinder.end", self.cylinder.end
        if self.stl:
            yield "stl.offset", self.stl.offset


def axis_of(region: Region) -> tuple[tuple[float, ...], tuple[float, ...]]:
    """A point on the axis of a cylinder or of a disc, and the axis as a unit vector in space."""
    if region.cylinder:
        start, end = region.cylinder.start, region.cylinder.end
        return start, tuple((b - a) / math.dist(start, end) for a, b in zip(start, end, strict=True))
    assert region.sphere
    return region.sphere.center, (0.0, 0.0, 1.0)


def is_round(region: Region, dim: int) -> bool:
    """Whether a region has an axis, as pins and bearings need."""
    return not region.invert and bool(region.sphere if dim == 2 else region.cylinder)


def require_round(region: Region, key: str, dim: int) -> None:
    """Raises TableError unless it `is_round`."""
    if not is_round(region, dim):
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


class Void(Region):
    pass
