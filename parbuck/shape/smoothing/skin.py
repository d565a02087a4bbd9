"""The smooth surface of a part, in which each member keeps the volume of its cells.

The cells' own boundary is notched at every stair, which costs thin members about a tenth of their strength.
Plain smoothing costs as much, because it rounds sections, flattens ribs and draws material into the joints.
So the boundary is smoothed only about its stairs:

1. Stairs are told from ribs and from true edges, and the volume that turns them into ramps is planned.
2. The surface is smoothed. Volume that it gains or loses beyond the plan is returned within a cell or so.
3. Any error left in the total is charged to the thick members.
"""

from __future__ import annotations

import numpy as np
from scipy import ndimage, sparse

from parbuck.arrays import dots, unit
from parbuck.errors import InputError
from parbuck.geometry.surface import Surface, distinct_rows
from parbuck.shape.smoothing.facets import Facets, Floats, Indices, Mask, fans

# What is smoothed
RAMP_STIFFNESS = 3.0  # Spreads a step over about three cells each way.
RAMP_END = 0.1  # In cells. A facet that a ramp moves by less than this is not part of it.
RIB_WIDTH = 3  # In cells. A ridge up to this wide stiffens what it stands on, so it is not levelled.
CREASE_PULL = 0.4  # The share of its curvature that rounds a true edge. All of it weakens thin plates.

# How it is smoothed
SMOOTHING_STEPS = 18  # Enough to wipe out single steps; more only lets material creep along the members.
RATE = 0.65  # The share of the way to its neighbours that a vertex goes in a step. Below 1, zigzags die.
SPREADING_STEPS = 8  # Each hands volume on by half a cell, so that it is returned within about one cell.
LONGEST_MOVE = 0.25  # In cells, to return volume in one step. The normal holds no further than that.
LEAST_FREEDOM = 0.3  # Caps the move of a vertex that can only slide at a flat angle to the surface.

# The total volume
SURPLUS = 0.003  # What fillets may add. Sampling on a grid adds about 1 % either way, and the limit is 2 %.
CLOSING_STEPS = 6  # Newton steps on the volume, which is linear in the offset until vertices meet bounds.

TINY = 1e-9


def skin(cells: Mask, exact: Mask, room: Mask, gain: float = 0.0) -> Surface:
    """The closed, outward surface of a part, in units of cells. It does not cut itself.

    Its volume is that of the cells, or up to ``SURPLUS`` more. Members without stairs are never thinned.
    Faces on the domain's boundary, or against cells outside ``room``, stay in their planes. Cells that meet
    only at an edge or a corner are parted there by a few hundredths of a cell.

    Args:
        cells: The part, [x, y(, z)]. A 2D part is extruded from z = 0 to 1.
        exact: Like ``cells``: those of them that must stay wholly inside the surface.
        room: Like ``cells``: where material may be. The part's own cells always count as such.
        gain: Volume to add to the thick members, or to take from them, as far as their bounds allow.
    """
    if not cells.any():
        raise InputError("the part is empty, so it has no surface")
    solid = np.atleast_3d(cells)
    exact, room = solid & np.atleast_3d(exact), solid | np.atleast_3d(room)
    facets = Facets.of(solid)
    turns = facets.turns()
    steps = (turns != 0) & (turns[facets.twins ^ 2] == -turns)  # Sides with a riser one cell high beyond them
    stairs = steps & ~_flanks(facets.twins, turns)
    ramps = _ramps(facets, turns, stairs)

    rough = steps.reshape(-1, 4).any(axis=1) | (np.abs(ramps) > RAMP_END)
    low, high = facets.bounds(exact | (solid & ~_near(facets.cells[rough], solid.shape)), room)
    start = np.clip(facets.points, low, high)
    points = start.copy()
    if (exposed := facets.facing_room(room)).any():
        creases = facets.middles[(turns > 0) & ~stairs & ~stairs[facets.twins]]
        sheet = _Sheet(facets, exposed, creases, low, high)
        smooth = sheet.smoothed(start[sheet.vertices], sheet.on_vertices(ramps))
        thickness = ndimage.uniform_filter(solid.astype(float), 3, mode="constant")[tuple(facets.cells.T)]
        weight, surplus = sheet.on_vertices(thickness**2), SURPLUS * float(solid.sum())
        points[sheet.vertices] = sheet.closed(start[sheet.vertices], smooth, weight, gain, surplus)
    return facets.surface(_upright(points, facets.points, start) if cells.ndim == 2 else points)


def _flanks(twins: Indices, turns: Indices) -> Mask:
    """The sides at the top and at the foot of a rib's flank: (4 m).

    A rib's top is flat, at most ``RIB_WIDTH`` across, and convex on both sides.
    """
    opposite = np.arange(len(twins)) ^ 2
    for _ in range(RIB_WIDTH - 1):
        opposite = np.where(turns[opposite] == 0, twins[opposite] ^ 2, opposite)
    top = (turns > 0) & (turns[opposite] > 0)
    return top | top[twins[twins ^ 2]]


def _ramps(facets: Facets, turns: Indices, stairs: Mask) -> Floats:
    """The volume (m) that each facet gains when the ``stairs`` become ramps.

    Facets that face the same way, level or one stair apart, sample a height h0. With D its second
    differences along the two other axes, and k the ``RAMP_STIFFNESS``, the ramps' height h solves

        (I + k D'D) h = h0.

    Flat faces and even slopes stay as they are. The volume is -k D'W D h, which sums to zero about each
    stair. W = 1 / (1 + |grad h|^2) shares a slope among the up to three families of facets that sample it.
    """
    count, twins = len(facets.rings), facets.twins
    beyond = np.where(turns == 0, twins // 4, np.where(stairs, twins[twins ^ 2] // 4, -1)).reshape(count, 4)
    rows = np.vstack([np.c_[beyond[:, side], np.arange(count), beyond[:, side + 2]] for side in (0, 1)])
    rows = rows[(rows >= 0).all(axis=1)]
    stencils = (np.tile([1.0, -2.0, 1.0], len(rows)), rows.ravel(), 3 * np.arange(len(rows) + 1))
    second = sparse.csr_matrix(stencils, shape=(len(rows), count))
    height = dots(facets.points[:count], facets.normals)
    height = _faired(height, second)
    before, here, after = rows.T
    slope_squared = np.bincount(here, (height[after] - height[before]) ** 2 / 4, count)
    return -RAMP_STIFFNESS * (second.T @ (second @ height / (1 + slope_squared[here])))


def _faired(height: Floats, second: sparse.csr_matrix) -> Floats:
    """Solves (I + k D'D) h = ``height`` (m) for D = ``second``, by Polyak's heavy ball.

    The eigenvalues lie between 1 and 1 + 32 k. Unlike conjugate gradients, this does not amplify rounding
    errors, which would cost a symmetric part its symmetry.
    """
    root = np.sqrt(1 + 32 * RAMP_STIFFNESS)
    rate, momentum = (2 / (root + 1)) ** 2, ((root - 1) / (root + 1)) ** 2
    fair, velocity = height.copy(), np.zeros_like(height)
    for _ in range(round(6 * root)):  # The error falls by a factor of e^2 in every `root` steps.
        residual = height - fair - RAMP_STIFFNESS * (second.T @ (second @ fair))
        velocity = momentum * velocity + rate * residual
        fair += velocity
    return fair


def _near(cells: Indices, shape: tuple[int, ...]) -> Mask:
    """The listed ``cells`` (n, 3) and all that touch them."""
    marked = np.zeros(shape, bool)
    marked[tuple(cells.T)] = True
    return ndimage.maximum_filter(marked, 3)


def _upright(points: Floats, unmoved: Floats, parted: Floats) -> Floats:
    """The ``points`` (n, 3) of one layer of cells, with those that were above one another so again.

    Where walls met at one ``unmoved`` place, the way in which they were ``parted`` tells them apart.
    """
    _, column = distinct_rows(np.c_[unmoved[:, :2], np.sign(parted - unmoved)[:, :2]])
    weight = np.where(unmoved[:, 2] == 0.5, 2.0, 1.0)  # The trapezoidal rule, which keeps the volume.
    mean = [np.bincount(column, weight * along) / np.bincount(column, weight) for along in points.T[:2]]
    return np.c_[np.transpose(mean)[column], unmoved[:, 2]]


class _Sheet:
    """The facets that may leave their planes. Arrays have a row for each of its n ``vertices``."""

    def __init__(self, facets: Facets, chosen: Mask, creases: Indices, low: Floats, high: Floats):
        """``creases`` lists the middles of true edges, and ``low`` and ``high`` bound all the vertices."""
        (centres,) = np.nonzero(chosen)
        self.vertices, index = np.unique(np.r_[centres, facets.rings[centres].ravel()], return_inverse=True)
        rings, count = index[len(centres) :].reshape(-1, 8), len(self.vertices)
        self._centres, self._low, self._high = centres, low[self.vertices], high[self.vertices]
        self._free = self._high > self._low
        self._faces = fans(np.arange(len(centres)), rings)
        self._on_faces = _pattern(self._faces.ravel(), np.arange(self._faces.size) // 3, count)
        ends = np.vstack([self._faces[1::2, :2], self._faces[:, 1:]])  # No link crosses a quarter facet.
        self._links = _pattern(ends.ravel(), ends[:, ::-1].ravel(), count)
        self._laplacian = _laplacian(self._links, len(centres), np.isin(self.vertices, creases))

    def on_vertices(self, values: Floats) -> Floats:
        """A value for each of all the facets, put on the centres of the sheet's: (n)."""
        return np.r_[values[self._centres], np.zeros(len(self.vertices) - len(self._centres))]

    def smoothed(self, points: Floats, owed: Floats) -> Floats:
        """``points`` (n, 3) after surface diffusion, during which each also gains the volume ``owed`` (n).

        A step moves each vertex along its normal by its curvature less the mean curvature nearby.
        The second term is found by keeping an account of the volume that each vertex has swept, and
        spreading it among the neighbours. What a bound keeps a vertex from returning stays in the account.
        """
        gradient = self._gradient(points)
        for _ in range(SMOOTHING_STEPS):
            normal = unit(gradient)
            outward = self._outward(normal)
            pull = self._laplacian @ points
            sideways, facing = pull * self._free, unit(outward)
            sideways -= dots(sideways, facing)[:, None] * facing  # This only keeps the triangles even.
            shrunk = self._bounded(points + RATE * (dots(pull, normal)[:, None] * outward + sideways))
            swept, area = dots(shrunk - points, gradient), dots(outward, gradient)
            due = self._spread(owed - swept, area + TINY)
            offset = np.clip(due / (area + TINY), -LONGEST_MOVE, LONGEST_MOVE)
            moved = self._bounded(shrunk + offset[:, None] * outward)
            previous, gradient = gradient, self._gradient(moved)
            owed = due + swept - dots(moved - points, previous + gradient) / 2
            points = moved
        return points

    def closed(self, start: Floats, points: Floats, weight: Floats, least: float, surplus: float) -> Floats:
        """``points`` (n, 3), offset to enclose ``least`` more volume than ``start``, plus up to ``surplus``.

        The offset is in proportion to the local mean of ``weight`` (n).
        """
        weight = self._spread(weight, np.ones(len(weight)))
        first = self._gradient(start)
        for _ in range(CLOSING_STEPS):
            gradient = self._gradient(points)
            # Simpson's rule is exact, since the volume is cubic in the points.
            gain = np.vdot(points - start, first + 4 * self._gradient((start + points) / 2) + gradient) / 6
            missing = np.clip(gain, least, least + surplus) - gain
            if abs(missing) < surplus / 100:
                break
            trial = np.sign(missing) * weight[:, None] * unit(gradient) / 100
            move = self._bounded(points + trial) - points
            points = self._bounded(points + move * abs(missing) / (abs(np.vdot(move, gradient)) + TINY))
        return points

    def _gradient(self, points: Floats) -> Floats:
        """The derivative (n, 3) of the volume: each vertex's normal times its share of the area."""
        return self._on_faces @ Surface(points, self._faces).face_normals() / 6

    def _outward(self, normal: Floats) -> Floats:
        """The shortest move (n, 3) along a vertex's free axes that lifts it by 1 along ``normal``."""
        free = normal * self._free
        return free / np.maximum(dots(free, free), LEAST_FREEDOM)[:, None]

    def _spread(self, amounts: Floats, capacity: Floats) -> Floats:
        """``amounts`` (n), shared again and again among neighbours by their ``capacity``. The sum is kept."""
        nearby = self._links @ capacity + capacity
        for _ in range(SPREADING_STEPS):
            share = amounts / nearby
            amounts = capacity * (self._links @ share + share)
        return amounts

    def _bounded(self, points: Floats) -> Floats:
        return np.clip(points, self._low, self._high)


def _laplacian(links: sparse.csr_matrix, centres: int, is_crease: Mask) -> sparse.csr_matrix:
    """L (n, n), so that L x leads from each vertex to the mean of its neighbours.

    A link that pulls a vertex off a true edge counts only by ``CREASE_PULL``. ``is_crease`` (n) marks the
    middles of those edges, and the first ``centres`` vertices are the centres of facets.
    """
    is_centre = np.arange(len(is_crease)) < centres
    joins_creases = ~is_centre & (links @ is_crease.astype(float) == 2)
    start, end = links.nonzero()
    across = (is_crease[start] & is_centre[end]) | (joins_creases[start] & ~is_crease[end])
    weights = np.where(across, CREASE_PULL, 1.0) / np.bincount(start)[start]
    return sparse.csr_matrix((weights, (start, end)), links.shape) - sparse.diags(np.bincount(start, weights))


def _pattern(rows: Indices, columns: Indices, count: int) -> sparse.csr_matrix:
    """A matrix of ``count`` rows with 1 at the given places, however often they are given."""
    places = (np.ones(len(rows), bool), (rows, columns))
    return sparse.csr_matrix(places, shape=(count, columns.max() + 1)).astype(float)
