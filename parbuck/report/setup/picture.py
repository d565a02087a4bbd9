"""The set-up as a PNG: a still of each view of its scene, with the marks. Nothing here is collective."""

from __future__ import annotations

import math
import textwrap
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from parbuck.cad.soup import point_text
from parbuck.report.drawing.figures import figure_bytes, label
from parbuck.report.drawing.render import render
from parbuck.report.drawing.scene import Mark, Scene, View
from parbuck.storage import atomic

MOST_CASES, PIXELS = 12, 640
LABEL = {"boxstyle": "round,pad=0.15", "fc": "white", "ec": "none", "alpha": 0.8}


def draw_setup(path: Path | str, scene: Scene) -> None:
    """A panel for each load case."""
    views, size = scene.views[:MOST_CASES], np.ptp(scene.box, axis=0)
    height = float(np.clip(5.5 * size[1] / size[0] + 1.2, 2.4, 6)) if scene.flat else 5.2
    columns = min(len(views), 2)
    rows = math.ceil(len(views) / columns)
    figure = Figure((6 * columns, height * rows + 0.5), layout="constrained")
    for index, view in enumerate(views, 1):
        _draw_view(figure.add_subplot(rows, columns, index), scene, view)
    if len(views) < len(scene.views):
        figure.suptitle(f"The first {len(views)} of {len(scene.views)} load cases")
    legend = dict.fromkeys(entry for view in views for entry in view.legend)
    handles = [Patch(fc=colour, ec="#777", label=name) for name, colour in legend]
    figure.legend(handles=handles, loc="upper center", bbox_to_anchor=(0.5, 0), ncol=4, frameon=False)
    atomic.write_bytes(path, figure_bytes(figure))


def _draw_view(axes: Any, scene: Scene, view: View) -> None:
    still = render(scene, PIXELS, view)
    axes.imshow(still.image, extent=still.extent)
    axes.use_sticky_edges = False
    marks = list(view.marks)
    if scene.flat:
        axes.set(xlabel="x", ylabel="y")
        axes.spines[["top", "right"]].set_visible(False)
    else:
        axes.set_axis_off()
        low, high = scene.box
        marks += [Mark("text", own[None], "#777", point_text(own, 5)) for own in scene.box]
        marks += [
            Mark("text", (low + way / 2)[None], "#777", name)
            for way, name in zip(np.diag(high - low), "xyz", strict=True)
        ]
    for kind, points, colour, text in marks:
        axes.update_datalim(flat := points @ still.axes[:2].T)
        if kind == "text":
            axes.annotate(
                text, flat[0], (5, 5), textcoords="offset points", color=colour, fontsize=8, bbox=LABEL
            )
        elif kind == "dots":
            axes.plot(*flat.T, "o", color=colour, markersize=5)
        elif kind == "arrows":
            style = {"angles": "xy", "scale_units": "xy", "scale": 1, "units": "inches", "width": 0.018}
            axes.quiver(*flat[::2].T, *(flat[1::2] - flat[::2]).T, color=colour, zorder=2.5, **style)
        else:
            axes.add_collection(
                LineCollection(flat.reshape(-1, 2, 2), colors=colour, linewidths=4 if kind == "bars" else 1)
            )
    axes.autoscale(tight=False)
    title = textwrap.fill(label(view.note, 200), 70)
    axes.set_title(title if len(scene.views) == 1 else f"{label(view.name)}\n{title}", fontsize=10)
