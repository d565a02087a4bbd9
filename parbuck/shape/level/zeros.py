"""The points at which a level is zero, and the true depths within them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from parbuck.arrays import Field, Numbers
from parbuck.geometry.surfaces.surface import norms, unit
from parbuck.kernels import splines
from parbuck.shape.level.lattice import Lattice, Level, sharpened, ways

CLOSE = 2.0  # steps of the lattice: points within so many of the surface shape it
SWEEPS, OVERSHOOT = 4, 1.5  # Jacobi's, that fit a level to its zeros


class Zeros(NamedTuple):
    """True points on a level's surface, about one for each of its own; and their normals."""

    points: Numbers
    normals: Numbers

    @classmethod
    def of(cls, level: Level, room: Level) -> Zeros:
        """Those within a room, of which the depths are given."""
        lattice, found = level.lattice, []
        within = lattice.grown(-1)
        values = level.values[lattice.index_of(within)]
        for axis, step in enumerate(np.eye(values.ndim, dtype=int)):
            low = np.argwhere(np.diff(values > 0, axis=axis))
            near, far = values[*low.T], values[*(low + step).T]
            found.append(within.places(low + np.outer(near / (near - far), step)))
        points = np.vstack(found)
        points = points[room.at(points)[0] > 0]
        for _ in range(2):
            points = points + _way_to_zero(level, points)
        heights, gradients = level.at(points)
        kept = np.abs(heights) < 0.1 * lattice.spacing.min() * norms(gradients)
        return cls(points[kept], -unit(gradients[kept]))


def _way_to_zero(level: Level, points: Numbers) -> Numbers:
    """Newton's step, but no longer than the lattice's own."""
    heights, gradients = level.at(points)
    longest = level.lattice.spacing.min()
    lengths = (heights / norms(gradients).clip(1e-9)).clip(-longest, longest)
    return -lengths[:, None] * ways(gradients)


def redistanced(level: Level, own: Lattice, zeros: Zeros, moves: Numbers, reach: float) -> Field:
    """The depths on a box within the surface that the `zeros` give, once they have moved outwards."""
    step = own.spacing.max()
    wider = own.grown(3 + 2 * SWEEPS, 3)
    distances, nearest = wider.nearest(zeros.points[:, None], reach)
    old, around = (
        own[level.lattice.index_of(wider)] for own in (level.values, ndimage.uniform_filter(level.values, 3))
    )
    # What is left of a hole that has closed, or of a crumb, has no zeros. It goes with its neighbours.
    depths, near = (
        np.where(np.where(np.abs(old) < distances / 2, around, old) > 0, distances, -distances),
        nearest >= 0,
    )
    close = near & (distances < CLOSE * step)
    places, normals = wider.places(np.argwhere(close)), zeros.normals[nearest[close]]
    across = ((zeros.points[nearest[close]] - places) * normals).sum(axis=1)
    across += (_way_to_zero(level, places + across[:, None] * normals) * normals).sum(axis=1)
    # Where the surface is finer than the lattice, the nearest point may face another way.
    depths[close] = np.where(np.abs(across - depths[close]) < step, across, depths[close])
    depths[near] += moves[nearest[near]]
    # The depth has a ridge along a thin member's middle, which a spline cannot follow. That would swell it.
    values = sharpened(depths, 1 / 8)
    _fit(Level(wider, values), zeros.points + moves[:, None] * zeros.normals, zeros.normals)
    return values[wider.index_of(own)]


def _fit(level: Level, points: Numbers, normals: Numbers) -> None:
    """Changes a level's values until it nearly vanishes at some true points.

    It passes over those that face another way, as the points of a hole do once that has closed.
    """
    lattice, values = level.lattice, level.values
    points = points[(level.at(points)[1] * normals).sum(axis=1) < -0.5]
    points, most = points / lattice.spacing - 0.5 - lattice.first, 0.2 * lattice.spacing.max()
    points = points[((points > 1) & (points < np.subtract(lattice.shape, 2))).all(axis=1)]
    weights = OVERSHOOT / (splines.onto_lattice(lattice.shape, points, np.ones(len(points))) + 0.02)
    for _ in range(SWEEPS):
        errors = splines.on_lattice(values, points)[:, 0].clip(-most, most)
        values -= weights * splines.onto_lattice(lattice.shape, points, errors)


def depths_of(level: Level, room: Level, own: Lattice, reach: float) -> Field:
    """The same for a surface that stays where it is."""
    zeros = Zeros.of(level, room)
    return redistanced(level, own, zeros, np.zeros(len(zeros.points)), reach)
