"""The closed surface of a density field, as triangles."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from parbuck.arrays import unit
from parbuck.cad.topology import labels, without_collapsed

# Samples are kept this share of the field's range away from the level, so that no two vertices meet.
CLEARANCE = 2e-3


@dataclass(frozen=True)
class Surface:
    """``vertices`` (n, 3) and ``faces`` (m, 3), counterclockwise seen from outside."""

    vertices: np.ndarray
    faces: np.ndarray

    def face_normals(self) -> np.ndarray:
        """Outward normals (m, 3), each as long as twice its face's area."""
        first, second, third = self.vertices[self.faces.T]
        return np.cross(second - first, third - first)

    def vertex_normals(self) -> np.ndarray:
        """Outward unit normals (n, 3)."""
        sums = [
            np.bincount(self.faces.ravel(), np.repeat(component, 3), len(self.vertices))
            for component in self.face_normals().T
        ]
        return unit(np.stack(sums, axis=1))

    def volume(self) -> float:
        """The volume enclosed."""
        return float(np.sum(self.vertices[self.faces[:, 0]] * self.face_normals()) / 6)


def visible_level(density: np.ndarray) -> float:
    """0.5, or half the highest density for a design that is still too faint for that."""
    highest = float(density.max())
    return 0.5 if highest > 0.5 else highest / 2


def iso_surface(density: np.ndarray, spacing: Sequence[float], level: float) -> Surface:
    """The surface around the cells denser than ``level``, closed by flat faces on the domain's boundary.

    A 2D field is extruded along z by ``spacing[2]``.
    """
    from skimage.measure import marching_cubes

    excess = density.astype(np.float32) - np.float32(level)
    if not (excess > 0).any():
        return Surface(np.zeros((0, 3)), np.zeros((0, 3), int))
    floor = np.float32(CLEARANCE * (np.ptp(excess) or 1))
    excess = np.where(excess > 0, np.maximum(excess, floor), np.minimum(excess, -floor))

    # Each boundary plane is sampled twice: with the values of the cells beside it, and as empty.
    # The surface between the two samples then lies in that plane exactly.
    positions = [np.r_[0, 0, np.arange(n) + 0.5, n, n] for n in density.shape]
    samples = np.pad(excess, 1, mode="edge")
    if density.ndim == 2:
        positions.append(np.array([0.0, 0.0, 1.0, 1.0]))
        samples = np.stack([samples, samples], axis=2)
    samples = np.pad(samples, 1, constant_values=-np.abs(excess).max())

    # Lewiner's variant leaves edges with four faces where cells touch diagonally. The classic one
    # does not, and joins the negative side there: with this sign, a diagonal member stays in one piece.
    indices, faces, *_ = marching_cubes(-samples, 0.0, method="lorensen")
    vertices = np.stack(
        [np.interp(indices[:, k], np.arange(len(at)), at) * spacing[k] for k, at in enumerate(positions)],
        axis=1,
    )
    vertices, index = distinct_rows(vertices)  # Vertices meet on the domain's edges.
    return Surface(vertices, without_collapsed(index[faces]))


def simplified(surface: Surface, spacing: Sequence[float], most_faces: int) -> Surface:
    """A surface for pictures, with at most ``most_faces``: the vertices in each of some blocks are merged."""
    areas = np.linalg.norm(Surface(surface.vertices / spacing, surface.faces).face_normals(), axis=1)
    result, block = surface, np.sqrt(0.8 * areas.sum() / most_faces)
    while len(result.faces) > most_faces:
        _, index = distinct_rows(np.floor(surface.vertices / spacing / block))
        sums = np.stack([np.bincount(index, along) for along in surface.vertices.T], axis=1)
        result = Surface(sums / np.bincount(index)[:, None], without_collapsed(index[surface.faces]))
        block *= 1.2
    return result


def distinct_rows(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct rows, and each row's index among them. Several times quicker than np.unique."""
    index, first = labels(*rows.T)
    return rows[first], index
