"""Carries fields from one mesh of a domain to another, however the ranks share the two."""

import numpy as np

from parbuck.arrays import Field
from parbuck.grid.exchange import Exchange
from parbuck.grid.grid import Grid
from parbuck.grid.partition import box_shape
from parbuck.problem import Mesh

Meshed = tuple[Mesh, Grid]


class Resampling:
    """Interpolates linearly, and holds the last value beyond the source. Creating it is collective.

    Args:
        nodal: for fields on the nodes. Others are on the cells.
        nearest: takes the source's nearest value, so that a finer mesh gives back what it was given.
    """

    def __init__(self, source: Meshed, target: Meshed, nodal: bool = False, nearest: bool = False):
        (old, old_grid), (new, new_grid), middle = source, target, 0.5 * (not nodal)
        self._axes, self._exists, box = [], np.ones(new_grid.shape, bool), []
        for axis, index in enumerate(np.ogrid[new_grid.box]):
            ratio, last = old.design_cells[axis] / new.design_cells[axis], old.cells[axis] - (not nodal)
            at = ((index - new.offset[axis] + middle) * ratio + old.offset[axis] - middle).clip(0, last)
            at = np.floor(at + 0.5) if nearest else at
            below, above = np.floor(at).astype(int).ravel(), np.ceil(at).astype(int).ravel()
            box.append(slice(below[0], above[-1] + 1))
            self._axes.append((below - below[0], above - below[0], at % 1))
            self._exists &= index < new.cells[axis] + nodal
        self._shape, self._exchange = box_shape(tuple(box)), Exchange(new_grid.comm, old_grid.box, tuple(box))

    def __call__(self, field: Field) -> Field:
        """Collective."""
        return self.spread(self.fetched(field[None]))[0]

    def fetched(self, fields: Field) -> Field:
        """What this rank needs of the source's fields (lead, *shape). Collective."""
        near = np.empty((len(fields), *self._shape))
        self._exchange.forward(fields, near)
        return near

    def spread(self, near: Field) -> Field:
        """The target's fields, from what was `fetched`."""
        for axis, (below, above, share) in enumerate(self._axes, 1):
            near = near.take(below, axis) * (1 - share) + near.take(above, axis) * share
        return near * self._exists
