"""The planes and cylinders that faces lie on, and how they are found from triangles."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from parbuck.cad.topology import normals

DIGITS = 9  # that a fitted figure keeps: the rest is the fit's rounding
LEAST_FACETS = 3  # directions on a cylinder. Any two planes that meet would pass for one.


class Plane(NamedTuple):
    """Its `normal` is a unit vector."""

    point: np.ndarray
    normal: np.ndarray

    def offsets(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """How far some points (n, 3) lie before it, and its normal at each."""
        return (points - self.point) @ self.normal, np.broadcast_to(self.normal, points.shape)


class Round(NamedTuple):
    """A cylinder without ends. Its `axis` is a unit vector, and facets lie up to `sag` from it."""

    point: np.ndarray
    axis: np.ndarray
    radius: float
    sag: float

    def offsets(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """How far some points (n, 3) lie outside it, and its normal at each."""
        across = points - self.point
        across = across - np.outer(across @ self.axis, self.axis)
        lengths = np.linalg.norm(across, axis=1)
        return lengths - self.radius, across / lengths.clip(1e-300)[:, None]


Carrier = Plane | Round


def frame_of(axis: np.ndarray) -> np.ndarray:
    """Right-handed orthonormal rows, the last of which is a unit `axis`."""
    first = np.cross(np.eye(3)[np.abs(axis).argmin()], axis)
    first /= np.linalg.norm(first)
    return np.array([first, np.cross(axis, first), axis])


def holds(carrier: Carrier, triangles: np.ndarray, tolerance: float) -> bool:
    """Whether the corners of some triangles lie on it, and their middles no further off than facets do."""
    corners, middles = (
        np.abs(carrier.offsets(own)[0]).max() for own in (triangles.reshape(-1, 3), triangles.mean(axis=1))
    )
    return corners <= tolerance and middles <= tolerance + 0.05 * getattr(carrier, "radius", 0.0)


def fitted(triangles: np.ndarray, tolerance: float) -> Carrier | None:
    """The plane or the cylinder that `holds` some triangles (n, 3, 3), if any does."""
    areas = normals(triangles)
    if np.linalg.norm(total := areas.sum(axis=0)) > 0.9 * np.linalg.norm(areas, axis=1).sum():
        normal, points = _tidy(total), triangles.reshape(-1, 3)
        plane = Plane(normal * _rounded((points @ normal).mean(), np.abs(points).max()), normal)
        if holds(plane, triangles, tolerance):
            return plane
    return found if (found := _cylinder(triangles, areas)) and holds(found, triangles, tolerance) else None


def _cylinder(triangles: np.ndarray, areas: np.ndarray) -> Round | None:
    """The facets' normals give its axis roughly, and Gauss-Newton steps on their corners the rest."""
    sizes = np.linalg.norm(areas, axis=1)
    units = (areas / sizes.clip(1e-300)[:, None])[sizes > 1e-6 * sizes.max()]
    spreads, axes = np.linalg.eigh((areas.T / sizes.clip(1e-300)) @ areas)
    if spreads[0] > 0.05 * spreads[1] or len(np.unique(units.round(3) + 0.0, axis=0)) < LEAST_FACETS:
        return None
    points = np.unique(triangles.reshape(-1, 3), axis=0)
    middle, frame = points.mean(axis=0), frame_of(axes[:, 0])
    flat = (points - middle) @ frame[:2].T
    *centre, _ = np.linalg.lstsq(np.c_[2 * flat, np.ones(len(flat))], (flat**2).sum(axis=1), rcond=None)[0]
    point, radius = middle + centre @ frame[:2], float(np.linalg.norm(flat - centre, axis=1).mean())
    for _ in range(4):
        errors, radial = Round(point, frame[2], radius, 0.0).offsets(points)
        across, along = radial @ frame[:2].T, (points - point) @ frame[2]
        slopes = np.c_[across, across * along[:, None], np.ones(len(points))]
        step = np.linalg.lstsq(slopes, errors, rcond=1e-9)[0]
        axis = frame[2] + step[2:4] @ frame[:2]
        point, radius = point + step[:2] @ frame[:2], radius + step[4]
        frame = frame_of(axis / np.linalg.norm(axis))
    axis, size = _tidy(frame[2] * np.sign(frame[2][np.abs(frame[2]).argmax()])), np.abs(points).max()
    found = Round(_rounded(point - (point @ axis) * axis, size), axis, float(_rounded(radius, size)), 0.0)
    sides = (triangles + np.roll(triangles, 1, axis=1)).reshape(-1, 3) / 2
    return found._replace(sag=float(np.abs(found.offsets(sides)[0]).max())) if radius > 0 else None


def _rounded(values: np.ndarray | float, size: float) -> np.ndarray:
    return np.round(values, DIGITS - int(np.ceil(np.log10(size)))) + 0.0


def _tidy(vector: np.ndarray) -> np.ndarray:
    """As a unit vector, without the traces that single precision leaves."""
    vector = np.where(np.abs(vector) < 1e-6 * np.linalg.norm(vector), 0.0, vector)
    return vector / np.linalg.norm(vector)
