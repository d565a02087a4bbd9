"""The designed surface of the shape stage: how it starts, how it is kept fair, and what part it gives."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from scipy import ndimage, sparse

from parbuck.arrays import Field, Mask, Numbers
from parbuck.collective import on_first, together
from parbuck.conditions.setup import Setup
from parbuck.design.bounds import Bounds
from parbuck.design.chain import Chain
from parbuck.design.filter import DensityFilter
from parbuck.design.level import LevelGrid
from parbuck.design.mirror import mirrors
from parbuck.design.rules.extrusion import LineMean
from parbuck.design.rules.level import LevelRules
from parbuck.errors import InputError
from parbuck.geometry.surfaces.surface import unit
from parbuck.grid.cell_sets import level_for, shifted
from parbuck.grid.grid import Grid
from parbuck.grid.lines import Lines
from parbuck.problem import Problem
from parbuck.problem.rules import Direction
from parbuck.shape.booleans import Closed
from parbuck.shape.conditions.zones import zones_of
from parbuck.shape.level import solid
from parbuck.shape.level.fairing import THIN, faired, spare
from parbuck.shape.level.fences import Fences
from parbuck.shape.level.sizes import Sizes
from parbuck.shape.level.zeros import Zeros, depths_of
from parbuck.shape.room import Room
from parbuck.shape.shape import Shape

CUT = 0.4  # of the filtered design: a layout's members are all that reach it. Those not needed go later.
HEAVIER = 1.08  # times the volume that it may have: such a first surface can still be trimmed
TRIMS, SPARE = 5, 0.004  # rounds of the secant method; and the share of a volume that they may leave unused
FLATTEST = 0.5  # slope of a level at its surface. Only a speck has less.
CONTINUED = 3  # layers of cells by which a layout goes on into voids and solids
RIDGE = 0.3  # cells: a layout's cell lies so deep in the first surface, or has a neighbour that does
FIRST_ROUNDS = 8  # of fairing, which take the steps out of that surface
# Thinning gains nothing at the least thickness. This share of its gain is taken back, between these multiples
# of that thickness; so what is left of the gradient there moves the member.
REFUND, REFUNDED = 0.9, (0.95, 1.15)


class Surfaces:
    """Turns the values of a `LevelGrid` into others, and into shapes. All is collective."""

    def __init__(self, grid: Grid, problem: Problem, setup: Setup):
        self._grid, self._problem, self.sizes = grid, problem, Sizes.of(problem)
        self.levels = LevelGrid(grid, problem.mesh, self.sizes)
        with together(grid.comm, InputError, OSError):
            self.room = Room.of(problem)
            self.zones = zones_of(problem, self.room)
            self.fences = Fences.of(problem, self.room, self.zones, self.levels.own, self.sizes)
        self._rules = LevelRules(self.levels, problem, self.fences)
        radius, extrude = self.sizes.smoothing * min(problem.mesh.spacing), problem.design.extrude
        self._smoothing = Chain(
            DensityFilter(grid, problem.mesh, radius, replace(setup, exists=setup.inside)),
            mirrors(grid, problem.mesh, problem.design.mirror),
            *[LineMean(Lines(grid, Direction.of(extrude).axis), setup.inside)] if extrude else [],
        )

    def fenced(self, bounds: Bounds) -> Bounds:
        """A layout's, with the eyes and pads that the shape will have, and without its grooves.

        Rules of manufacture have laid out bounds of their own, which stay.
        """
        if self._problem.design.rules:
            return bounds
        least, most = (self.levels.folded(own).mean(axis=0) for own in (self.fences.least, self.fences.most))
        solid = bounds.solid | bounds.room & (least > 0)
        return Bounds(solid, solid | bounds.room & (most > 0))

    def first(
        self, filtered: Field, cut: Callable[[Field, float], Mask], bounds: Bounds, most: float
    ) -> Field:
        """From a layout's filtered design.

        Args:
            cut: gives the cells of its part, at some level.
            most: about the volume fraction that the shape may have. Where that takes it, the cut is higher.
        """
        count = most * self.room.volume
        for _ in range(TRIMS):
            level = level_for(self._grid, filtered * bounds.room, count, CUT)
            values = self._around(filtered - (level - CUT), cut(filtered, level), bounds)
            if (
                most >= 1
                or level == 1
                or (times := self._volume_fraction(values) / most) < HEAVIER
                and times * most < 1 - SPARE
            ):
                break
            count = min(count, float(self._grid.total((filtered * bounds.room >= level).sum()))) / max(
                times, HEAVIER
            )
        return values

    def _around(self, filtered: Field, cells: Mask, bounds: Bounds) -> Field:
        radius = (self._problem.design.filter_radius or 0.0) / max(self._problem.mesh.spacing)
        depths = ((filtered - 0.5) * max(1, radius)).clip(-0.5, 0.5)
        depths = np.where(cells, depths.clip(0.05), np.where(depths < 0, depths.clip(max=-0.05), -0.5))
        known, offsets = bounds.free, np.array(list(np.ndindex((3,) * self._grid.dim))) - 1
        depths[cells & (self._highest(depths, known, offsets) < RIDGE)] = RIDGE
        for _ in range(CONTINUED):
            beside = self._highest(depths, known, offsets[np.abs(offsets).sum(axis=1) == 1])
            depths, known = np.where(known, depths, beside.clip(-0.5)), known | (beside > -1)
        values = self.renewed(self.levels.refined(depths, 1))
        for _ in range(FIRST_ROUNDS):
            values = self.faired(values)
        return values

    def _highest(self, depths: Field, known: Mask, offsets: np.ndarray) -> Field:
        around = self._grid.with_ghosts(((depths + 1) * known)[None])[0]
        return np.max([shifted(around, tuple(own)) for own in offsets], axis=0) - 1

    def renewed(self, values: Field) -> Field:
        """The true depths within the surface of any values."""
        return depths_of(self.levels.level(self._fenced(values)), self.levels.own, self.sizes.reach)

    def faired(self, values: Field, move: float | None = None) -> Field:
        """After a round of `faired` beside such a move, and brought back within the rules and the fences."""
        fair = faired(self.levels.level(values), self.levels.own, self.fences, self.sizes, move)
        loose = self._loose(values)
        if move is not None:  # props are made fair only before the moves
            fair += (1 - loose) * (values - fair)
        return self._fenced(fair + loose * (self._rules.kept(fair) - fair))

    def _fenced(self, values: Field) -> Field:
        return self.fences.imposed(self.levels.level(values), self.levels.own)

    def moves(self, before: Field, after: Field, points: Numbers) -> Numbers:
        """How far outwards the surface goes, at some of its points in this rank's cells."""
        places = points * self._problem.mesh.aspect
        (old, slopes), (new, _) = (self.levels.level(own).at(places) for own in (before, after))
        return (new - old) / np.linalg.norm(slopes, axis=1).clip(FLATTEST)

    def _thinness(self, values: Field, points: Numbers, between: tuple[float, float]) -> Numbers:
        """At such points: 1 on members up to one share of the least thickness, and 0 from another on."""
        level, places, thickness = (
            self.levels.level(values),
            points * self._problem.mesh.aspect,
            self.sizes.thickness,
        )
        more, sure = spare(
            level, self.fences, Zeros(places, -unit(level.at(places)[1])), between[1] * thickness
        )
        return sure * np.interp(more / thickness + between[1], between, (1, 0))

    def refunds(self, values: Field, points: Numbers) -> Numbers:
        """At such points, the share of the material's cost that thinning would not save."""
        return REFUND * self._thinness(values, points, REFUNDED)

    def removable(self, values: Field, points: Numbers) -> Mask:
        """Which of them are on thin members, and clear of what every part must have."""
        if self._problem.design.overhang:  # any of them may be a prop
            return np.zeros(len(points), bool)
        least = self.levels.level(self.fences.least).at(points * self._problem.mesh.aspect)[0]
        return (least < -self.sizes.thickness / 2) & (self._thinness(values, points, THIN) > 0.5)

    def _loose(self, values: Field) -> Field:
        """1, and 0 around the props under solids. They carry no load, so moves would wear them away."""
        if not self._problem.design.overhang:
            return np.ones_like(values)
        held = self.levels.level(self._rules.props(values))
        around = ndimage.uniform_filter(ndimage.maximum_filter(held.values, 7), 3)
        return 1 - around[held.lattice.index_of(self.levels.own)].clip(0, 1)

    def shifted(self, values: Field, variables: Field) -> Field:
        """With the surface moved outwards by a smoothed field of the cells."""
        return values + self._loose(values) * self.levels.refined(self._smoothing.forward(variables)[0])

    def pulled(self, values: Field, gradients: Sequence[Numbers], points: Numbers) -> Field:
        """Gradients by the moves of some points in this rank's cells, as those by such variables."""
        grid, spreading = self._grid, self.levels.spreading(points).T.tocsr()
        places = points * self._problem.mesh.aspect
        slopes = self.levels.level(values).at(places)[1]
        loose = self.levels.level(self._loose(values)).at(places)[0] if self._problem.design.overhang else 1
        spreading = spreading @ sparse.diags(loose / np.linalg.norm(slopes, axis=1).clip(FLATTEST))
        out = np.zeros((len(gradients), *grid.shape))
        pull_back = self._smoothing.forward(out[0])[1]
        for gradient, own in zip(gradients, out, strict=True):
            grid.add_ghosts(ghosted := (spreading @ gradient).reshape(1, *grid.ghosted))
            own[...] = pull_back(ghosted[grid.owned][0].copy())
        return out

    def trimmed(self, values: Field, most: float) -> Field:
        """Thinned evenly until the shape has no more than this volume fraction, as far as that is safe."""
        offset, last, loose = 0.0, None, self._loose(values)
        for _ in range(TRIMS if most < 1 else 0):
            excess = self._volume_fraction(values - offset * loose) / most - 1
            if excess <= 0 and (offset == 0 or excess > -SPARE):
                break
            slope = (
                (last[1] - excess) / (offset - last[0])
                if last and offset != last[0]
                else 1 / self.sizes.grain
            )
            last, offset = (
                (offset, excess),
                float(np.clip(offset + (excess + SPARE / 2) / max(slope, 1e-3), 0, 0.4 * self.sizes.grain)),
            )
        return values - offset * loose

    def _volume_fraction(self, values: Field) -> float:
        make = self.in_steps(values)
        return on_first(self._grid.comm, lambda: make()[0].volume) / self.room.volume

    def thickened(self, values: Field) -> Field:
        return values + self.sizes.grain / 2

    def middles(self, values: Field) -> Mask:
        """The cells that the middle of a member runs through: where the depth has a ridge."""
        level = self.levels.level(values)
        around = ndimage.maximum_filter(level.values, 3)[level.lattice.index_of(self.levels.own)]
        ridge = (values > self.sizes.grain / 4) & (values > around - self.levels.own.spacing.min() / 3)
        return self.levels.folded(1.0 * ridge).any(axis=0)

    def in_steps(self, values: Field) -> Callable[[], tuple[Shape, list[Closed]]]:
        """What makes the shape with coarse facets on rank 0, and the crumbs that it leaves out."""
        parts = self.levels.facets(self.levels.level(values), solid.STEP_SPLIT[self._grid.dim])
        return lambda: solid.fitted(parts, self.room)

    def as_part(self, values: Field) -> Callable[[], Shape]:
        """The same for the shape that is exported."""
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
        values = self.renewed(np.where(gone, np.minimum(values, -self.levels.own.spacing.max()), values))
        return self.faired(values)
