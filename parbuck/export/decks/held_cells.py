"""Which solid cells the supports hold. A model of them has no rigid motion and no hinge left free."""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from parbuck.conditions.rigid import Demand, Restraints, free_motions


def cells_at_nodes(cells: np.ndarray) -> np.ndarray:
    """How many of the marked cells each node is a corner of."""
    nodes = np.zeros(np.add(cells.shape, 1), np.uint8)
    for corner in itertools.product((slice(None, -1), slice(1, None)), repeat=cells.ndim):
        nodes[corner] += cells
    return nodes


def demanded_cells(solid: np.ndarray, demands: Sequence[Demand]) -> np.ndarray:
    """Those that every case's supports hold. A part that may move is its largest body, if that is held."""
    if not any(own.free for own in demands):
        return np.all([held_cells(solid, own.restraints) for own in demands], axis=0)
    labels = ndimage.label(solid)[0]
    largest = labels == np.bincount(labels[solid]).argmax()
    return largest & all(
        len(free_motions(own.on(cells_at_nodes(largest) > 0))) <= free for own, free in demands
    )


def held_cells(solid: np.ndarray, restraints: Restraints) -> np.ndarray:
    """The cells of ``solid`` that cannot move without strain.

    Cells joined by faces move as one body. A body is held by the supports on it, together with the
    nodes that it shares with bodies already held. Bodies that only hold each other count as loose.
    """
    labels, count = ndimage.label(solid)
    boxes, is_held = ndimage.find_objects(labels), np.zeros(count + 1, bool)
    still, loose = np.zeros(np.add(solid.shape, 1), bool), list(range(1, count + 1))
    while True:
        for label in loose:
            box = boxes[label - 1]
            around = still[tuple(slice(part.start, part.stop + 1) for part in box)]
            local = restraints.shifted([-part.start for part in box])
            near = ((local.nodes >= 0) & (local.nodes < around.shape)).all(axis=1)
            if around.any() or near.any():
                nodes = cells_at_nodes(labels[box] == label) > 0
                shared = Restraints.of(np.array([around & nodes] * solid.ndim))
                if not free_motions(Restraints.joined([shared, local.where(near)]).on(nodes)):
                    is_held[label] = True
                    around |= nodes
        if not is_held[loose].any():
            return is_held[labels]
        loose = [label for label in reversed(loose) if not is_held[label]]
