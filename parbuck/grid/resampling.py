"""Carries fields from one mesh of a domain to another, however the ranks share the two."""

from collections.abc import Sequence

import numpy as np

from parbuck.arrays import Field, Numbers
from parbuck.grid.exchange import Exchange
from parbuck.grid.grid import Grid
from parbuck.grid.partition import box_shape
from parbuck.problem import Mesh

Meshed = tuple[Mesh, Grid]


class Interpolation:
    """Linear, at all combinations of some ascending places along each axis, which are counted in indices.

    Attributes:
        box: the indices that it reads.
    """

    def __init__(self, places: Sequence[Numbers]):
        self.box = tuple(slice(int(own[0]), int(np.ceil(own[-1])) + 1) for own in places)
        self._places = [own - span.start for own, span in zip(places, self.box, strict=True)]

    def __call__(self, values: Field) -> Field:
        """From the values (..., *box)."""
        for axis, own in enumerate(self._places, -len(self.box)):
            low, high = (values.take(end(own).astype(int), axis) for end in (np.floor, np.ceil))
            values = low + (own % 1).reshape(-1, *[1] * (-1 - axis)) * (high - low)
        return values


class Resampling:
    """Interpolates linearly, and holds the last value beyond the source. Creating it is collective.

    Args:
        nodal: for fields on the nodes. Others are on the cells.
        nearest: takes the source's nearest value, so that a finer mesh gives back what it was given.
    """

    def __init__(self, source: Meshed, target: Meshed, nodal: bool = False, nearest: bool = False):
        (old, old_grid), (new, new_grid), middle = source, target, 0.5 * (not nodal)
        self._exists, places = np.ones(new_grid.shape, bool), []
        for axis, index in enumerate(np.ogrid[new_grid.box]):
            ratio, last = old.design_cells[axis] / new.design_cells[axis], old.cells[axis] - (not nodal)
            at = ((index - new.offset[axis] + middle) * ratio + old.offset[axis] - middle).clip(0, last)
            places.append((np.floor(at + 0.5) if nearest else at).ravel())
            self._exists &= index < new.cells[axis] + nodal
        self._between = Interpolation(places)
        self._exchange = Exchange(new_grid.comm, old_grid.box, self._between.box)

    def __call__(self, field: Field) -> Field:
        """Collective."""
        return self.spread(self.fetched(field[None]))[0]

    def fetched(self, fields: Field) -> Field:
        """What this rank needs of the source's fields (lead, *shape). Collective."""
        near = np.empty((len(fields), *box_shape(self._between.box)))
        self._exchange.forward(fields, near)
        return near

    def spread(self, near: Field) -> Field:
        """The target's fields, from what was `fetched`."""
        return self._between(near) * self._exists
