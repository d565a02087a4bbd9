"""Finds the thin members that do not pay for their material. Moving their surface could never remove them."""

import numpy as np
from scipy import ndimage, spatial

from parbuck.arrays import Mask, Numbers
from parbuck.cad.topology import components
from parbuck.collective import on_first
from parbuck.optimizer.automatic.moves import Move
from parbuck.optimizer.automatic.tuning import IDLE
from parbuck.physics.cut.moving import MovingShape, cells_at


def idlest(shape: MovingShape, move: Move, thickness: float, tried: Mask) -> Numbers:
    """The true points of the stretch that wastes the most, which may be none. Collective.

    Args:
        thickness: the least of a member.
        tried: the cells that are passed over. It adds those of that stretch.
    """
    comm, cells, places = shape.model.grid.comm, cells_at(shape.model, shape.points), move.handles.places
    idle = move.handles.removable() & ((uses := _uses(shape, move)) < IDLE) & ~tried[cells]
    parts = comm.gather(np.c_[shape.areas, uses, places][idle])
    points = on_first(comm, lambda: _stretch(np.vstack(parts), thickness))
    near = np.isfinite(spatial.cKDTree(points).query(places, distance_upper_bound=thickness)[0])
    tried[tuple(own[near] for own in cells)] = True
    return points


def _uses(shape: MovingShape, move: Move) -> Numbers:
    """What the material around each point gains over what it costs; or its work, if that is more."""
    grid, cells = shape.model.grid, cells_at(shape.model, shape.points)
    sums = np.zeros((3, *grid.shape))
    for own, values in zip(sums, (move.gains, move.work * move.costs, move.costs), strict=True):
        np.add.at(own, cells, values)
    sums = grid.with_ghosts(sums)
    for axis in range(1, sums.ndim):
        sums = ndimage.correlate1d(sums, [0.5, 1, 0.5], axis)
    gains, work, costs = sums[grid.owned][:, *cells]
    return np.where(work > np.abs(gains), work, gains) / costs.clip(1e-300)


def _stretch(rows: Numbers, thickness: float) -> Numbers:
    """Points hang together if they are about a thickness apart. All stubs go at once."""
    areas, uses, points = rows[:, 0], rows[:, 1], rows[:, 2:]
    if not len(rows):
        return points
    bins, each = np.unique(np.rint(2 * points / thickness), axis=0, return_inverse=True)
    pairs = spatial.cKDTree(bins).query_pairs(2.5, output_type="ndarray")
    labels = components(len(bins), *pairs.T)[each.ravel()]
    sizes = np.bincount(labels, areas) / thickness ** (points.shape[1] - 1)
    wasted = (
        sizes
        * np.bincount(labels, areas * (1 - np.abs(uses) / IDLE).clip(0) ** 2)
        / np.bincount(labels, areas)
    )
    stubs = (wasted > 1) & (wasted > sizes / 2) & (sizes < np.pi ** points.shape[1])
    return points[stubs[labels] if stubs.any() else (labels == wasted.argmax()) & (wasted.max() > np.pi)]
