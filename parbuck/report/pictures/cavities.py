"""The gaps that a 3D design encloses, which trap powder or resin. Not collective."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from parbuck.cad.topology import components, sides
from parbuck.geometry.surface import Surface

MOST_LISTED = 10


class Cavities(NamedTuple):
    surface: Surface
    largest: list[tuple[float, list[float]]]  # the volume and the centre of each


def cavities_of(surface: Surface, origin: Sequence[float]) -> Cavities | None:
    """The shells of a closed surface that face inward, moved by `origin`. None if there are none."""
    shell = components(len(surface.vertices), *sides(surface.faces).T)[surface.faces[:, 0]]
    triangles = surface.vertices[surface.faces]
    cones = -np.linalg.det(triangles) / 6  # from the origin to each triangle
    volumes = np.bincount(shell, cones)
    if not len(listed := np.argsort(-volumes, kind="stable")[: min(MOST_LISTED, (volumes > 0).sum())]):
        return None
    moments = np.column_stack([np.bincount(shell, cones * along / 4) for along in triangles.sum(axis=1).T])
    used, faces = np.unique(surface.faces[volumes[shell] > 0, ::-1], return_inverse=True)
    centres = origin + moments[listed] / volumes[listed, None]
    return Cavities(
        Surface(surface.vertices[used] + origin, faces.reshape(-1, 3)),
        list(zip(volumes[listed].tolist(), centres.tolist(), strict=True)),
    )
