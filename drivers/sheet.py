"""Puts the pictures of several runs' parts on one sheet."""

from collections.abc import Mapping
from pathlib import Path

from matplotlib.figure import Figure
from matplotlib.image import imread

from parbuck.report.drawing.figures import figure_bytes


def draw_sheet(runs: Mapping[str, Path], file: Path) -> None:
    """`runs` has each run's folder under its caption."""
    pictures = {title: imread(folder / "design.png") for title, folder in runs.items()}
    columns = {1: 1, 2: 2, 4: 2, 7: 7}.get(len(pictures), 3)
    rows = -(-len(pictures) // columns)
    aspect = sum(own.shape[0] / own.shape[1] for own in pictures.values()) / len(pictures)
    figure = Figure((9, rows * (9 / columns * aspect + 0.45)), layout="constrained")
    for place, (title, picture) in enumerate(pictures.items(), 1):
        axes = figure.add_subplot(rows, columns, place)
        axes.imshow(picture, cmap="gray")
        axes.set_title(title, fontsize=9)
        axes.set_axis_off()
    file.write_bytes(figure_bytes(figure, "png"))
