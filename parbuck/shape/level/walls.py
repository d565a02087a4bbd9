"""What the fairing does where a surface meets a wall of the room."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from parbuck.arrays import Mask, Numbers, dots, norms
from parbuck.shape.level.fences import Fences
from parbuck.shape.level.lattice import Level, ways
from parbuck.shape.level.means import means
from parbuck.shape.level.zeros import Zeros

if TYPE_CHECKING:
    from mpi4py import MPI

PIT = 1.2  # of the least radius: a narrower pit is closed
# The rest are in grains.
RIM = 0.4, 2.0  # how far from a wall the outline of a flat reaches, and the radius within which it is evened
LIP = 0.7  # how far a round wears back a lip at a right angle; twice that, if it is idle and on no support
PEELED = 0.1  # a lip that is worn so fast has no least thickness
ALONG = 1.0  # the radius within which that wear is evened along a rim
MEMBER = 2.4  # the radius within which a lip is told from its member


class Peeling(NamedTuple):
    """A flat has no gradient, so it can only shrink from its rim. That would lag behind a member which thins.

    Attributes:
        lips: how far to wear a surface back where it flares to meet a wall.
        stuck: how surely, up to 1, it is on an idle lump that clings to one.
        held: how much of the least thickness holds. All of it would keep either from ever coming away.
    """

    lips: Numbers
    stuck: Numbers
    held: Numbers


class AtWalls:
    """Some points of a surface, as the nearest wall sees them. `rims` and `peeling` are collective."""

    def __init__(self, comm: MPI.Comm, fences: Fences, zeros: Zeros, grain: float):
        self._comm = comm
        self._room, self._supports, self._zeros, self._grain = fences.room, fences.supports, zeros, grain
        self._depths, slopes = fences.room.at(zeros.points)
        self._inward = ways(slopes)
        self._facing = -dots(zeros.normals, self._inward)
        self._along = zeros.normals + self._facing[:, None] * self._inward

    def pits(self, level: Level, radius: float) -> Numbers:
        """How far the material reaches across a pit or a tunnel, which a fillet would leave open."""
        across = self._zeros.points + PIT * radius * ways(self._along)
        reaches = np.minimum(level.at(across)[0], self._room.at(across)[0])
        return np.where(self._depths < radius, reaches, -np.inf)

    def rims(self, idle: Numbers) -> Numbers:
        """Moves outwards that even out the flats' outlines, and draw them taut as far as they are `idle`.

        Where a surface grazes a wall, they would fray into teeth and horns. In 2D they are only points.
        """
        depths, inward, grain = self._depths, self._inward, self._grain
        moves, sines = np.zeros(len(depths)), norms(self._along)
        weights = (1.5 - depths / (RIM[0] * grain)).clip(0, 1) * np.interp(self._facing, (0.05, 0.25), (0, 1))
        rim = (weights > 0) & (sines > 0.1) & (inward.shape[1] == 3)
        points, normals = self._zeros.points[rim], self._along[rim] / sines[rim, None]
        sags, around = means(self._comm, self._apart(rim), normals, points, RIM[1] * grain, grain)
        pulls = dots(around - points, normals)
        moves[rim] = (weights * sines)[rim] * (sags + idle[rim] * (pulls - sags))
        return moves

    def peeling(self, needs: Numbers, needless: float, clear: Mask, stout: Numbers) -> Peeling:
        """Of the points that are `clear` of any pit. On a support, only the lips of `stout` feet are worn."""
        grain = self._grain
        touching = (1 - self._depths / grain).clip(0, 1)
        off, flares = (-self._supports.at(self._zeros.points)[0] / grain).clip(0, 1), self._flares()
        free, flares = off * clear, flares + off * (self._along_rims(flares) - flares)
        lips = LIP * flares * grain * touching * np.maximum(free, stout * clear)
        stuck = touching * free * (1 - needs / needless).clip(0, 1)
        held = (1 - 2 * stuck - free * lips / (PEELED * grain)).clip(0, 1)
        return Peeling(lips * (1 + free * (1 - needs).clip(0, 1)), stuck, held)

    def _flares(self) -> Numbers:
        """By how much less each normal faces the wall than those around it."""
        flares, near = np.zeros(len(self._depths)), self._depths < (radius := MEMBER * self._grain)
        points, normals = (own[near] for own in self._zeros)
        around = ways(means(self._comm, points, normals, normals, radius, radius)[1])
        flares[near] = ((normals - around) * self._inward[near]).sum(axis=1).clip(0)
        return flares

    def _along_rims(self, values: Numbers) -> Numbers:
        """Their means. Wear by each point's own flare would cut teeth into a rim."""
        rim, found = (self._depths < self._grain) & (self._inward.shape[1] == 3), values.copy()
        around = self._apart(rim), self._zeros.normals[rim], values[rim, None]
        found[rim] = means(self._comm, *around, ALONG * self._grain, np.inf)[1][:, 0]
        return found

    def _apart(self, chosen: Mask) -> Numbers:
        """Some of the points, so far from the wall that each sees those at its own depth."""
        return self._zeros.points[chosen] + 2 * self._depths[chosen, None] * self._inward[chosen]
