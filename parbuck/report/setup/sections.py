"""Sections through the cells, with the meshes that they were made from. For one rank; not collective."""

from __future__ import annotations

import math
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from parbuck.cad.rays import Slicer
from parbuck.geometry.imposed import solids_and_voids
from parbuck.geometry.regions.files import file_regions, triangles_of
from parbuck.geometry.window import Window
from parbuck.problem import Problem
from parbuck.problem.values import AXES
from parbuck.report.drawing.figures import figure_bytes, label
from parbuck.storage import atomic

MOST_CELLS = 1000  # along a side of a section; of more, every second or third is drawn
MOST_RULED = 120  # cells along a side whose edges can still be told apart
LAYERS_TRIED = 15
DESIGN, SOLID, VOID = "#b9c7db", "#6b7788", "white"
OUTLINES = ("#d12f2f", "#00897b", "#7b1fa2", "#ef6c00", "#1565c0")


def draw_sections(path: Path | str, problem: Problem) -> bool:
    """Writes a PNG with a section across each axis, if the problem has a mesh; tells whether it has."""
    regions = file_regions(problem)
    if not regions:
        return False
    surfaces = [triangles_of(region.shape) for region in regions]
    figure = Figure((13, 4.8), layout="constrained")
    for axis, axes in enumerate(figure.subplots(1, 3)):
        _draw_section(axes, problem, surfaces, axis)
    handles: list[Any] = [Patch(fc=DESIGN, label="cells of the design space")]
    handles += [Patch(fc=SOLID, label="solid cells")] * bool(problem.solid)
    for index, region in enumerate(regions):
        name = label(f"{region.shape.file.name} ({region.table})")
        handles.append(Line2D([], [], color=OUTLINES[index % len(OUTLINES)], label=name))
    figure.legend(handles=handles, loc="upper center", bbox_to_anchor=(0.5, 0), ncol=4, frameon=False)
    atomic.write_bytes(path, figure_bytes(figure))
    return True


def _draw_section(axes: Any, problem: Problem, surfaces: list[np.ndarray], axis: int) -> None:
    mesh, shown = problem.mesh, [other for other in range(3) if other != axis]
    slicers = [Slicer(triangles[:, :, [axis, *shown]]) for triangles in surfaces]

    def place(layer: int) -> float:
        return mesh.origin[axis] + (layer + 0.5) * mesh.spacing[axis]

    def outline_length(layer: int) -> float:
        runs = np.concatenate([np.diff(slicer.at(place(layer)).ends, axis=1) for slicer in slicers])
        return float(f"{np.linalg.norm(runs, axis=2).sum():.3g}")

    # The layer with the longest outline shows most; of equal ones, that nearest the middle.
    count = mesh.design_cells[axis]
    layers = np.unique(np.linspace(0, count - 1, LAYERS_TRIED).round().astype(int)).tolist()
    layer = max(layers, key=lambda layer: (outline_length(layer), -abs(2 * layer + 1 - count)))
    corners = [np.arange(0, cells, math.ceil(cells / MOST_CELLS)) for cells in mesh.design_cells]
    corners[axis] = np.array([layer])
    solid, void = solids_and_voids(problem, Window(mesh, tuple(corners), tuple(c + 0.5 for c in corners)))

    xs, ys = (mesh.origin[a] + np.r_[corners[a], mesh.design_cells[a]] * mesh.spacing[a] for a in shown)
    ruled = {"edgecolors": "white", "linewidth": 0.3} if max(len(xs), len(ys)) <= MOST_RULED else {}
    kinds = (solid + 2 * void).squeeze(axis).T
    axes.pcolormesh(xs, ys, kinds, cmap=ListedColormap([DESIGN, SOLID, VOID]), vmin=0, vmax=2, **ruled)
    axes.plot(xs[[0, -1, -1, 0, 0]], ys[[0, 0, -1, -1, 0]], color="#777", linewidth=0.8, linestyle=":")
    for index, slicer in enumerate(slicers):
        colour = OUTLINES[index % len(OUTLINES)]
        axes.add_collection(LineCollection(slicer.at(place(layer)).ends, colors=colour, linewidths=1.2))
    axes.use_sticky_edges = False
    axes.autoscale_view()
    axes.set(xlabel=AXES[shown[0]], ylabel=AXES[shown[1]], aspect="equal")
    axes.set_title(f"{AXES[axis]} = {place(layer):.6g}", fontsize=10)
    axes.spines[["top", "right"]].set_visible(False)
