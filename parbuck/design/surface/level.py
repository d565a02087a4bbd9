"""A shape's level over the ranks. Each has the lattice's points in its own cells. All is collective."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import ndimage

from parbuck.arrays import Box, Field, Numbers
from parbuck.grid.exchange import Exchange
from parbuck.grid.grid import Grid
from parbuck.grid.partition import box_shape, overlap
from parbuck.kernels.lattice import onto_lattice
from parbuck.problem import Mesh
from parbuck.shape.booleans import Facets
from parbuck.shape.level.contour import contour
from parbuck.shape.level.lattice import Lattice, Level
from parbuck.shape.level.sizes import Sizes
from parbuck.shape.level.solid import crossings, part_split
from parbuck.shape.portion import WHOLE, Brick, Portion


def _scaled(box: Box, factors: Sequence[int]) -> Box:
    return tuple(slice(own.start * k, own.stop * k) for own, k in zip(box, factors, strict=True))


class LevelGrid:
    """*Values* are a level's coefficients at the points of `own`, which has none in the padding.

    Attributes:
        grid, mesh: those whose cells are the lattice's points, padding included.
        within: `own`, as an index into a field of that grid.
    """

    def __init__(self, grid: Grid, mesh: Mesh, sizes: Sizes):
        self.comm, self._cells, k = grid.comm, grid, sizes.fineness.tolist()
        cells, design_cells, offset = (
            tuple(map(int, np.multiply(own, k)))
            for own in (np.add(mesh.cells, 1), mesh.design_cells, mesh.offset)
        )
        counts = [n * own for n, own in zip(k, grid.dm.getOwnershipRanges()[::-1], strict=True)]
        self.grid = Grid.create(grid.comm, tuple(n - 1 for n in cells), grid.split, counts)
        self.grid.destroy()  # it has given its boxes, and is never coarsened
        spacing = tuple(np.divide(mesh.spacing, k))
        self.mesh = replace(
            mesh, cells=self.grid.cells, design_cells=design_cells, offset=offset, spacing=spacing
        )
        self._in_cells, self._box = overlap(grid.box, mesh.design_box)
        self.within = _scaled(self._in_cells, k)
        self.own = Lattice(
            np.array(mesh.design_cells),
            np.array(mesh.aspect),
            sizes.fineness,
            _scaled(self._box, k),
            mesh.symmetries,
        )
        self._wide = sizes.around(self.own)
        self._halo = Exchange(self.comm, self.own.box, self._wide.in_domain.box)
        self._beside = tuple(
            slice(max(0, s.start - 1), min(n, s.stop + 1))
            for s, n in zip(self._box, mesh.design_cells, strict=True)
        )
        self._ghosts = Exchange(self.comm, self._box, self._beside)

    def level(self, values: Field) -> Level:
        """With a halo."""
        return self._fetched(values, self._wide, self._halo)

    @staticmethod
    def _fetched(values: Field, wide: Lattice, exchange: Exchange) -> Level:
        level = Level(wide, np.zeros(wide.shape))
        exchange.forward(values[None], level.values[wide.index_of(wide.in_domain)][None])
        return level.filled()

    def around(self, values: Field, portion: Portion, split: int) -> list[Facets]:
        """Closed facets, which are the true ones in a rank's portion."""
        window, counts = self.own.on(tuple(slice(0, n) for n in self.own.counts)), self.own.counts
        if isinstance(portion, Brick):
            low, high = (portion.window * self.own.fineness + [[-1], [2]]).astype(int)
            window = window.on(
                tuple(map(slice, low.clip(0, counts - 1).tolist(), high.clip(1, counts).tolist()))
            )
        wide = window.grown(3, 3)
        level = self._fetched(values, wide, Exchange(self.comm, self.own.box, wide.in_domain.box))
        return contour(level, window, split, closed=True)

    def portion(self, planes: Sequence[Numbers] | None = None, margin: float = 1.0) -> Portion:
        """This rank's box between some planes, or else its own; with a margin of this true length."""
        if self.comm.size == 1:
            return WHOLE
        if planes is None:
            ranges = zip(
                self._cells.dm.getOwnershipRanges()[::-1], self.mesh.offset, self.own.fineness, strict=True
            )
            planes = [np.cumsum(own)[:-1] - offset // k for own, offset, k in ranges]
        return Brick(self.comm, planes, self.own.cells.tolist(), margin / self.own.aspect)

    def facets(self, level: Level) -> list[Facets]:
        """On rank 0, those of all ranks, as fine as the part's."""
        box = level.lattice.index_of(self.own)
        split = part_split(self.comm.allreduce(crossings(level, box)), self.grid.dim)
        return sum(self.comm.gather(contour(level, self.own, split)) or [], [])

    def means(self, points: Numbers, values: Numbers, weights: Numbers, otherwise: float) -> Field:
        """Around each point of the lattice, that of any values at true points in this rank's cells."""
        wide, sums = self._wide, np.zeros((2, *self.own.shape))
        places = points / wide.spacing - 0.5 - wide.first
        shares = [onto_lattice(np.zeros(wide.shape), places, own) for own in (weights * values, weights)]
        self._halo.add(np.array(shares)[:, *wide.index_of(wide.in_domain)], sums)
        return np.divide(sums[0], sums[1], out=np.full(self.own.shape, otherwise), where=sums[1] > 0)

    def refined(self, field: Field) -> Field:
        """A cell field, interpolated."""
        near = np.empty((1, *box_shape(self._beside)))
        self._ghosts.forward(field[self._in_cells][None], near)
        values, k = near[0], self.own.fineness.tolist()
        for axis, n in enumerate(k):
            weights = np.convolve(np.ones(n), np.ones(2 - n % 2))
            values = ndimage.correlate1d(
                values.repeat(n, axis), weights / weights.sum(), axis, mode="nearest"
            )
        return values[self.own.on(_scaled(self._beside, k)).index_of(self.own)]

    def folded(self, values: Field) -> Field:
        """As cell fields (points of a cell, *cells), for a file. Not collective."""
        k, dim = self.own.fineness, self.grid.dim
        split = values.reshape(np.c_[box_shape(self._box), k].ravel())
        fields = np.zeros((k.prod(), *self._cells.shape))
        fields[:, *self._in_cells] = split.transpose(*range(1, 2 * dim, 2), *range(0, 2 * dim, 2)).reshape(
            k.prod(), *box_shape(self._box)
        )
        return fields

    def unfolded(self, fields: Field) -> Field:
        """The inverse of that."""
        split = fields[:, *self._in_cells].reshape(*self.own.fineness, *box_shape(self._box))
        return split.transpose(np.arange(split.ndim).reshape(2, -1)[::-1].T.ravel()).reshape(self.own.shape)
