"""Mirror planes, and designs that repeat around an axis."""

from collections.abc import Sequence

import numpy as np

from parbuck.arrays import Field, Mask, Numbers
from parbuck.design.chain import Chain, DesignMap, PullBack
from parbuck.grid.exchange import Exchange
from parbuck.grid.grid import Grid
from parbuck.grid.images import Images
from parbuck.problem import Mesh, Problem


class Mirror:
    """y = the mean of x and its image in the domain's mid-plane. x must vanish outside the domain.

    The map is its own transpose. Creating it is collective.
    """

    def __init__(self, grid: Grid, mesh: Mesh, axis: int):
        ends = 2 * mesh.offset[axis] + mesh.design_cells[axis]
        image = list(grid.box)
        image[axis] = slice(ends - grid.box[axis].stop, ends - grid.box[axis].start)
        self._axis, self._exchange = axis, Exchange(grid.comm, grid.box, tuple(image))

    def forward(self, x: Field) -> tuple[Field, PullBack]:
        return self._mean(x), self._mean

    def _mean(self, x: Field) -> Field:
        image = np.zeros_like(x)
        self._exchange.forward(x[None], image[None])
        return (x + np.flip(image, self._axis)) / 2


class FreeMirror:
    """The same where a cell and its image are both `free`, and y = x elsewhere."""

    def __init__(self, grid: Grid, mesh: Mesh, axis: int, free: Mask):
        self._mirror = Mirror(grid, mesh, axis)
        self._paired = self._mirror.forward(1.0 * free)[0] == 1

    def forward(self, x: Field) -> tuple[Field, PullBack]:
        return self._mean(x), self._mean

    def _mean(self, x: Field) -> Field:
        return np.where(self._paired, self._mirror.forward(x)[0], x)


class ImageMean:
    """y = the mean of x around a cell and its images, over those that are in the `room`. It is collective.

    It serves where images fall between the cells, and blurs by half of one.
    """

    def __init__(self, grid: Grid, mesh: Mesh, images: Sequence[Numbers], room: Mask):
        box = tuple(
            slice(own.start - below, own.stop - below)
            for own, below in zip(grid.box, mesh.offset, strict=True)
        )
        self._images, self._room = Images(grid.comm, mesh, images, box, 1, room), room
        self._weights = 1 / sum(self._images.read(1.0 * room), np.zeros(1))

    def forward(self, x: Field) -> tuple[Field, PullBack]:
        y = x.copy()
        y[self._room] = (self._weights * sum(self._images.read(x * self._room))).clip(0, 1)
        return y, self._transpose

    def _transpose(self, gradient: Field) -> Field:
        return np.where(self._room, self._images.spread(self._weights * gradient[self._room]), gradient)


def symmetries(grid: Grid, problem: Problem, room: Mask) -> Chain:
    """All that `design.mirror` and `design.cyclic` ask for. Collective."""
    mesh, images = problem.mesh, problem.images
    means: list[DesignMap] = [ImageMean(grid, mesh, images, room)] if images else []
    return Chain(*means, *(Mirror(grid, mesh, axis) for axis in problem.middles))


class Completion:
    """Adds to some cells their images. Creating it, and calling it, are collective."""

    def __init__(self, grid: Grid, problem: Problem, room: Mask):
        self._mean, self._room, count = symmetries(grid, problem, room), room, len(problem.images)
        # One cell's blur leaves at least an eighth of it in the cell that its image falls in.
        self._least = 0.12 / (1 + count) / 2 ** len(problem.middles) if count else 0.0

    def __call__(self, cells: Mask) -> Mask:
        return (self._mean.forward(1.0 * cells)[0] > self._least) & self._room | cells & self._room
