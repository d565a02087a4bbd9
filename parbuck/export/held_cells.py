"""Which solid cells the supports hold. A model of them has no rigid motion and no hinge left free."""

from __future__ import annotations

import itertools

import numpy as np
from scipy import ndimage


def cells_at_nodes(cells: np.ndarray) -> np.ndarray:
    """How many of the marked cells each node is a corner of."""
    nodes = np.zeros(np.add(cells.shape, 1), np.uint8)
    for corner in itertools.product((slice(None, -1), slice(1, None)), repeat=cells.ndim):
        nodes[corner] += cells
    return nodes


def held_cells(solid: np.ndarray, fixed: np.ndarray) -> np.ndarray:
    """The cells of ``solid`` that cannot move without strain; ``fixed`` is (dim, *nodes).

    Cells joined by faces move as one body. A body is held by the supports on it, together with the
    nodes that it shares with bodies already held. Bodies that only hold each other count as loose.
    """
    labels, count = ndimage.label(solid)
    boxes = ndimage.find_objects(labels)
    fixed, is_held = fixed.copy(), np.zeros(count + 1, bool)
    loose = list(range(1, count + 1))
    while True:
        for label in loose:
            box = boxes[label - 1]
            around = fixed[(..., *(slice(part.start, part.stop + 1) for part in box))]
            if around.any():
                nodes = cells_at_nodes(labels[box] == label) > 0
                if _stops_rigid_motion(around & nodes):
                    is_held[label] = True
                    around |= nodes
        if not is_held[loose].any():
            return is_held[labels]
        loose = [label for label in reversed(loose) if not is_held[label]]


def _stops_rigid_motion(fixed: np.ndarray) -> bool:
    dim = len(fixed)
    axes, *indices = np.nonzero(fixed)
    if len(axes) < dim * (dim + 1) // 2:
        return False
    # A column for each translation and rotation: what it does to each fixed displacement.
    positions = [index - index.mean() for index in indices]
    motions = [1.0 * (axes == axis) for axis in range(dim)]
    for a, b in itertools.combinations(range(dim), 2):
        motions.append((axes == a) * positions[b] - (axes == b) * positions[a])
    return bool(np.linalg.matrix_rank(np.transpose(motions)) == len(motions))
