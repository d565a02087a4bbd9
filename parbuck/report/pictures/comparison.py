"""The picture of `analyze --compare`: errors by level, MAC matrices and the stress measure."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from parbuck.report.drawing.figures import figure_bytes
from parbuck.storage import atomic


def draw_comparison(
    path: Path, levels: Sequence[dict[str, Any]], maps: Sequence[np.ndarray | None], aspect: float
) -> None:
    """`levels` are the summary's `comparison`. `aspect` is the maps' height over their width."""
    figure = Figure(figsize=(max(10, 3.3 * len(levels)), 10.5), layout="constrained")
    top, middle, bottom = figure.subfigures(3, 1)
    panels = (
        ("load_factors", "Load factor", 1),
        ("sorted_errors", "Error in %, sorted", 100),
        ("paired_errors", "Error in %, paired by MAC", 100),
    )
    for axes, (key, title, scale) in zip(top.subplots(1, 3), panels, strict=True):
        for entry in levels:
            values = scale * np.array(entry[key], float)
            axes.plot(
                np.arange(1, len(values) + 1), values, "o-", markersize=3, label=f"level {entry['level']}"
            )
        axes.set(title=title, xlabel="mode")
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        axes.grid(alpha=0.3)
    top.axes[0].legend()

    reference = f"mode of level {levels[0]['level']}"
    for axes, entry in zip(middle.subplots(1, len(levels), squeeze=False)[0], levels, strict=True):
        mac = np.array(entry["mac"] if np.size(entry["mac"]) else [[0.0]])
        extent = (0.5, mac.shape[1] + 0.5, 0.5, mac.shape[0] + 0.5)
        image = axes.imshow(mac, origin="lower", extent=extent, vmin=0, vmax=1, cmap="Blues")
        axes.set(title=f"MAC of level {entry['level']}", xlabel=reference, ylabel="mode")
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_locator(MaxNLocator(integer=True))
    middle.colorbar(image, ax=middle.axes)

    for axes, entry, values in zip(
        bottom.subplots(1, len(levels), squeeze=False)[0], levels, maps, strict=True
    ):
        axes.set(
            title=f"Stress measure, level {entry['level']}\nζ = {entry['zeta']:.3g}", xticks=[], yticks=[]
        )
        if values is not None and values.any():
            shown = np.maximum(values.T / values.max(), 1e-4)
            image = axes.imshow(
                shown, origin="lower", extent=(0, 1, 0, aspect), norm=LogNorm(1e-4, 1), cmap="magma_r"
            )
    if any(axes.images for axes in bottom.axes):
        bottom.colorbar(image, ax=bottom.axes, label="share of the largest")
    atomic.write_bytes(path, figure_bytes(figure))
