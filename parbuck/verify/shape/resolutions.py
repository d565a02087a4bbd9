"""The resolutions at which a shape may be solved, chosen from the shape itself. Not collective.

A *width* is that of the splines' cells, in the shortest edge of the problem's own.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from parbuck.arrays import Numbers
from parbuck.problem import Mesh, Problem
from parbuck.shape import booleans
from parbuck.shape.conditions import quadrature
from parbuck.shape.conditions.mounted import Mounted
from parbuck.shape.features import Folds, least_thickness

RATIO = 1.5  # between one width and the next
FINEST = 1 / 4  # of a cell, or of the thinnest member: the means that stand in for a peak need no more
FEWEST = 1500  # unknowns, below which too few modes may exist
CHEAP = {2: 60_000, 3: 30_000}  # unknowns that are solved in seconds
# The most that are solved, or so many for each unknown of the part's cells: the user's grid sets the effort.
MOST, MOST_PER_CELL = 400_000, 1.25
MOST_FOR_PATHS = 150_000  # or a `RATIO` wider than those. A nonlinear path takes a hundred solves.
TIGHTEST = 2.5  # cells: tighter curves are left to the finer resolutions, where those are cheap
# For a step: so many cells across the thinnest designed member, or down to half as many where that takes more
# than this share of the unknowns of the problem's own grid.
STEP_ACROSS, STEP_SHARE = {2: 1.8, 3: 1.0}, 0.03
ACROSS, ALONG_RADIUS = 1.5, 4  # the splines' cells that stress needs across a member, and in a curve's radius


def scale_of(mesh: Mesh, width: float) -> Numbers:
    """The splines' cells to one of the problem's, along each axis."""
    return np.ceil(np.multiply(mesh.design_cells, mesh.aspect) / width - 1e-6) / mesh.design_cells


def unknowns_of(dim: int, volume: float, area: float, width: float) -> float:
    """For a true volume, and an area as the axes see it. Splines reach a cell and a half beyond that."""
    return dim * (volume + 1.5 * width * area) / width**dim


def most_in_checks(problem: Problem, cells: float) -> float:
    """The unknowns for a part of so many cells. Where no limit binds its stress, they are a `RATIO` wider."""
    dim, spares = problem.mesh.dim, problem.optimize and not problem.stated.limited("max_stress")
    return max(MOST, MOST_PER_CELL * dim * cells) / (RATIO**dim if spares else 1)


def most_in_steps(mesh: Mesh) -> float:
    return max(CHEAP[2], STEP_SHARE * mesh.unknowns)


def for_steps(mesh: Mesh, volume: float, area: float, grain: float) -> Numbers:
    """The scale for the steps of a shape whose finest features are as large as this."""
    width = first = grain / STEP_ACROSS[mesh.dim]
    while unknowns_of(mesh.dim, volume, area, width) > most_in_steps(mesh) and width < 2 * first:
        width *= 1.02
    return scale_of(mesh, width)


class Resolutions(NamedTuple):
    """Attributes:
    scales: from coarse to fine, the splines' cells to one of the problem's along each axis.
    for_stress: the index of the first that stress may be taken from. Two coarse ones may agree by chance,
        so one that is limited takes all that are cheap.
    cheap: how many of them are.
    for_paths, beyond_paths: the range of those at which nonlinear paths may be followed.
    """

    scales: list[Numbers]
    for_stress: int
    cheap: int
    for_paths: int = 0
    beyond_paths: int = 1

    @classmethod
    def of(cls, mounted: Mounted, affordable: float) -> "Resolutions":
        """The second has a cell across the thinnest members, if that is `affordable`, in unknowns."""
        solid, aspect, dim = mounted.solid, mounted.aspect, mounted.shape.dim
        area = np.abs(quadrature.areas(mounted.facets, aspect)).sum()
        unknowns = partial(unknowns_of, dim, booleans.size(solid) * aspect.prod(), area)
        thickness, radius = least_thickness(solid, aspect), Folds.of(solid, aspect).tightest_radius()
        needed = min(thickness / ACROSS, max(radius, TIGHTEST) / ALONG_RADIUS, 1)
        most = min(
            most_in_checks(mounted.problem, booleans.size(solid)), max(affordable, RATIO**dim * FEWEST)
        )
        while unknowns(needed) > most:
            needed *= 1.02
        widths = [needed]
        while widths[-1] / RATIO >= FINEST * min(thickness, 1) and unknowns(widths[-1] / RATIO) <= most:
            widths.append(widths[-1] / RATIO)
        while widths[0] == needed or (
            widths[1] * RATIO <= 1.01 * thickness and unknowns(widths[0] * RATIO) > FEWEST
        ):
            widths.insert(0, widths[0] * RATIO)
        scales = [scale_of(mounted.problem.mesh, width) for width in widths]
        cheap = len([width for width in widths if unknowns(width) <= CHEAP[dim]])
        limited = bool(mounted.problem.stated.limited("max_stress"))
        for_paths = int(widths[0] > thickness and cheap > 1 and len(widths) > 2)
        beyond_paths = len(
            [width for width in widths if unknowns(width) <= max(MOST_FOR_PATHS, most / RATIO**dim)]
        )
        for_stress = max(widths.index(needed), limited * (cheap - 1))
        return cls(scales, for_stress, cheap, for_paths, min(max(2, beyond_paths), len(widths)))
