"""The shape of a design as a file holds it."""

from __future__ import annotations

from itertools import product
from typing import NamedTuple

from parbuck.arrays import Field
from parbuck.problem import Problem
from parbuck.shape.level.lattice import Level
from parbuck.shape.level.solid import level_shape
from parbuck.shape.room import Room
from parbuck.shape.shape import Shape
from parbuck.shape.smoothing.design import smooth_shape


class Stored(NamedTuple):
    """Attributes:
    is_part: whether the density is a finished part.
    level: the values of its designed field, unless it has only cells.
    version: that of its file. In format 5, the faces of the domain mirror a level. In 6, it falls beyond
        them by 0.6 of its slope in 2D too.
    """

    density: Field
    is_part: bool = False
    level: Field | None = None
    version: int | None = None

    def shape(self, problem: Problem | None) -> Shape:
        """Raises InputError for a design that is empty or evenly gray."""
        if self.level is None:
            return smooth_shape(self.density, self.is_part, problem)
        cells = self.density.shape
        aspect = problem.mesh.aspect if problem else (1.0,) * len(cells)
        symmetries = problem.mesh.symmetries if problem else ()
        if self.version == 5:
            symmetries = tuple(product(range(len(cells)), (0, 1)))
        level = Level.whole(self.level, cells, aspect, 0.6 if self.version == 6 else None, symmetries)
        return level_shape(level, Room.of(problem) if problem else Room(cells))
