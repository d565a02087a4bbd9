"""Where lines along z cross a closed surface.

Each plane of x cuts the triangles into segments, and each line of y cuts those into points. Both cuts take
half-open intervals, and neighbours compute a shared end from the same numbers in the same order. So a line
through an edge or a vertex counts once, and no line's answer depends on the other lines.

A crossing's *step* is +1 where the line enters through a face that points outward, and -1 where it leaves.
The sum of the steps below a point is the surface's winding number there.
"""

from typing import NamedTuple

import numpy as np

from parbuck.cad.topology import spread

PAIRS = 1 << 20  # of a point and a triangle, that are tried at a time


class Crossings(NamedTuple):
    line: np.ndarray
    height: np.ndarray
    step: np.ndarray
    face: np.ndarray


class Segments(NamedTuple):
    ends: np.ndarray  # (segment, end, y or z), ascending in y
    step: np.ndarray
    face: np.ndarray

    def crossings(self, ys: np.ndarray) -> Crossings:
        """With the lines at the ascending `ys`."""
        crossed, line = spread(*np.searchsorted(ys, self.ends[:, :, 0].T))
        height = _cut(self.ends[crossed, 0], self.ends[crossed, 1], ys[line, None])[:, 0]
        return Crossings(line, height, self.step[crossed], self.face[crossed])


class Slicer:
    """Triangles (triangle, corner, axis), ready to be cut by planes of x."""

    def __init__(self, triangles: np.ndarray) -> None:
        order = np.argsort(triangles[:, :, 0], axis=1)
        self._triangles = np.take_along_axis(triangles, order[:, :, None], axis=1)
        self._turn = np.where((order[:, 1] - order[:, 0]) % 3 == 1, 1, -1)  # -1 if sorting flipped it
        self._first, self._last = self._triangles[:, 0, 0].copy(), self._triangles[:, 2, 0].copy()

    def at(self, x: float) -> Segments:
        return self._segments(np.flatnonzero((self._first <= x) & (x < self._last)), x)

    def winding(self, points: np.ndarray) -> np.ndarray:
        """The winding number at scattered points (point, axis)."""
        order = np.argsort(points[:, 0])
        xs, ys, zs = points[order].T
        start, stop = np.searchsorted(xs, self._first), np.searchsorted(xs, self._last)
        low, high = self._triangles[:, :, 1].min(axis=1), self._triangles[:, :, 1].max(axis=1)
        winding, pairs = np.zeros(len(points), int), (stop - start).cumsum()
        for faces in np.split(np.arange(len(start)), np.flatnonzero(np.diff(pairs // PAIRS)) + 1):
            owner, point = spread(start[faces], stop[faces])
            face = faces[owner]
            near = (low[face] <= ys[point]) & (ys[point] <= high[face])
            face, point = face[near], point[near]
            ends, step, _ = self._segments(face, xs[point, None])
            hit = (ends[:, 0, 0] <= ys[point]) & (ys[point] < ends[:, 1, 0])
            point = point[hit]
            below = _cut(ends[hit, 0], ends[hit, 1], ys[point, None])[:, 0] <= zs[point]
            winding += np.bincount(order[point], step[hit] * below, len(points)).astype(int)
        return winding

    def _segments(self, faces: np.ndarray, x: float | np.ndarray) -> Segments:
        low, middle, high = self._triangles[faces].transpose(1, 0, 2)
        before = x < middle[:, :1]
        long_side = _cut(low, high, x)
        short_side = _cut(np.where(before, low, middle), np.where(before, middle, high), x)
        # Taken from the order of the ends, not from a normal, the step is right for upright faces too.
        ascends = long_side[:, 0] <= short_side[:, 0]
        ends = np.stack([long_side, short_side], axis=1)
        ends[~ascends] = ends[~ascends, ::-1]
        return Segments(ends, np.where(ascends, 1, -1) * self._turn[faces], faces)


def _cut(start: np.ndarray, end: np.ndarray, at: float | np.ndarray) -> np.ndarray:
    """The other coordinates of lines, where their first coordinate is `at`."""
    share = (at - start[:, :1]) / (end[:, :1] - start[:, :1])
    return start[:, 1:] + share * (end[:, 1:] - start[:, 1:])
