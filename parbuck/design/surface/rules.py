"""Mirrors and the rules of manufacture for a shape's level, whose values are depths. All is collective.

`min_member_size` is the least thickness of `Sizes`. An overhang is propped. A mould or an extrusion
takes a mean of adding and of removing, so that a step which breaks it gains nothing.
"""

from functools import reduce

import numpy as np

from parbuck.arrays import Field, Mask
from parbuck.design.mirror import Mirror
from parbuck.design.surface.level import LevelGrid
from parbuck.grid.cell_sets import faces, shifted
from parbuck.grid.lines import Lines, Sweep
from parbuck.problem import Problem
from parbuck.problem.rules import Direction
from parbuck.shape.level.fences import Fences

FAR = 1e3  # beyond any depth
LEEWAY = 0.05  # of a layer: a footing may be so much shallower, or rounding would let 45 degree walls grow


class LevelRules:
    def __init__(self, levels: LevelGrid, problem: Problem, fences: Fences):
        self._levels, self._design, grid = levels, problem.design, levels.grid
        room, solids = (
            self._placed(own.values[own.lattice.index_of(levels.own)], -FAR)
            for own in (fences.room, fences.solids)
        )
        self._inside, self._room, self._solids = room > -FAR, room > 0, solids
        self._free = (room > 0) & (solids < 0)
        self._mirrors = []
        for axis in problem.middles:  # a solid that has no twin casts no image
            mirror = Mirror(grid, levels.mesh, axis)
            alike = np.abs(mirror.forward(solids)[0] - solids) < 0.05 * levels.own.spacing.min()
            self._mirrors.append((mirror, alike))

    def _placed(self, values: Field, outside: float) -> Field:
        field = np.full(self._levels.grid.shape, outside)
        field[self._levels.within] = values
        return field

    def kept(self, values: Field) -> Field:
        design = self._design
        if not (self._mirrors or design.overhang or design.draw or design.extrude):
            return values
        field = self._placed(values, 0.0)
        if design.overhang:
            field = self._printable(field, *Direction.of(design.overhang))
        if design.draw:
            field = self._drawable(field, *Direction.of(design.draw))
        if design.extrude:
            lines = Lines(self._levels.grid, Direction.of(design.extrude).axis)
            weights = self._free + 1e-9 * self._inside
            field = (
                lines.reduce(np.add, weights * field) / lines.reduce(np.add, weights).clip(1e-300) + 0 * field
            )
        for mirror, alike in self._mirrors:
            field = np.where(alike, mirror.forward(field)[0], field)
        return field[self._levels.within]

    def _drawable(self, field: Field, axis: int, sign: int) -> Field:
        """Along each line it falls towards the mould's halves. Solids neither break a run nor start one."""
        grid, bound = self._levels.grid, self._free
        highs, lows = np.where(bound, field, -FAR), np.where(bound, field, FAR)
        halves = [Lines(grid, axis, -own) for own in ([sign] if sign else [1, -1])]
        shadows = [half.accumulate(np.maximum, highs) for half in halves]
        if sign:
            least = halves[0].backwards().accumulate(np.minimum, lows)
        else:  # from the line's deepest point outwards
            past = [own >= np.maximum(*shadows) for own in shadows]
            least = np.minimum(
                *(
                    h.accumulate(np.minimum, np.where(own, lows, FAR))
                    for h, own in zip(halves, past, strict=True)
                )
            )
        return np.where(bound, (np.min(shadows, axis=0) + least) / 2, field)

    def props(self, values: Field) -> Field:
        """1 along the best footings from each solid down to the plate, and 0 elsewhere."""
        axis, sign = Direction.of(self._design.overhang or "")
        leads = self._footings(self._placed(values, 0.0), axis, sign)[1]

        def layer(above: Field, own: Field, lead: Mask) -> Field:
            return np.maximum(own, (above * lead).max(axis=0))

        props = Sweep(self._levels.grid, axis, -sign).scan(layer, 1.0 * (self._solids > 0), leads)
        return (props * self._free)[self._levels.within]

    def _footings(self, field: Field, axis: int, sign: int) -> tuple[Field, Mask]:
        """The depths above -FAR, and for each point the ones above it whose best footing it is."""
        grid, step = self._levels.grid, self._levels.own.spacing[axis]
        heights = (np.maximum(field, self._solids - step / 2) + FAR) * self._room
        footing = Sweep(grid, axis, sign).footing(heights)
        footing[len(footing) // 2] *= 1 + 1e-9  # of equal ones, the point straight below
        best = np.equal.outer(np.arange(len(footing)), footing.argmax(axis=0))
        return heights, Sweep(grid, axis, -sign).footing(best[::-1]) & self._room

    def _printable(self, field: Field, axis: int, sign: int) -> Field:
        """From the top down, each point near the surface lifts the best of its footing to its own depth.

        Points that are a layer deep get no leeway, or a prop could taper off in mid-air. Where they lift a
        line through the void, its neighbours rise too: a spline smooths a single line away.
        """
        grid, step = self._levels.grid, self._levels.own.spacing[axis]
        (heights, leads), core = self._footings(field, axis, sign), FAR + step

        def layer(above: Field, own: Field, lead: Mask) -> Field:
            needed = np.where(above >= core, core, above - LEEWAY * step)
            return np.maximum(own, (needed * (lead & (above > FAR - step))).max(axis=0))

        lifted = Sweep(grid, axis, -sign).scan(layer, heights, leads)
        line = np.where((lifted >= core) & (heights < FAR), core, 0)
        for _ in range(2):
            ghosted = grid.with_ghosts(line[None])[0]
            beside = (shifted(ghosted, own) for own in faces(grid.dim) if not own[axis])
            line = np.maximum(line, reduce(np.maximum, beside) - step)
        lifted = np.maximum(lifted, line * self._room)
        return np.where(lifted > heights, lifted - FAR, field)
