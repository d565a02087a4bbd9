"""The whole of a part of cells that planes of symmetry have halved. All is collective."""

from collections.abc import Iterator
from contextlib import contextmanager
from itertools import product

import numpy as np

from parbuck.arrays import Block, Box, Mask
from parbuck.grid.exchange import Exchange
from parbuck.physics.model import Model
from parbuck.physics.statics import Statics
from parbuck.problem.whole import whole_of


@contextmanager
def whole_part(half: Model, cells: Mask) -> Iterator[tuple[Statics, Mask]]:
    """Its statics and its cells."""
    mesh = half.problem.mesh
    with Statics(whole_of(half.problem, half.setup.touching), half.grid.comm) as statics:
        grid, whole = statics.model.grid, np.zeros(statics.model.grid.shape, bool)
        for flipped in product((False, True), repeat=len(mesh.symmetries)):
            box, axes, part = list(_in_half(half, grid.box)), list[int](), np.zeros((1, *grid.shape), bool)
            for (axis, side), flips in zip(mesh.symmetries, flipped, strict=True):
                if flips:
                    ends = 2 * side * mesh.cells[axis]
                    box[axis], axes = slice(ends - box[axis].stop, ends - box[axis].start), [*axes, axis]
            Exchange(grid.comm, half.grid.box, tuple(box)).forward(cells[None], part)
            whole |= np.flip(part[0], axes)
        yield statics, whole


def _in_half(half: Model, box: Box) -> Box:
    """A box of the whole's grid, in the indices of the half's."""
    mesh = half.problem.mesh
    shifts = [mesh.cells[axis] * ((axis, 0) in mesh.symmetries) for axis in range(mesh.dim)]
    return tuple(slice(own.start - by, own.stop - by) for own, by in zip(box, shifts, strict=True))


def halved(half: Model, whole: Model, values: np.ndarray) -> np.ndarray:
    """The half's share of an owned array (lead, *shape) of the whole."""
    own = np.zeros((len(values), *half.grid.shape))
    Exchange(half.grid.comm, _in_half(half, whole.grid.box), half.grid.box).forward(values, own)
    return own


def halved_column(half: Model, whole: Model, column: Block) -> Block:
    """The same for a single column."""
    return half.grid.with_ghosts(halved(half, whole, column[whole.grid.owned][..., 0]))[..., None]
