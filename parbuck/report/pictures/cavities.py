"""The gaps that a 3D design encloses, which trap powder or resin. Not collective."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from parbuck.geometry.surfaces.surface import Surface, iso_surface

MOST_LISTED = 10


class Cavities(NamedTuple):
    surface: Surface
    largest: list[tuple[float, list[float]]]  # the volume and the centre of each


def cavities_of(density: np.ndarray, spacing: Sequence[float], origin: Sequence[float]) -> Cavities | None:
    """None if there are none. A gap is enclosed if no path through faces leads out of the domain."""
    cells = density >= 0.5
    if cells.ndim == 2:
        return None
    labels, count = ndimage.label(ndimage.binary_fill_holes(cells) & ~cells)
    if not count:
        return None
    gaps = iso_surface(1.0 * (labels > 0), spacing, 0.3)
    counts = np.bincount(labels.ravel())[1:]
    listed = np.argsort(-counts, kind="stable")[:MOST_LISTED]
    centres = origin + (np.array(ndimage.center_of_mass(labels > 0, labels, listed + 1)) + 0.5) * spacing
    return Cavities(
        Surface(gaps.vertices + origin, gaps.faces),
        list(zip((counts[listed] * np.prod(spacing)).tolist(), centres.tolist(), strict=True)),
    )
