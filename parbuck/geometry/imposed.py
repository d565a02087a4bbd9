"""Marks a problem's solid and void cells in any box, without MPI."""

from __future__ import annotations

import numpy as np

from parbuck.arrays import Box
from parbuck.geometry.cells import shape_cells
from parbuck.geometry.regions.boxes import Extent
from parbuck.geometry.regions.selection import Selection
from parbuck.geometry.window import Window
from parbuck.problem import Problem


def solids_and_voids(problem: Problem, window: Window) -> tuple[np.ndarray, np.ndarray]:
    """The window's solid cells and its void ones. Solid wins where they overlap, but not outside a body."""
    solid, void = np.zeros((2, *map(len, window.centres)), bool)
    for cells, kind in ((solid, "solid"), (void, "void")):
        for name, table in problem.regions(kind):
            for own in table.parts:
                cells |= Selection.of(name, own, window, lambda sums: sums).cells()
    if problem.domain.body:
        in_box = Extent.whole(window.mesh).contains(window.centres)
        outside = in_box & ~shape_cells("domain.body", problem.domain.body, window, lambda sums: sums)
        solid, void = solid & ~outside, void | outside
    return solid, void & ~solid


def imposed(problem: Problem, density: np.ndarray, box: Box) -> np.ndarray:
    """``density``, which holds the design cells in ``box``, with 1 in solids and 0 in voids."""
    corners = tuple(np.arange(n)[part] for n, part in zip(problem.mesh.design_cells, box, strict=True))
    solid, void = solids_and_voids(problem, Window(problem.mesh, corners, tuple(c + 0.5 for c in corners)))
    return np.where(solid | void, solid, density)
