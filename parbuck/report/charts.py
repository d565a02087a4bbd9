"""Line charts as SVG: of a run's history, and of a nonlinear path.

A run draws them at every checkpoint, for which Matplotlib would take longer than the steps between.
"""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from html import escape
from typing import Any, NamedTuple

import numpy as np

from parbuck.problem.units import Units

EXCESS = "Excess over each limit"
# Each chart's title, and the columns that it draws.
CHARTS = {
    "Compliance": "compliance",
    "Volume fraction": "volume_fraction",
    "Load factors": r"load_factor_\d+",
    EXCESS: "excess_.*",
    "Change and non-discreteness": "change|non_discreteness",
    "Penalty and beta": "penalty|beta",
    "Seconds a step": "seconds",
}
COLOURS = ("#1f6fb4", "#e07b00", "#2a9339", "#8e5cb8", "#8c564b", "#d0559f", "#0fa3b1")
PALE, LIMIT, INK = "#a9c4dd", "#c62828", "#3c4654"
LEFT, RIGHT, TOP, HEIGHT, LINE = 62, 14, 30, 170, 15  # the margins, the plot's height, and a line of text
LINEAR = 0.1  # up to which an excess is drawn in proportion
MOST_POINTS = 2000


class Curve(NamedTuple):
    """One with a single `y` and no `x` is a level, which is dashed. Those with a name are in the legend."""

    x: np.ndarray | None
    y: np.ndarray
    colour: str
    name: str = ""


def history_svgs(
    rows: Sequence[Mapping[str, Any]], limits: Mapping[str, Sequence[float]], units: Units
) -> Iterator[tuple[str, bytes]]:
    """The title and SVG of each chart that has data. ``limits`` are drawn dashed, by chart title."""
    rows = rows[::-1][:: 1 + len(rows) // MOST_POINTS][::-1]
    steps = _column(rows, "step")
    for title, pattern in CHARTS.items() if rows else ():
        series = {name: _column(rows, name) for name in rows[-1] if re.fullmatch(pattern, name, re.S)}
        series = {name: own for name, own in series.items() if not np.isnan(own + steps).all()}
        curves = [Curve(None, np.array([own]), LIMIT) for own in limits.get(title, [0.0] * (title == EXCESS))]
        for index, (name, values) in reversed(list(enumerate(series.items()))):
            name = name.removeprefix("excess_").replace("_", " ") * ("|" in pattern or title == EXCESS)
            colour = PALE if index and title == "Load factors" else COLOURS[index % len(COLOURS)]
            curves.append(Curve(steps, values, colour, name))
        if series:
            unit = units.symbol("compliance") * (title == "Compliance")
            yield title, _chart(f"{title}, {unit}" if unit else title, "step", curves, title == EXCESS, 360)


def path_svg(nonlinear: Mapping[str, Any], limit: float | None, units: Units) -> bytes:
    """From `nonlinear` of summary.json, and `min_collapse`."""
    moved, factors = (_column(nonlinear["path"], key) for key in ("max_displacement", "factor"))
    linear = nonlinear["linear_factor"]
    levels = [
        ("linear factor", linear if linear is not None and linear <= 3 * factors[-1] else None, INK),
        ("first yield", nonlinear.get("first_yield"), COLOURS[1]),
        ("min_collapse", limit, LIMIT),
    ]
    curves = [
        Curve(None, np.array([own]), ink, f"{name}, {own:.4g}")
        for name, own, ink in levels
        if own is not None
    ]
    end = f", to its collapse ({cause}) at {factors[-1]:.4g}" if (cause := nonlinear["cause"]) else ""
    curves.append(Curve(moved, factors, COLOURS[0], f"the worst path{end}"))
    return _chart(
        "Load factor", ", ".join(filter(None, ["largest displacement", units.length])), curves, False, 520
    )


def _chart(title: str, across: str, curves: list[Curve], is_excess: bool, width: int) -> bytes:
    xs, ys = (np.concatenate([own[k] for own in curves if own[k] is not None]) for k in (0, 1))
    is_log = not is_excess and 0 < 30 * np.nanmin(ys) < np.nanmax(ys)

    def warped(values: np.ndarray) -> np.ndarray:
        return np.arcsinh(values / LINEAR) if is_excess else np.log(values) if is_log else values

    (left, right), (low, high) = _range(xs, 0.0), _range(warped(ys), 0.05)
    decades = 10.0 ** np.arange(-30, 31)
    y_ticks = (
        np.r_[0, decades[decades >= LINEAR], -decades[decades >= LINEAR]]
        if is_excess
        else decades
        if is_log
        else _ticks(low, high)
    )
    y_ticks = np.sort(y_ticks[(warped(y_ticks) >= low) & (warped(y_ticks) <= high)])
    if is_excess and len(y_ticks) < 3:
        y_ticks = _ticks(*LINEAR * np.sinh([low, high]))
    x_ticks = _ticks(left, right, 1.0 * (across == "step"))

    def x_of(values: np.ndarray) -> np.ndarray:
        return (LEFT + (values - left) / (right - left) * (width - LEFT - RIGHT)).round(1)

    def y_of(values: np.ndarray) -> np.ndarray:
        return (TOP + (high - warped(values)) / (high - low) * HEIGHT).round(1)

    def text(x: float, y: float, words: str, more: str = "") -> str:
        plain = "".join(own if own.isprintable() else " " for own in words[:60])
        return f'<text x="{x}" y="{y}" {more}>{escape(plain)}</text>'

    parts, foot = [text(LEFT, 18, title, 'font-size="14"')], TOP + HEIGHT
    y_ticks = y_ticks[:: 1 + len(y_ticks) // 8]
    for value, y in zip(y_ticks, y_of(y_ticks), strict=True):
        parts += [f'<path d="M{LEFT} {y}H{width - RIGHT}" stroke="#e8ebef"/>']
        parts += [text(LEFT - 6, y + 4, f"{value:.6g}", 'text-anchor="end"')]
    for value, x in zip(x_ticks, x_of(x_ticks), strict=True):
        parts += [f'<path d="M{x} {TOP}V{foot}" stroke="#e8ebef"/>']
        parts += [text(x, foot + LINE, f"{value:.6g}", 'text-anchor="middle"')]
    parts += [f'<path d="M{LEFT} {TOP}V{foot}H{width - RIGHT}" fill="none" stroke="{INK}"/>']
    parts += [text((LEFT + width - RIGHT) / 2, foot + 2 * LINE, across, 'text-anchor="middle"')]
    for x, y, colour, _ in curves:
        if x is None:
            parts.append(
                f'<path d="M{LEFT} {y_of(y)[0]}H{width - RIGHT}" stroke="{colour}" stroke-dasharray="5 3"/>'
            )
            continue
        known = ~np.isnan(x + y)
        points = list(zip(x_of(x[known]), y_of(y[known]), strict=True))
        line = " ".join(f"{a},{b}" for a, b in points)
        parts.append(f'<polyline points="{line}" fill="none" stroke="{colour}" stroke-width="1.4"/>')
        parts += [
            f'<circle cx="{a}" cy="{b}" r="2.2" fill="{colour}"/>' for a, b in points * (len(points) < 30)
        ]
    named = [own for own in reversed(curves) if own.name]
    for row, own in enumerate(named, 3):
        y = foot + row * LINE
        parts += [
            f'<path d="M{LEFT} {y - 4}h16" stroke="{own.colour}" stroke-width="2"/>',
            text(LEFT + 22, y, own.name),
        ]
    size = f'viewBox="0 0 {width} {foot + (2.6 + len(named)) * LINE:.0f}" width="{1.1 * width:.0f}"'
    style = f'font-family="sans-serif" font-size="11" fill="{INK}"'
    return f'<svg xmlns="http://www.w3.org/2000/svg" {size} {style}>{"".join(parts)}</svg>'.encode()


def _range(values: np.ndarray, margin: float) -> tuple[float, float]:
    low, high = float(np.nanmin(values)), float(np.nanmax(values))
    more = margin * (high - low) if high - low > 1e-5 * abs(high) else 0.05 * abs(high) or 1.0
    return low - more, high + more


def _ticks(low: float, high: float, least: float = 0.0) -> np.ndarray:
    """Round numbers between two, at `least` so far apart."""
    decade = 10 ** math.floor(math.log10((high - low) / 6))
    step = max(least, next(own * decade for own in (1, 2, 5, 10) if 6 * own * decade >= high - low))
    return step * np.arange(math.ceil(low / step), math.floor(high / step) + 1) + 0.0


def _column(rows: Sequence[Mapping[str, Any]], name: str) -> np.ndarray:
    values = np.array(
        [row[name] if isinstance(row.get(name), int | float) else np.nan for row in rows], float
    )
    return np.where(np.isfinite(values), values, np.nan)
