"""From a layout to the first surface. All is collective."""

from collections.abc import Callable

import numpy as np

from parbuck.arrays import Field, Mask
from parbuck.design.bounds import Bounds
from parbuck.design.surface.surfaces import SPARE, TRIMS, Surfaces
from parbuck.grid.cell_sets import level_for, shifted
from parbuck.grid.grid import Grid

CUT = 0.4  # of the filtered design: a layout's members are all that reach it. Those not needed go later.
HEAVIER = 1.08  # times the volume that it may have: such a first surface can still be trimmed
CONTINUED = 3  # layers of cells by which a layout goes on into voids and solids
RIDGE = 0.3  # cells: a layout's cell lies so deep in the first surface, or has a neighbour that does
ROUNDS = 8  # of fairing, which take the steps out of that surface


def fenced(surfaces: Surfaces, bounds: Bounds) -> Bounds:
    """A layout's, with the eyes and pads that the shape will have, and without its grooves.

    Rules of manufacture have laid out a room of their own, which stays.
    """
    least, most = (
        surfaces.levels.folded(own).mean(axis=0) for own in (surfaces.fences.least, surfaces.fences.most)
    )
    solid = bounds.solid | bounds.room & (least > 0)
    return Bounds(solid, solid | bounds.room & ((most > 0) | bool(surfaces.problem.design.rules)))


def first_level(
    surfaces: Surfaces, filtered: Field, cut: Callable[[Field, float], Mask], bounds: Bounds, most: float
) -> Field:
    """From a layout's filtered design.

    Args:
        cut: gives the cells of its part, at some level.
        most: about the volume fraction that the shape may have. Where that takes it, the cut is higher.
    """
    grid, count = surfaces.grid, most * surfaces.room.volume
    for _ in range(TRIMS):
        level = level_for(grid, filtered * bounds.room, count, CUT)
        values = _around(surfaces, filtered - (level - CUT), cut(filtered, level), bounds)
        if (
            most >= 1
            or level == 1
            or (volume := surfaces.volume_fraction(values)) < min(HEAVIER * most, 1 - SPARE)
        ):
            break
        count = min(count, float(grid.total((filtered * bounds.room >= level).sum()))) / max(
            volume / most, HEAVIER
        )
    return values


def _around(surfaces: Surfaces, filtered: Field, cells: Mask, bounds: Bounds) -> Field:
    grid, problem = surfaces.grid, surfaces.problem
    radius = (problem.design.filter_radius or 0.0) / max(problem.mesh.spacing)
    depths = ((filtered - 0.5) * max(1, radius)).clip(-0.5, 0.5)
    depths = np.where(cells, depths.clip(0.05), np.where(depths < 0, depths.clip(max=-0.05), -0.5))
    known, offsets = bounds.free, np.array(list(np.ndindex((3,) * grid.dim))) - 1
    depths[cells & (_highest(grid, depths, known, offsets) < RIDGE)] = RIDGE
    for _ in range(CONTINUED):
        beside = _highest(grid, depths, known, offsets[np.abs(offsets).sum(axis=1) == 1])
        depths, known = np.where(known, depths, beside.clip(-0.5)), known | (beside > -1)
    values = surfaces.renewed(surfaces.levels.refined(depths))
    for _ in range(ROUNDS):
        values = surfaces.faired(values, props=True)
    return values


def _highest(grid: Grid, depths: Field, known: Mask, offsets: np.ndarray) -> Field:
    around = grid.with_ghosts(((depths + 1) * known)[None])[0]
    return np.max([shifted(around, tuple(own)) for own in offsets], axis=0) - 1
