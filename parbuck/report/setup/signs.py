"""The marks of a set-up's supports, masses and gauges, each for its own cases. Nothing here is collective."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from matplotlib.lines import Line2D

from parbuck.geometry.placed import Placed
from parbuck.problem import Deflection, Load, Mass, Problem, Region, Support
from parbuck.problem.supports import units_of
from parbuck.report.setup.marks import loaded_nodes, points_of, support_kind

MASS = {"linestyle": "", "marker": "D", "markersize": 6, "color": "#f2c200", "mec": "black", "mew": 0.6}
GAUGE = {"linestyle": "", "marker": "x", "markersize": 6, "color": "#1b9e3e", "mew": 1.4}
RIGID = {"linestyle": "", "marker": "s", "markersize": 10, "mfc": "none", "mec": "#222", "mew": 0.7}
ARM = {"linestyle": "--", "linewidth": 0.7, "color": "#555"}
MOVED = {"linestyle": "-", "linewidth": 2.0, "color": "#7b1fa2"}
SUPPORTS = ("#1565c0", "#00897b", "#7b1fa2", "#ef6c00", "#558b2f", "#5d4037", "#c2185b")
SPOKES, CROWD = 8, 100  # from a point to its region; and the marks of one kind from which they are smaller


class Sign(NamedTuple):
    """Points (n, dim) in some style. A row of NaN breaks a line. The legend has those with a `name`."""

    name: str
    style: dict[str, Any]
    points: np.ndarray
    acts: Callable[[str | None], bool]


class Signs:
    """`place` lays a named region onto the picture's mesh.

    Attributes:
        reach: (n, dim), the points off the part that the picture must hold.
    """

    def __init__(self, problem: Problem, place: Callable[[str, Region], Placed]):
        self._problem, self._place, self._colours = problem, place, dict[str, str]()
        kinds = problem.regions("support", "load", "mass", "deflection")
        self._signs = [
            own
            for name, table in kinds
            if getattr(table, "has_region", True)
            for own in self._of(name, table)
        ]
        self.reach = np.reshape(
            [own.at for _, own in problem.regions("support", "load", "mass") if own.at],
            (-1, problem.mesh.dim),
        )
        for own in self._signs:
            if (
                "marker" in own.style
                and sum(len(other.points) for other in self._signs if other.name == own.name) >= CROWD
            ):
                own.style["markersize"] = 4

    def _of(self, name: str, table: Support | Load | Mass | Deflection) -> Iterator[Sign]:
        def acts(case: str | None) -> bool:
            return (
                table.acts_in(case)
                if isinstance(table, Support)
                else getattr(table, "case", None) in (None, case)
            )

        placed, at = self._place(name, table), getattr(table, "at", None)
        nodal = isinstance(table, Support) and not (table.stiffness or at)
        nodes = placed.selection.nodes(placed.room) if nodal else loaded_nodes(placed)
        points = points_of(placed, nodes, 45 if nodal and not getattr(table, "symmetry", False) else 25)
        if getattr(table, "rigid", False):
            yield Sign(
                "rigid region", dict(RIGID), points, acts if isinstance(table, Support) else lambda _: True
            )
        if at:
            ends = points[np.linspace(0, len(points) - 1, min(SPOKES, len(points))).astype(int)]
            yield Sign("arm to a region", ARM, _lines(0 * ends + at, ends), acts)
            points = np.array([at])
        if isinstance(table, Support):
            yield from self._of_support(table, points, acts)
        elif isinstance(table, Mass):
            yield Sign("point mass", MASS | {"markersize": 10 if at else 6}, points, acts)
        elif isinstance(table, Deflection):
            yield Sign("deflection limit", dict(GAUGE), points, acts)
            if table.relative_to:
                other = self._place(name, table.relative_to)
                yield Sign(
                    "its reference", GAUGE | {"marker": "+"}, points_of(other, loaded_nodes(other), 25), acts
                )

    def _of_support(
        self, support: Support, points: np.ndarray, acts: Callable[[str | None], bool]
    ) -> Iterator[Sign]:
        (name, marker), mesh = support_kind(support), self._problem.mesh
        colour = self._colours.setdefault(name, SUPPORTS[len(self._colours) % len(SUPPORTS)])
        style = {"linestyle": "", "marker": marker, "markersize": 11 if support.at else 8, "color": colour}
        yield Sign(
            name, style | ({"marker": "."} if support.symmetry else {"mec": "w", "mew": 0.4}), points, acts
        )
        centre, length = points.mean(axis=0), 0.07 * max(mesh.size)
        given = [support.slides, support.fix if not isinstance(support.fix, str) else ""]
        if len(ways := length * np.vstack([units_of(own) for own in given])[:, : mesh.dim]):
            yield Sign("", {"color": colour, "linewidth": 1.6}, _lines(centre - ways, centre + ways), acts)
        if support.moves:
            way = 1.5 * length * units_of((support.displacement or (),))[:, : mesh.dim]
            yield Sign(
                "imposed displacement",
                MOVED | {"marker": "o", "markevery": [1]},
                _lines(centre + 0 * way, centre + way),
                acts,
            )

    def draw(self, axes: Any, case: str | None) -> None:
        for _, style, points, acts in self._signs:
            if acts(case):
                axes.plot(*points.T, **style, zorder=5)

    def legend(self) -> list[Line2D]:
        styles = {own.name: own.style | {"markevery": None} for own in self._signs if own.name}
        return [Line2D([], [], label=name, **style) for name, style in styles.items()]


def _lines(starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    return np.stack([starts, ends, np.nan * ends], axis=1).reshape(-1, ends.shape[1])
