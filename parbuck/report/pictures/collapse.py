"""The nonlinear check in pictures: load against displacement, the imperfection, and the collapse."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

from parbuck.report.drawing.figures import figure_bytes
from parbuck.report.pictures.modes import linear_colours
from parbuck.report.pictures.painter import Painter
from parbuck.report.pictures.results import PIXELS
from parbuck.storage.design_file import DesignFile

FAINT = 1e-4  # a plastic strain from which on its colour goes by its logarithm


def path_svg(nonlinear: Mapping[str, Any], limit: float | None) -> bytes:
    """From `nonlinear` of summary.json, and `min_collapse`."""
    figure = Figure((6.4, 3.6))
    axes = figure.add_subplot()
    moved, factors = ([point[key] for point in nonlinear["path"]] for key in ("max_displacement", "factor"))
    axes.plot(moved, factors, marker=".", color="C0", label="the worst path")
    if (linear := nonlinear["linear_factor"]) is not None and linear <= 3 * factors[-1]:
        axes.axhline(linear, color="#5c6875", linestyle=":", label=f"linear factor, {linear:.4g}")
    if (first := nonlinear.get("first_yield")) is not None:
        axes.axhline(first, color="#e08a00", linestyle="-.", linewidth=1, label=f"first yield, {first:.4g}")
    if limit:
        axes.axhline(limit, color="#c62828", linestyle="--", linewidth=1, label=f"min_collapse, {limit:.4g}")
    if cause := nonlinear["cause"]:
        label = f"collapse ({cause}), {factors[-1]:.4g}"
        axes.plot(moved[-1], factors[-1], "X", color="#c62828", markersize=10, label=label, clip_on=False)
    axes.set(xlabel="largest displacement", ylabel="load factor", xlim=(0, None), ylim=(0, None))
    axes.legend(frameon=False, fontsize=9, loc="lower right")
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(color="#eee")
    return figure_bytes(figure, "svg")


def collapse_pngs(design: DesignFile) -> dict[str, bytes]:
    """By the name of their field, each coloured by its size; none if the design has no such fields."""
    if "collapse" not in design.names:
        return {}
    painter, pictures = Painter(design, PIXELS), {}
    for name in ("imperfection", "collapse"):
        u = painter.nodes(name)
        if u.any():
            pictures[name] = painter.png(u, painter.sizes(u), linear_colours)
    if (strains := painter.cells("plastic_strain")).any():
        elastic = 1e-6 * (painter.cells("von_mises") > 0)  # a cell of 0 would take its neighbour's value
        pictures["yielded"] = painter.png(None, np.log1p(strains / FAINT) + elastic, _yield_colours)
    return pictures


def _yield_colours(shares: np.ndarray) -> np.ndarray:
    """Gray where it is elastic."""
    colours = colormaps["YlOrRd"](0.2 + 0.8 * shares, bytes=True)[..., :3]
    return np.where(shares[..., None] > 0.02, colours, np.uint8(190))
