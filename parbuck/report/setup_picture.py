"""A picture of a problem's supports, loads, solids and voids. For one rank; nothing here is collective."""

from __future__ import annotations

import dataclasses
import itertools
import math
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.colors import ListedColormap, to_rgba
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator
from mpl_toolkits.mplot3d.art3d import Poly3DCollection

from parbuck.geometry.boxes import Extent
from parbuck.geometry.imposed import select, solids_and_voids
from parbuck.geometry.selection import Selection
from parbuck.geometry.surface import iso_surface, simplified, unit
from parbuck.geometry.window import Window
from parbuck.problem import Problem, Region
from parbuck.report.figures import figure_bytes, label
from parbuck.report.picture import thinned
from parbuck.report.render import AZIMUTH, ELEVATION
from parbuck.storage import atomic

MOST_CELLS = 300_000
MOST_FACES = 5000
MOST_CASES = 12
DESIGN, SOLID, VOID, LOAD = "#d5dde8", "#3c4654", "#fbf0d2", "#d12f2f"
SUPPORTS = ("#1565c0", "#00897b", "#7b1fa2", "#ef6c00", "#558b2f", "#5d4037", "#c2185b")


def draw_setup(path: Path | str, problem: Problem) -> None:
    """Write the PNG of `setup_png`."""
    atomic.write_bytes(path, setup_png(problem))


def setup_png(problem: Problem) -> bytes:
    """A panel for each load case. A large mesh is drawn on fewer cells."""
    sketch, cases = _Sketch(problem), problem.cases[:MOST_CASES]
    size = sketch.size
    height = 4.6 if sketch.dim == 3 else float(np.clip(5.5 * size[1] / size[0] + 1.2, 2.4, 6))
    columns = min(len(cases), 2)
    rows = math.ceil(len(cases) / columns)
    figure = Figure((6 * columns, height * rows + 0.5), layout="constrained")
    for index, case in enumerate(cases, 1):
        axes = figure.add_subplot(rows, columns, index, projection="3d" if sketch.dim == 3 else None)
        if sketch.dim == 3:
            sketch.draw_body(axes)
        else:
            sketch.draw_plane(axes)
        sketch.draw_supports(axes)
        sketch.draw_loads(axes, case)
        axes.set_title(_title(problem, case), fontsize=10)
    if len(cases) < len(problem.cases):
        figure.suptitle(f"The first {len(cases)} of {len(problem.cases)} load cases")
    figure.legend(handles=sketch.legend(), loc="upper center", bbox_to_anchor=(0.5, 0), ncol=4, frameon=False)
    return figure_bytes(figure, "png")


def _title(problem: Problem, case: str) -> str:
    def vector(values: Any) -> str:
        return f"[{', '.join(f'{value:.4g}' for value in values)}]"

    parts = []
    if forces := [load.force for load in problem.load if load.case == case and load.force]:
        parts.append(f"total force {vector(np.sum(forces, axis=0))}")
    if gravity := problem.gravity(case):
        parts.append(f"gravity {vector(gravity)}")
    if problem.reversible(case):
        parts.append("either direction")
    return ("" if problem.cases == ("default",) else f"{label(case)}\n") + ", ".join(parts)


class _Sketch:
    """The regions on a mesh small enough to draw, without padding."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.dim, self.size = problem, problem.mesh.dim, np.array(problem.mesh.size)
        _, self.spacing = thinned(problem.mesh.design_cells, problem.mesh.spacing, MOST_CELLS)
        cells = tuple(np.rint(self.size / self.spacing).astype(int).tolist())
        mesh = dataclasses.replace(
            problem.mesh, cells=cells, design_cells=cells, offset=(0,) * self.dim, spacing=self.spacing
        )
        window = Window.around(mesh, mesh.node_box)
        solid, void = solids_and_voids(problem, window)
        inner = (slice(1, -1),) * self.dim
        self.solid, self.void = solid[inner], void[inner]
        self.material = Extent.whole(mesh).contains(window.centres) & ~void

        self.supports: dict[str, list[np.ndarray]] = {}
        for support, selection in zip(problem.support, select(problem, "support", window), strict=True):
            points = self._points(support, selection, selection.nodes(self.material), 45)
            self.supports.setdefault(support.fix, []).append(points)
        self.loads = [
            (load, self._points(load, selection, selection.load_weights(self.material) > 0, 16))
            for load, selection in zip(problem.load, select(problem, "load", window), strict=True)
            if load.force
        ]

    def _points(self, region: Region, selection: Selection, nodes: np.ndarray, marks: int) -> np.ndarray:
        """Places for marks (count, dim), about ``marks`` of them along the domain's longest side."""
        points = np.argwhere(nodes) * self.spacing
        if len(points):
            # The nodes nearest to an even lattice that reaches both ends of the region.
            extent = np.ptp(points, axis=0)
            gaps = np.ceil(extent * marks / self.size.max())
            places = (points - points.min(axis=0)) * gaps / np.where(extent > 0, extent, 1)
            order = np.argsort(np.abs(places - np.rint(places)).sum(axis=1))
            return points[order[np.unique(np.rint(places[order]), axis=0, return_index=True)[1]]]
        # The region slips between the nodes of the smaller mesh.
        if region.sphere:
            return np.array([region.sphere.center])
        if region.cylinder:
            return np.linspace(region.cylinder.start, region.cylinder.end, 5).clip(0, self.size)
        return np.mean([selection.box.intervals], axis=2) * self.spacing

    def draw_plane(self, axes: Any) -> None:
        width, height = self.size
        kinds = (self.solid + 2 * self.void).T
        colours = ListedColormap([DESIGN, SOLID, VOID])
        extent = (0, width, 0, height)
        axes.imshow(kinds, colours, vmin=0, vmax=2, origin="lower", extent=extent, interpolation="nearest")
        axes.plot([0, width, width, 0, 0], [0, 0, height, height, 0], color="#777", linewidth=0.8)
        margin = 0.16 * self.size.max()
        axes.set(xlim=(-margin, width + margin), ylim=(-margin, height + margin), xlabel="x", ylabel="y")
        axes.spines[["top", "right"]].set_visible(False)

    def draw_body(self, axes: Any) -> None:
        axes.computed_zorder = False  # Marks stay in front of the bodies that they act on.
        corners = np.array(list(itertools.product((0, 1), repeat=3)))
        for a, b in itertools.combinations(corners, 2):
            if np.abs(a - b).sum() == 1:
                axes.plot(*(np.array([a, b]) * self.size).T, color="#777", linewidth=0.8)
        # Where most of the box is void, the design space is the shape to see.
        bodies = [(~self.void, "#8fa3bf", 0.16), (self.solid, SOLID, 0.8)]
        if self.void.mean() < 0.5:
            bodies.insert(1, (self.void, "#e6b73c", 0.25))
        for cells, colour, opacity in bodies:
            if cells.any():
                surface = simplified(iso_surface(cells, self.spacing, 0.5), self.spacing, MOST_FACES)
                light = 0.7 + 0.3 * unit(surface.face_normals()) @ unit(np.array([0.3, -0.5, 0.8]))
                shades = np.outer(light, to_rgba(colour))
                shades[:, 3] = opacity
                triangles = surface.vertices[surface.faces]
                body = Poly3DCollection(triangles, facecolors=shades, linewidths=0)
                body.set_in_layout(False)  # Measuring every face takes longer than drawing it.
                axes.add_collection3d(body)
        margin = 0.08 * self.size.max()
        for name, length in zip("xyz", self.size, strict=True):
            ticks = MaxNLocator(max(1, round(5 * length / self.size.max())), steps=[1, 2, 5, 10]).tick_values(
                0, length
            )
            ticks = ticks[ticks <= length * 1.001] if length > margin else [0]
            axes.set(**{f"{name}ticks": ticks, f"{name}label": name})
            axes.set(**{f"{name}lim": (-margin, length + margin)})
        axes.set_box_aspect(self.size + 2 * margin, zoom=0.88)
        axes.view_init(np.degrees(ELEVATION), np.degrees(AZIMUTH))
        axes.set_proj_type("ortho")
        axes.grid(False)

    def draw_supports(self, axes: Any) -> None:
        for index, points in enumerate(self.supports.values()):
            axes.plot(*np.vstack(points).T, **self._support_style(index), zorder=5)

    def _support_style(self, index: int) -> dict[str, Any]:
        colour = SUPPORTS[index % len(SUPPORTS)]
        size = 8 if sum(map(len, list(self.supports.values())[index])) < 100 else 4
        return {"linestyle": "", "marker": "^", "markersize": size, "color": colour, "mec": "w", "mew": 0.4}

    def draw_loads(self, axes: Any, case: str) -> None:
        arrows = [(np.array(load.force), points) for load, points in self.loads if load.case == case]
        largest = max((float(np.linalg.norm(force)) for force, _ in arrows), default=1.0)
        for force, points in arrows:
            length = 0.14 * self.size.max() * max(0.45, float(np.linalg.norm(force)) / largest)
            self._arrows(axes, points, length * unit(force), LOAD, self.problem.reversible(case))
        if any(gravity := self.problem.gravity(case) or ()):
            arrow = 0.14 * self.size.max() * unit(np.array(gravity))
            self._arrows(axes, self.size[None] / 2, arrow, "black", self.problem.reversible(case))

    def _arrows(self, axes: Any, points: np.ndarray, arrow: np.ndarray, colour: str, both: bool) -> None:
        # An arrow lies outside the body: it ends on a face that is pushed, and starts on one that is pulled.
        pushes = (points.mean(axis=0) - self.size / 2) @ arrow < -1e-9 * (arrow @ arrow)
        starts = points - arrow if pushes else points
        for start, direction in [(starts, arrow), (starts + arrow, -arrow)][: 1 + both]:
            components = np.broadcast_to(direction, start.shape).T
            if self.dim == 3:
                axes.quiver(*start.T, *components, color=colour, linewidth=1.2, zorder=6)
            else:
                style = {"angles": "xy", "scale_units": "xy", "scale": 1, "units": "inches", "width": 0.022}
                axes.quiver(*start.T, *components, color=colour, zorder=6, **style)

    def legend(self) -> list[Any]:
        areas = [("design space", DESIGN, True), ("solid", SOLID, self.solid.any())]
        areas.append(("void", VOID, self.void.any() and (self.dim == 2 or self.void.mean() < 0.5)))
        handles: list[Any] = [
            Patch(fc=colour, ec="#777", label=name) for name, colour, shown in areas if shown
        ]
        for index, fix in enumerate(self.supports):
            handles.append(Line2D([], [], label=f"held in {', '.join(fix)}", **self._support_style(index)))
        if self.loads:
            handles.append(Line2D([], [], color=LOAD, label="load"))
        if any(load.gravity for load in self.problem.load):
            handles.append(Line2D([], [], color="black", label="gravity"))
        return handles
