"""The points at which a level is zero, and the true depths within them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from parbuck.arrays import Field, Numbers, dots, norms, unit
from parbuck.kernels.lattice import on_lattice, onto_lattice, sharpened
from parbuck.shape.level.lattice import Lattice, Level, ways

CLOSE = 2.0  # steps of the lattice: points within so many of the surface shape it
SWEEPS, OVERSHOOT = 4, 1.5  # Jacobi's, that fit a level to its zeros
FELT = 3 + 2 * SWEEPS  # steps of the lattice over which that spreads a depth


class Zeros(NamedTuple):
    """True points on a level's surface, about one for each of its own; and their normals."""

    points: Numbers
    normals: Numbers

    @classmethod
    def of(cls, level: Level, room: Level, own: Lattice | None = None) -> Zeros:
        """Those within a room, of which the depths are given. Boxes that tile the domain `own` each once."""
        lattice, found = level.lattice, [np.empty((0, level.values.ndim))]
        within = lattice.grown(-2)
        if own:
            within = own.on(tuple(slice(s.start - (s.start == 0), s.stop) for s in own.box))
        values, box = level.values.ravel(), lattice.index_of(within)
        inside, strides = level.values > 0, np.divide(level.values.strides, values.itemsize).astype(int)
        for axis, step in enumerate(np.eye(len(box), dtype=int) if all((own or within).shape) else ()):
            ahead = tuple(slice(s.start + k, s.stop + k) for s, k in zip(box, step, strict=True))
            low = np.transpose(np.unravel_index(np.flatnonzero(inside[box] != inside[ahead]), within.shape))
            flat = (low + within.first - lattice.first) @ strides
            near, far = values[flat], values[flat + strides[axis]]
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
    wider = own.grown(FELT, 3)
    distances, nearest = wider.nearest(zeros.points[:, None], reach)
    box = level.lattice.index_of(wider)
    old, around = level.values[box], ndimage.uniform_filter(level.values, 3)[box]
    # What is left of a hole that has closed, or of a crumb, has no zeros. It goes with its neighbours.
    depths = np.copysign(distances, np.where(2 * np.abs(old) < distances, around, old))
    close = np.flatnonzero(distances < CLOSE * step)
    places, which = wider.places(np.transpose(np.unravel_index(close, old.shape))), nearest.take(close)
    normals, plain = zeros.normals.take(which, axis=0), depths.take(close)
    across = dots(zeros.points.take(which, axis=0) - places, normals)
    across += dots(_way_to_zero(level, places + across[:, None] * normals), normals)
    # Where the surface is finer than the lattice, the nearest point may face another way.
    depths.put(close, np.where(np.abs(across - plain) < step, across, plain))
    depths += np.r_[moves, 0].take(nearest)
    # The depth has a ridge along a thin member's middle, which a spline cannot follow. That would swell it.
    values = sharpened(depths, 1 / 8)
    _fit(Level(wider, values), zeros.points + moves[:, None] * zeros.normals, zeros.normals)
    return values[wider.index_of(own)]


def _fit(level: Level, points: Numbers, normals: Numbers) -> None:
    """Changes a level's values until it nearly vanishes at some true points.

    It passes over those that face another way, as the points of a hole do once that has closed.
    """
    lattice, values = level.lattice, level.values
    points = points[dots(level.at(points)[1], normals) < -0.5]
    points, most = points / lattice.spacing - 0.5 - lattice.first, 0.2 * lattice.spacing.max()
    points = points[((points > 1) & (points < np.subtract(lattice.shape, 2))).all(axis=1)]
    weights = OVERSHOOT / onto_lattice(np.full(lattice.shape, 0.02), points, np.ones(len(points)))
    for _ in range(SWEEPS):
        onto_lattice(values, points, -on_lattice(values, points)[:, 0].clip(-most, most), weights)


def depths_of(level: Level, room: Level, own: Lattice, reach: float) -> Field:
    """`redistanced` for a surface that stays where it is."""
    zeros = Zeros.of(level, room)
    return redistanced(level, own, zeros, np.zeros(len(zeros.points)), reach)
