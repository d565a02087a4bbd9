"""The shapes that a region may have: round ones, files, pictures, and faces of the body."""

from functools import lru_cache
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, NamedTuple, Self

import numpy as np
from pydantic import BeforeValidator, model_validator

from parbuck.errors import InputError
from parbuck.problem import naming
from parbuck.problem.values import (
    File,
    NonNegative,
    Positive,
    Share,
    Table,
    TableError,
    Vector,
    is_list,
    number,
    per_axis,
    show,
    word,
)

if TYPE_CHECKING:
    from parbuck.cad.faces import Face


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


class Faces(FileShape):
    """The faces of the body that lie nearest to some points, and all that is within `thickness` of them."""

    points: tuple[Vector, ...]
    file: File | None = None
    scale: Positive = 1.0
    thickness: NonNegative = 0.0
    offset: ClassVar[tuple[float, ...]] = (0.0, 0.0, 0.0)

    @property
    def as_given(self) -> Any:
        """For `plain`."""
        return self.points[0] if len(self.points) == 1 else self.points

    @property
    def each(self) -> list["Face"]:
        """One for each point, in the file's coordinates. Raises InputError."""
        from parbuck.cad.files import read_solid

        assert self.file
        try:
            solid = read_solid(self.file)
        except InputError as error:
            raise InputError(f"face needs the body, whose file {str(self.file)!r} {error}") from None
        return [_nearest(solid, point, self.scale) for point in self.points]

    @property
    def is_lost(self) -> bool:
        """Whether the body cannot be read. A stored problem is still valid then, but has no faces to use."""
        from parbuck.cad.files import read_solid

        try:
            return not (self.file and read_solid(self.file))
        except InputError:
            return True

    @property
    def chosen(self) -> list["Face"]:
        """The distinct faces that the points name. Raises InputError."""
        return list(dict.fromkeys(self.each))

    def cylinders(self) -> list[Cylinder | None]:
        """That of each chosen face which is one, in its first image."""
        found: list[Cylinder | None] = []
        for face in self.chosen:
            if radius := getattr(face.carrier, "radius", None):
                ends = self.scale * face.ends()
                for axis, place in self.images[0]:
                    ends[:, axis] = 2 * place - ends[:, axis]
            found.append(Cylinder(start=ends[0], end=ends[1], radius=self.scale * radius) if radius else None)
        return found


@lru_cache(256)
def _nearest(solid: Any, point: tuple[float, ...], scale: float) -> "Face":
    from parbuck.cad.faces import faces_of

    try:
        return faces_of(solid).nearest(np.array(point), scale)
    except InputError as error:
        raise InputError(f"face = {show(point)} {error}") from None


def as_faces(value: Any) -> Any:
    if isinstance(value, Faces):
        points = value.points
    else:
        try:
            many = is_list(value) and len(value) and all(map(is_list, value))
            points = tuple(map(per_axis(number()), value if many else [value]))
        except ValueError:
            points = ()
    if not points or any(len(own) != 3 for own in points):
        raise ValueError("must be a point [x, y, z] on a face of domain.body, or a list of such points")
    body = naming.body()
    return Faces(points=points, **{"file": body.file, "scale": body.scale} if body else {})


class Png(FileShape):
    """A picture stretched over a 2D domain. Pixels darker than `threshold` are inside."""

    file: File
    threshold: Share = 0.5
