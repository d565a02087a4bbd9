"""What is done to a designed surface as a whole, and what part it gives."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import ndimage

from parbuck.arrays import Field, Mask, Numbers
from parbuck.collective import together
from parbuck.design.surface.level import LevelGrid
from parbuck.design.surface.motions import Motions
from parbuck.design.surface.repeats import Repeats
from parbuck.design.surface.rules import LevelRules
from parbuck.errors import InputError
from parbuck.grid.grid import Grid
from parbuck.problem import Problem
from parbuck.shape.booleans import Closed
from parbuck.shape.conditions.materials import surplus
from parbuck.shape.conditions.zones import zones_of
from parbuck.shape.level import solid
from parbuck.shape.level.fairing import Demands, faired
from parbuck.shape.level.fences import FILM, Fences
from parbuck.shape.level.lattice import Level
from parbuck.shape.level.sizes import Sizes
from parbuck.shape.level.zeros import depths_of
from parbuck.shape.portion import Portion
from parbuck.shape.room import Room
from parbuck.shape.shape import Shape

TRIMS, SPARE = 5, 0.004  # rounds of the secant method; and the share of a volume that they may leave unused
COAT = 1.3  # a coat on a solid moves freely once so many of it would make a `FILM`
TORN = 0.05  # of the volume: each such loss takes another round of fairing, as it may have torn a wall
CARRYING = 0.6, 1.0  # the needs between which a prop comes to count as any other member


class Surfaces:
    """Turns the values of a `LevelGrid` into others, and into shapes. All is collective."""

    def __init__(self, grid: Grid, problem: Problem):
        self.grid, self.problem, self.sizes = grid, problem, Sizes.of(problem)
        self.levels = LevelGrid(grid, problem.mesh, self.sizes)
        with together(grid.comm, InputError, OSError):
            self.room = Room.of(problem)
            self.zones, self.surplus = zones_of(problem, self.room), surplus(problem, self.room)
            self.fences = Fences.of(problem, self.room, self.zones, self.levels.own, self.sizes)
        self._rules = LevelRules(self.levels, problem, self.fences)
        self.motions = Motions(grid, problem, self.sizes.smoothing)
        self.repeats = Repeats(grid, self.levels, problem, self.fences) if problem.images else None

    def renewed(self, values: Field) -> Field:
        """The true depths within the surface of any values."""
        return depths_of(
            self.levels.level(self._fenced(values)), self.fences.room, self.levels.own, self.sizes.reach
        )

    def faired(
        self, values: Field, share: float = 1.0, demands: Demands | None = None, props: bool = False
    ) -> Field:
        """One round of `faired`, at the strength `share`, and then `kept`.

        The props that an overhang needs get a third of that, and no `demands`, unless `props` is true.
        """
        round_of = partial(
            faired, self.grid.comm, self.levels.level(values), self.levels.own, self.fences, self.sizes
        )
        fair = round_of(share, demands)
        if self.problem.design.overhang and not props:
            fair += (1 - self._loose(values, demands)) * (round_of(share / 3, None) - fair)
        return self.kept(fair, demands)

    def kept(self, values: Field, demands: Demands | None = None) -> Field:
        """Brought back within the rules and the fences."""
        values = self.repeats.mean(values) if self.repeats else values
        return self._fenced(values + self._loose(values, demands) * (self._rules.kept(values) - values))

    def _fenced(self, values: Field) -> Field:
        return self.fences.imposed(self.levels.level(values), self.levels.own)

    def _loose(self, values: Field, demands: Demands | None = None) -> Field:
        """1, and 0 around those props under solids that carry no load, which moves would wear away."""
        if not self.problem.design.overhang:
            return np.ones_like(values)
        held = self.levels.level(self._rules.props(values))
        # A prop runs in stairs, which the moves would carve into it if its surroundings did too.
        around = ndimage.gaussian_filter(ndimage.maximum_filter(held.values.clip(0, 1), 7), 2, truncate=3)
        if demands:
            around *= np.interp(ndimage.gaussian_filter(demands.needs.values, 1), CARRYING, (1, 0))
        return np.interp(around[held.lattice.index_of(self.levels.own)], (0.3, 0.7), (1, 0))

    def mobile(self, values: Field, demands: Demands | None = None) -> Field:
        """The share of a motion that acts.

        None does on or in a bare solid, off which it would lift a film or nubs; nor in a groove, which would
        undo it.
        """
        fences, grain = self.fences, self.sizes.grain
        coats = fences.coats(self.levels.level(values), self.sizes)
        own = coats.lattice.index_of(self.levels.own)
        coat = np.where(fences.solids.values[own] > -grain, COAT * coats.values[own], grain)
        clear = np.where(fences.most < grain, fences.most - values, grain)
        return self._loose(values, demands) * (np.minimum(coat, clear) / (FILM * grain)).clip(0, 1)

    def shifted(self, values: Field, motion: Field, demands: Demands | None = None) -> Field:
        """With the surface moved by one of its `motions`."""
        change = self.motions.change(motion, self.levels.level(values), self.levels.own)
        change = self.repeats.mean(change) if self.repeats else change
        return self._fenced(values + self.mobile(values, demands) * change)

    def pulled(self, gradients: Numbers, points: Numbers, slopes: Numbers) -> Field:
        """As `Motions.pulled`, for motions that are `shifted` so."""
        if not self.repeats:
            return self.motions.pulled(gradients, points, slopes)
        return np.sum(
            [self.motions.pulled(*own) for own in self.repeats.pulled(gradients, points, slopes)], axis=0
        )

    def trimmed(self, values: Field, most: float, fills: bool = False) -> Field:
        """Thinned evenly to this volume fraction, as far as is safe. If it `fills`, it may swell too."""
        offset, last, loose = 0.0, None, self._loose(values)
        for _ in range(TRIMS if most < 1 else 0):
            excess = self.volume_fraction(values - offset * loose) / most - 1
            if excess <= 0 and (offset == 0 and not fills or excess > -SPARE):
                break
            slope = (
                (last[1] - excess) / (offset - last[0])
                if last and offset != last[0]
                else 1 / self.sizes.grain
            )
            last, farthest = (offset, excess), 0.4 * self.sizes.grain
            offset = float(
                np.clip(offset + (excess + SPARE / 2) / max(slope, 1e-3), -farthest * fills, farthest)
            )
        return values - offset * loose

    def volume_fraction(self, values: Field) -> float:
        return self.in_steps(values, self.levels.portion())[0].volume / self.room.volume

    def _material(self, values: Field) -> Level:
        """About the depth within their shape."""
        level = self.levels.level(values)
        depths = np.minimum(np.maximum(level.values, self.fences.solids.values), self.fences.room.values)
        return Level(level.lattice, depths)

    def measures(self, values: Field) -> Numbers:
        """About the true volume of their shape, and the sum of its surface's shadows along the axes."""
        depths, own = self._material(values), self.levels.own
        inside, box = depths.values > 0, depths.lattice.index_of(own)
        bare = [
            np.count_nonzero((inside & ~np.roll(inside, way, axis))[box]) / step
            for axis, step in enumerate(own.spacing)
            for way in (-1, 1)
        ]
        return self.grid.total([np.count_nonzero(inside[box]), sum(bare)]) * own.spacing.prod()

    def reached(self, values: Field, scale: Numbers) -> np.ndarray:
        """Roughly, the spline cells (n, dim) that this rank's material touches: `scale` to a cell."""
        depths, own, names = self._material(values), self.levels.own, list[np.ndarray]()
        near = depths.values[depths.lattice.index_of(own)] > -own.spacing.min() / 2
        for axis, span in enumerate(own.box if near.size else ()):
            places = (np.arange(span.start, span.stop) + 0.5) * scale[axis] / own.fineness[axis]
            cells, firsts = np.unique(places.astype(int), return_index=True)
            near, names = np.logical_or.reduceat(near, firsts, axis), [*names, cells]
        found = [cells[index] for cells, index in zip(names, np.nonzero(near), strict=False)]
        return np.array(found, int).T.reshape(-1, near.ndim)

    def thickened(self, values: Field) -> Field:
        return values + self.sizes.grain / 2

    def swollen(self, values: Field, share: float) -> Field:
        """Thickened evenly, by about this share of its volume. Solids too, or fillets would end in a step."""
        volume, shadows = self.measures(values)
        area = shadows / (4 / np.pi if self.grid.dim == 2 else 1.5)  # as for a disc, or a ball
        return self.kept(values + self._loose(values) * share * volume / area)

    def middles(self, values: Field) -> Mask:
        """The cells that the middle of a member runs through: where the depth has a ridge."""
        level = self.levels.level(values)
        around = ndimage.maximum_filter(level.values, 3)[level.lattice.index_of(self.levels.own)]
        ridge = (values > self.sizes.grain / 4) & (values > around - self.levels.own.spacing.min() / 3)
        return self.levels.folded(1.0 * ridge).any(axis=0)

    def in_steps(self, values: Field, portion: Portion) -> tuple[Shape, list[Closed]]:
        """This rank's portion of the shape with coarse facets, and of the crumbs that it leaves out."""
        parts = self.levels.around(values, portion, solid.STEP_SPLIT[self.grid.dim])
        return solid.fitted(parts, self.room, portion)

    def as_part(self, values: Field) -> Callable[[], Shape]:
        """What makes the shape that is exported, on rank 0."""
        parts = self.levels.facets(self.levels.level(values))
        return lambda: solid.finished(parts, self.room, self.sizes.fineness)

    def without(self, values: Field, points: Numbers) -> Field:
        """Without the thin members that some true points lie on. All ranks have the same ones."""
        if not len(points):
            return values
        distances = self.levels.own.nearest(
            points[:, None], reach := self.sizes.reach + self.sizes.thickness
        )[0]
        gone = (distances < reach) & (distances < np.abs(values) + self.levels.own.spacing.max())
        left = self.renewed(np.where(gone, np.minimum(values, -self.levels.own.spacing.max()), values))
        lost = 1 - self.measures(left)[0] / max(self.measures(values)[0], 1e-300)
        for _ in range(1 + int(max(lost, 0) / TORN)):
            left = self.faired(left)
        return left
