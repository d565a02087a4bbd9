"""Finds the rigid motions that the supports leave free."""

import numpy as np

from parbuck.geometry.window import Total, Window
from parbuck.problem.values import AXES


def free_motions(fixed: np.ndarray, window: Window, total: Total) -> list[str]:
    """Names each free motion. `fixed` is (dim, *window.shape). Collective."""
    dim = window.mesh.dim
    translations = []
    # For a turn w, w' resistance w is the sum of the squared fixed displacements, after the best shift.
    # Stretching an axis frees and fixes nothing, so positions stay in cells, where the sums are exact.
    resistance = np.zeros((3, 3))
    for axis in range(dim):
        points = np.zeros((np.count_nonzero(fixed[axis]), 3))
        for along, indices in enumerate(np.nonzero(fixed[axis])):
            points[:, along] = window.nodes[along][indices]
        sums = total(np.append(points.sum(axis=0), len(points)))
        held = sums[3]
        if not held:
            translations.append(f"translation along {AXES[axis]}")
            continue
        centre = np.round(sums[:3] / held)
        arms = np.cross(points - centre, np.eye(3)[axis])
        shift = np.cross(sums[:3] - held * centre, np.eye(3)[axis])
        resistance += total((arms.T @ arms).ravel()).reshape(3, 3) - np.outer(shift, shift) / held
    return translations + _rotations(resistance, window.mesh.spacing)


def _rotations(resistance: np.ndarray, spacing: tuple[float, ...]) -> list[str]:
    possible = [2] if len(spacing) == 2 else [0, 1, 2]
    # Two nodes a cell apart already resist with 1/2.
    resisted = [axis for axis in possible if resistance[axis, axis] > 1e-3]
    motions = [f"rotation about {AXES[axis]}" for axis in possible if axis not in resisted]
    if len(resisted) < 2:
        return motions
    scale = np.sqrt(resistance.diagonal()[resisted])
    values, vectors = np.linalg.eigh(resistance[np.ix_(resisted, resisted)] / np.outer(scale, scale))
    for vector in vectors.T[values < 1e-13]:
        direction = np.zeros(3)
        direction[resisted] = vector / scale
        direction *= spacing
        direction = np.round(direction / direction[np.abs(direction).argmax()], 3) + 0.0
        motions.append(f"rotation about an axis along [{', '.join(f'{part:g}' for part in direction)}]")
    return motions
