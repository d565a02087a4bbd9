"""A picture of a problem's supports, loads, masses, solids and voids. Nothing here is collective."""

from __future__ import annotations

import dataclasses
import itertools
import math
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.colors import ListedColormap, to_rgba
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator
from mpl_toolkits.mplot3d.art3d import Poly3DCollection

from parbuck.geometry.imposed import solids_and_voids
from parbuck.geometry.placed import Placed
from parbuck.geometry.regions.boxes import Extent
from parbuck.geometry.surfaces.surface import Surface, iso_surface, simplified, unit
from parbuck.geometry.window import Window
from parbuck.problem import Load, Problem
from parbuck.report.drawing.figures import figure_bytes, label
from parbuck.report.drawing.render import AZIMUTH, ELEVATION
from parbuck.report.pictures.design import thinned
from parbuck.report.setup.marks import arrows_of, load_kind
from parbuck.report.setup.signs import Signs
from parbuck.storage import atomic

MOST_CELLS = 300_000
MOST_FACES = 5000
MOST_CASES = 12
DESIGN, SOLID, VOID = "#d5dde8", "#3c4654", "#fbf0d2"
LOADS = {
    "load": "#d12f2f",
    "moment": "#c51fa8",
    "pressure": "#0097b2",
    "bearing load": "#e56b00",
    "gravity": "black",
}
CONSTANT = "#6f7d1c"


def draw_setup(path: Path | str, problem: Problem) -> None:
    """Write the PNG of `setup_png`."""
    atomic.write_bytes(path, setup_png(problem))


def setup_png(problem: Problem) -> bytes:
    """A panel for each load case. A large mesh is drawn on fewer cells."""
    sketch, cases = _Sketch(problem), problem.cases[:MOST_CASES] or ("",)
    size = sketch.span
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
        sketch.signs.draw(axes, case or None)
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
    loads = problem.loads_of(case)
    if not case:
        return "no load"
    if forces := [load.force for load in loads if load.force]:
        parts.append(f"total force {vector(np.sum(forces, axis=0))}")
    if moments := [np.atleast_1d(load.moment) for load in loads if load.moment]:
        parts.append(f"moment {vector(np.sum(moments, axis=0))}")
    if pressures := [f"{load.pressure:.4g}" for load in loads if load.pressure]:
        parts.append(f"pressure {' and '.join(pressures)}")
    if gravities := [load.gravity for load in loads if load.gravity]:
        parts.append(f"gravity {vector(np.sum(gravities, axis=0))}")
    if heat := sum(load.temperature or 0.0 for load in loads):
        parts.append(f"temperature {heat:+.4g}")
    moved = (problem.support[index] for index in problem.supports_of(case))
    parts += [f"displacement {vector(own.displacement)}" for own in moved if own.moves]
    parts += ["inertia relief"] * problem.is_relieved(case)
    if problem.reversible(case):
        parts.append("either direction")
    text = ",\n".join(", ".join(parts[first : first + 3]) for first in range(0, len(parts), 3))
    return ("" if problem.cases == ("default",) else f"{label(case)}\n") + text


def _colour(load: Load) -> str:
    return CONSTANT if load.constant else LOADS[load_kind(load)]


class _Sketch:
    """The regions on a mesh small enough to draw, without padding."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.dim, self.size = problem, problem.mesh.dim, np.array(problem.mesh.size)
        self.origin = np.array(problem.mesh.origin)
        _, self.spacing = thinned(problem.mesh.design_cells, problem.mesh.spacing, MOST_CELLS)
        cells = tuple(np.rint(self.size / self.spacing).astype(int).tolist())
        mesh = dataclasses.replace(
            problem.mesh, cells=cells, design_cells=cells, offset=(0,) * self.dim, spacing=self.spacing
        )
        window = Window.around(mesh, mesh.node_box)
        solid, void = solids_and_voids(problem, window)
        inner = (slice(1, -1),) * self.dim
        self.solid, self.void = solid[inner], void[inner]
        material = Extent.whole(mesh).contains(window.centres) & ~void

        place = partial(Placed.of, window=window, room=material, total=lambda sums: sums)
        self.signs = Signs(problem, place)
        self.loads = [
            arrows_of(own, place(name, own)) for name, own in problem.regions("load") if own.has_region
        ]
        corners = np.vstack([self.origin, self.origin + self.size, self.signs.reach])
        self.low, self.span = corners.min(axis=0), np.ptp(corners, axis=0)

    def draw_plane(self, axes: Any) -> None:
        (left, bottom), (right, top) = self.origin, self.origin + self.size
        kinds = (self.solid + 2 * self.void).T
        colours = ListedColormap([DESIGN, SOLID, VOID])
        extent = (left, right, bottom, top)
        axes.imshow(kinds, colours, vmin=0, vmax=2, origin="lower", extent=extent, interpolation="nearest")
        axes.plot(
            [left, right, right, left, left], [bottom, bottom, top, top, bottom], color="#777", linewidth=0.8
        )
        margin, (left, bottom), (right, top) = 0.16 * self.span.max(), self.low, self.low + self.span
        axes.set(
            xlim=(left - margin, right + margin), ylim=(bottom - margin, top + margin), xlabel="x", ylabel="y"
        )
        axes.spines[["top", "right"]].set_visible(False)

    def draw_body(self, axes: Any) -> None:
        axes.computed_zorder = False  # Marks stay in front of the bodies that they act on.
        corners = np.array(list(itertools.product((0, 1), repeat=3)))
        for a, b in itertools.combinations(corners, 2):
            if np.abs(a - b).sum() == 1:
                axes.plot(*(np.array([a, b]) * self.size + self.origin).T, color="#777", linewidth=0.8)
        # Where most of the box is void, the design space is the shape to see.
        bodies = [(~self.void, "#8fa3bf", 0.16), (self.solid, SOLID, 0.8)]
        if self.void.mean() < 0.5:
            bodies.insert(1, (self.void, "#e6b73c", 0.25))
        for cells, colour, opacity in bodies:
            if cells.any():
                surface = self._surface(cells)
                light = 0.7 + 0.3 * unit(surface.face_normals()) @ unit(np.array([0.3, -0.5, 0.8]))
                shades = np.outer(light, to_rgba(colour))
                shades[:, 3] = opacity
                triangles = surface.vertices[surface.faces] + self.origin
                body = Poly3DCollection(triangles, facecolors=shades, linewidths=0)
                body.set_in_layout(False)  # Measuring every face takes longer than drawing it.
                axes.add_collection3d(body)
        margin = 0.08 * self.span.max()
        for name, start, length in zip("xyz", self.low, self.span, strict=True):
            ticks = MaxNLocator(max(1, round(5 * length / self.span.max())), steps=[1, 2, 5, 10]).tick_values(
                start, start + length
            )
            ticks = (
                ticks[np.abs(ticks - start - length / 2) <= 0.501 * length] if length > margin else [start]
            )
            axes.set(**{f"{name}ticks": ticks, f"{name}label": name})
            axes.set(**{f"{name}lim": (start - margin, start + length + margin)})
        axes.set_box_aspect(self.span + 2 * margin, zoom=0.88)
        axes.view_init(np.degrees(ELEVATION), np.degrees(AZIMUTH))
        axes.set_proj_type("ortho")
        axes.grid(False)

    def _surface(self, cells: np.ndarray) -> Surface:
        """Matplotlib takes a quarter of a second for a thousand triangles, and a plain box needs twelve."""
        if not cells.all():
            return simplified(iso_surface(cells, self.spacing, 0.5), self.spacing, MOST_FACES)
        sides = np.array([[0, 1, 3, 2], [4, 6, 7, 5], [0, 4, 5, 1], [2, 3, 7, 6], [0, 2, 6, 4], [1, 5, 7, 3]])
        corners = np.array(list(itertools.product((0, 1), repeat=3))) * self.size
        return Surface(corners, np.vstack([sides[:, :3], sides[:, [0, 2, 3]]]))

    def draw_loads(self, axes: Any, case: str) -> None:
        shown, longest = [own for own in self.loads if own.load.case == case], 0.14 * self.size.max()
        largest = max((own.size for own in shown), default=0.0) or 1.0
        for load, points, vectors, size in shown:
            self._arrows(axes, points, vectors * longest * max(0.45, size / largest), load)
        for load in self.problem.loads_of(case):
            if load.gravity:
                arrow = longest * unit(np.array(load.gravity))
                self._arrows(axes, (self.origin + self.size / 2)[None], arrow[None], load)

    def _arrows(self, axes: Any, points: np.ndarray, arrows: np.ndarray, load: Load) -> None:
        # An arrow lies outside the body: it ends on a face that is pushed, and starts on one that is pulled.
        outwards = points.mean(axis=0) - self.origin - self.size / 2
        pushes = arrows @ outwards < -1e-9 * (arrows**2).sum(axis=1)
        if load.pressure or load.bearing:  # a hole has no room for them
            arrows = arrows / 2
            pushes[:] = (load.pressure or 0.0) > 0 and not load.shape
        starts, colour = points - arrows * pushes[:, None], _colour(load)
        both = load.reversible and not load.constant
        for start, direction in [(starts, arrows), (starts + arrows, -arrows)][: 1 + both]:
            components = direction.T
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
        handles += self.signs.legend()
        colours = {load_kind(own): _colour(own) for own in self.problem.load if own.has_region or own.gravity}
        return handles + [Line2D([], [], color=colour, label=name) for name, colour in colours.items()]
