"""Keeps a shape to its cyclic symmetry, and to mirrors off the domain's middle. All is collective."""

from collections.abc import Iterator

import numpy as np

from parbuck.arrays import Field, Numbers
from parbuck.collective import boxes_of, grouped, sent
from parbuck.design.surface.level import LevelGrid
from parbuck.grid.grid import Grid
from parbuck.grid.images import Images, mapped
from parbuck.problem import Problem
from parbuck.shape.level.fences import Fences


class Repeats:
    """A point's image counts if the room has it too, and the solids are alike around both."""

    def __init__(self, grid: Grid, levels: LevelGrid, problem: Problem, fences: Fences):
        own, self._mesh, self._maps = levels.own, problem.mesh, problem.images
        room, solids = (field.values[field.lattice.index_of(own)] for field in (fences.room, fences.solids))
        self._own, self._comm, step = own, grid.comm, own.spacing.max()
        ranges = zip(grid.dm.getOwnershipRanges()[::-1], self._mesh.offset, strict=True)
        self._planes = [np.cumsum(counts)[:-1] - below for counts, below in ranges]
        self._images = Images(grid.comm, self._mesh, self._maps, own.box, own.fineness, room > -2 * step)
        self._within = np.array(list(self._images.read(np.ones(own.shape)))).clip(1e-9)
        rooms, (mine, *theirs) = (list(self._read(field)) for field in (room, solids))
        alike = (np.abs(np.subtract([mine, *theirs], mine)) < step) & (
            np.array(rooms) > np.minimum(rooms[0], 0) - step
        )
        self._shares = alike & (self._within > 0.3)
        self._counts = self._shares.sum(axis=0).clip(1)

    def _read(self, field: Field) -> Iterator[Numbers]:
        return (
            values / within for values, within in zip(self._images.read(field), self._within, strict=True)
        )

    def mean(self, values: Field) -> Field:
        """Only the difference from each point's own spline is added, so that nothing is blurred."""
        each, values = self._read(values), values.copy()
        mine = next(each)
        values[self._images.chosen] += (
            sum(share * (own - mine) for own, share in zip(each, self._shares[1:], strict=True))
            / self._counts
        )
        return values

    def images(self, points: Numbers) -> Numbers:
        """Some true points, and all their images. Not collective."""
        aspect = self._own.aspect
        return np.vstack(
            [points, *(mapped(self._mesh, own, points / aspect)[0] * aspect for own in self._maps)]
        )

    def pulled(
        self, gradients: Numbers, points: Numbers, slopes: Numbers
    ) -> Iterator[tuple[Numbers, Numbers, Numbers]]:
        """Gradients by the `mean` of a level, as `Motions.pulled` takes them, as those by the level."""
        own, aspect, index = self._own, self._own.aspect, np.zeros(self._own.shape, int)
        index[self._images.chosen] = np.arange(len(self._counts))
        at = index[*((points / own.spacing).astype(int) - own.first).clip(0, np.subtract(own.shape, 1)).T]
        for image, shares in zip([np.eye(len(aspect) + 1), *self._maps], self._shares, strict=True):
            some = shares[at]
            places, signs = mapped(self._mesh, image, points[some] / aspect)
            turned = signs * (slopes[some] @ (aspect[:, None] * image[:-1, :-1] / aspect).T)
            places = places.clip(0, np.subtract(own.cells, 1e-6))
            rows = (gradients[:, some] / self._counts[at[some]]).T, places * aspect, turned
            values, places, turned = sent(
                self._comm, grouped(boxes_of(self._planes, places), self._comm.size), *rows
            )
            yield values.T, places, turned
