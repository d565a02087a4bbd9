"""The tables that hold a part and that act on it."""

from collections.abc import Iterator
from typing import Self

from pydantic import model_validator

from parbuck.problem.regions import Region
from parbuck.problem.values import Flag, Letters, TableError, Text, Vector, show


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
