"""Puts the pictures of several runs' parts on one sheet."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.image import imread

from parbuck.report.drawing.figures import figure_bytes
from parbuck.report.drawing.render import render
from parbuck.report.drawing.scene import Scene
from parbuck.report.pictures.design import PIXELS, smooth_surface
from parbuck.storage.design_file import DesignFile


def _views(title: str, folder: Path, two_sides: bool) -> dict[str, np.ndarray]:
    views, design = {title: imread(folder / "design.png")}, DesignFile(folder / "design.vtkhdf")
    if two_sides and len(design.shape) == 3 and (surface := smooth_surface(design)):
        size = np.array(design.spacing) * design.shape
        views[f"{title}, behind"] = np.asarray(
            render(Scene(surface, np.array([0 * size, size])), PIXELS, behind=True).image
        )
    return views


def draw_sheet(runs: Mapping[str, Path], file: Path, two_sides: bool = False) -> None:
    """`runs` has each run's folder under its caption. `two_sides` draws each 3D part twice."""
    pictures = {key: own for run in runs.items() for key, own in _views(*run, two_sides).items()}
    columns = {1: 1, 2: 2, 4: 2, 7: 7, 8: 2}.get(len(pictures), 3 if len(pictures) <= 12 else 5)
    rows = -(-len(pictures) // columns)
    aspect = sum(own.shape[0] / own.shape[1] for own in pictures.values()) / len(pictures)
    figure = Figure((9, rows * (9 / columns * aspect + 0.45)), layout="constrained")
    for place, (title, picture) in enumerate(pictures.items(), 1):
        axes = figure.add_subplot(rows, columns, place)
        axes.imshow(picture, cmap="gray")
        axes.set_title(title, fontsize=9)
        axes.set_axis_off()
    file.write_bytes(figure_bytes(figure))
