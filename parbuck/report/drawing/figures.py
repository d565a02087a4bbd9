"""What the Matplotlib figures share. They need no display and leave pyplot's state alone."""

from __future__ import annotations

import io
import warnings

from matplotlib.figure import Figure


def label(text: object, width: int = 60) -> str:
    """A user's text on one line of at most ``width`` characters, safe from Matplotlib's math mode."""
    printable = "".join(letter if letter.isprintable() else " " for letter in str(text))
    shortened = printable if len(printable) <= width else printable[: width - 1] + "…"
    return shortened.replace("$", r"\$")


def figure_bytes(figure: Figure) -> bytes:
    """A figure as a PNG file, cropped to its ink."""
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(buffer, format="png", dpi=110, bbox_inches="tight", pad_inches=0.15)
    return buffer.getvalue()
