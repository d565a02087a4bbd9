"""The user's own faces, and how a design's smooth surface is brought up to them.

Cells follow a wall only to half a cell. So the design is continued through the cells of voids and solids
before it is smoothed, and the result is then cut by the voids and united with the solids, as they were drawn.
"""

from __future__ import annotations

import itertools
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from parbuck.arrays import Field, Mask
from parbuck.geometry.imposed import solids_and_voids
from parbuck.geometry.surface import Surface
from parbuck.geometry.window import Window
from parbuck.problem import Problem
from parbuck.shape import booleans
from parbuck.shape.booleans import Closed
from parbuck.shape.room import CUT_TOLERANCE, Room

DEPTH = 3  # Layers of cells by which a design is continued: enough to fill a body's corner from any side.
SUNK = 0.04  # The share that is left of the way from a thin solid's centre to its far face
SMOOTH_TOLERANCE = 0.01  # In cells: how far the smooth surface may move, to shed triangles.


@dataclass(frozen=True)
class Walls:
    """A room, with the cells of its solids and of its voids."""

    solid: Mask
    void: Mask
    room: Room

    @classmethod
    def none(cls, cells: tuple[int, ...]) -> Walls:
        return cls(np.zeros(cells, bool), np.zeros(cells, bool), Room(cells))

    @classmethod
    def of(cls, problem: Problem) -> Walls:
        """Reads the regions' files, and may raise InputError."""
        corners = tuple(np.arange(n) for n in problem.mesh.design_cells)
        window = Window(problem.mesh, corners, tuple(along + 0.5 for along in corners))
        return cls(*solids_and_voids(problem, window), Room.of(problem))

    def continued(self, field: Field) -> tuple[Field, Mask]:
        """A ``field`` on the cells, carried on from the designed ones into voids and solids.

        Each layer takes the highest value beside it in the layer before. Also returns the cells that have
        been given a value; the others are 0. A solid's exposed cells take part only where they touch the
        designed ones, since they stick out of the solid as it was drawn.
        """
        known = ~(self.solid | self.void)
        values, faces = field * known, ndimage.generate_binary_structure(field.ndim, 1)
        exposed = self.solid & ndimage.maximum_filter(known & (field < 0.5), 3)
        for depth in range(DEPTH if not known.all() else 0):
            layer = ndimage.binary_dilation(known, faces) & ~known
            beside = ndimage.maximum_filter(values, footprint=faces)
            values = np.where(layer & ~(exposed & (depth > 0)), beside, values)
            known = known | layer
        return values, known

    def fitted(self, smooth: Surface, cells: Mask) -> Closed:
        """The inside of the ``smooth`` surface of a continued design's ``cells``, fitted to the walls."""
        shape = booleans.enclosed(self._sunk(smooth, cells), cells.ndim)
        shape = booleans.simplified(shape, SMOOTH_TOLERANCE, cells.shape)
        shape = self.room.fitted(shape)
        return booleans.simplified(self._without_crumbs(shape), CUT_TOLERANCE, cells.shape)

    def _sunk(self, smooth: Surface, cells: Mask) -> Surface:
        """Where a solid is one cell thick, keeps the continued member from showing through its far face."""
        if not self.solid.any() or not len(smooth.faces):
            return smooth
        dim, points = cells.ndim, smooth.vertices.copy()
        free = ~(self.solid | self.void)
        designed, empty, continued = (np.pad(m, 1) for m in (cells & free, ~cells & free, cells & self.solid))
        below = np.floor(points[:, :dim] + 0.5).astype(int)  # of the padded cells whose centres surround it
        offsets = np.array(list(np.ndindex((2,) * dim)))
        on_member = np.any([designed[*(below + offset).T] for offset in offsets], axis=0)
        for axis, sign in itertools.product(range(dim), (1, -1)):
            pierced = continued & np.roll(designed, sign, axis) & np.roll(empty, -sign, axis)
            behind = offsets[offsets[:, axis] == (sign < 0)]
            sinks = np.any([pierced[*(below + offset).T] for offset in behind], axis=0) & ~on_member
            centre = below[sinks, axis] - sign / 2
            points[sinks, axis] = centre + SUNK * (points[sinks, axis] - centre)
        return Surface(points, smooth.faces)

    def _without_crumbs(self, shape: Closed) -> Closed:
        """Drops what the continuation has left beyond a thin wall: pieces that hold no cell of material."""
        pieces = sorted(shape.decompose(), key=booleans.size, reverse=True)
        kept = pieces[:1] + [piece for piece in pieces[1:] if self._holds_a_cell(piece)]
        return booleans.union(kept, self.solid.ndim) if len(kept) < len(pieces) else shape

    def _holds_a_cell(self, piece: Closed) -> bool:
        return not self.void[*booleans.cells_in(piece).T].all()
