"""Finds the thin members that do not pay for their material. Moving their surface could never remove them."""

import numpy as np
from scipy import sparse, spatial

from parbuck.arrays import Field, Mask, Numbers
from parbuck.collective import on_first
from parbuck.design.surface import Surfaces
from parbuck.optimizer.automatic.tuning import IDLE
from parbuck.physics.cut.moving import MovingShape, cells_at


def idlest(surfaces: Surfaces, level: Field, shape: MovingShape, uses: Numbers, tried: Mask) -> Numbers:
    """The true points of the stretch that wastes the most, which may be none. Collective.

    Args:
        uses: as a `Move` has them.
        tried: the cells that are passed over. It adds those of that stretch.
    """
    comm, thickness, cells = (
        shape.model.grid.comm,
        surfaces.sizes.thickness,
        cells_at(shape.model, shape.points),
    )
    places = shape.points * shape.problem.mesh.aspect
    idle = surfaces.removable(level, shape.points) & (uses < IDLE) & ~tried[cells]
    parts = comm.gather(np.c_[shape.areas, uses, places][idle])
    points = on_first(comm, lambda: _stretch(np.vstack(parts), thickness))
    near = np.isfinite(spatial.cKDTree(points).query(places, distance_upper_bound=thickness)[0])
    tried[tuple(own[near] for own in cells)] = True
    return points


def _stretch(rows: Numbers, thickness: float) -> Numbers:
    """Points hang together if they are about a thickness apart. All stubs go at once."""
    areas, uses, points = rows[:, 0], rows[:, 1], rows[:, 2:]
    if not len(rows):
        return points
    bins, each = np.unique(np.rint(2 * points / thickness), axis=0, return_inverse=True)
    pairs = spatial.cKDTree(bins).query_pairs(2.5, output_type="ndarray")
    links = sparse.coo_matrix((np.ones(len(pairs)), tuple(pairs.T)), (len(bins),) * 2)
    labels = sparse.csgraph.connected_components(links, directed=False)[1][each.ravel()]
    sizes = np.bincount(labels, areas) / thickness ** (points.shape[1] - 1)
    wasted = (
        sizes
        * np.bincount(labels, areas * (1 - np.abs(uses) / IDLE).clip(0) ** 2)
        / np.bincount(labels, areas)
    )
    stubs = (wasted > 1) & (wasted > sizes / 2) & (sizes < np.pi ** points.shape[1])
    return points[stubs[labels] if stubs.any() else (labels == wasted.argmax()) & (wasted.max() > np.pi)]
