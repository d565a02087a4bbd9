"""The scene of a problem: its room and its solids, and a view of each load case. Not collective."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import cycle
from typing import NamedTuple

import numpy as np

from parbuck.arrays import unit
from parbuck.cad.faces import FaceSet, faces_of
from parbuck.errors import InputError
from parbuck.geometry.regions.files import solid_of
from parbuck.geometry.surface import Surface
from parbuck.problem import Load, Problem, Region
from parbuck.problem.units import units_of
from parbuck.report.drawing.scene import STEEL, Mark, Patch, Scene, View, in_space
from parbuck.report.setup.signs import ARROW, Sign, sign_of, surface_of
from parbuck.report.setup.words import case_text, load_kind, support_kind
from parbuck.shape.room import Room

SOLID, VOID, MASS, GAUGE, CONSTANT = "#4a5565", "#f0c75e", "#b58900", "#1b9e3e", "#6f7d1c"
SUPPORTS = ("#1565c0", "#00897b", "#7b1fa2", "#3949ab", "#558b2f", "#5d4037", "#0277bd")
LOADS = {
    "load": "#d12f2f",
    "moment": "#c51fa8",
    "pressure": "#e0476f",
    "bearing load": "#e56b00",
    "gravity": "#000000",
}


class _Entry(NamedTuple):
    sign: Sign
    legend: tuple[str, str]
    acts: Callable[[str | None], bool]


def clickable(problem: Problem, room: Room) -> FaceSet | None:
    """The faces of the body, in its file's units; or else those of the room. None in 2D."""
    if problem.domain.body:
        return faces_of(solid_of(problem.domain.body))
    surface = surface_of(room.whole, problem.mesh)
    return FaceSet(surface.vertices, surface.faces) if problem.mesh.dim == 3 and len(surface.faces) else None


def setup_scene(problem: Problem, room: Room | None = None) -> Scene:
    """A table that is nowhere on the room is left out. Raises InputError for a file that is unusable."""
    mesh, room, body = problem.mesh, room or Room.of(problem), problem.domain.body
    surface, faces = surface_of(room.whole, mesh), clickable(problem, room)
    patches, legend = [], [("design space", STEEL)]
    if body and faces:
        surface = Surface(body.scale * faces.vertices, faces.corners)
        if problem.void:
            patches.append(Patch(surface_of(room.body - room.whole, mesh), VOID))
            legend.append(("void", VOID))
    if problem.solid:
        patches.append(Patch(surface_of(room.all_solids ^ room.whole, mesh), SOLID))
        legend.append(("solid", SOLID))
    entries, views = list(_entries(problem, room)), []
    for case in problem.cases or [None]:
        own = [entry for entry in entries if entry.acts(case)]
        views.append(
            View(
                "Set-up" if case is None or problem.cases == ("default",) else case,
                "no load" if case is None else case_text(problem, case),
                patches=patches + [patch for entry in own for patch in entry.sign.patches],
                marks=[mark for entry in own for mark in entry.sign.marks],
                legend=list(dict.fromkeys(legend + [entry.legend for entry in own])),
            )
        )
    box = in_space([mesh.origin, np.add(mesh.origin, mesh.size)])
    return Scene(
        surface, box, mesh.dim == 2, views, faces.numbers if faces else None, units_of(problem.units).length
    )


def _entries(problem: Problem, room: Room) -> Iterator[_Entry]:
    def entry(
        name: str, table: Region, legend: tuple[str, str], acts: Callable, share: float = 1.0
    ) -> Iterator[_Entry]:
        with suppress(InputError):
            yield _Entry(sign_of(name, table, problem.mesh, room, legend[1], share), legend, acts)

    def of_case(own: str | None) -> Callable[[str | None], bool]:
        return lambda case: own in (None, case)

    kinds = [support_kind(own) for own in problem.support]
    colours = dict(zip(dict.fromkeys(kinds), cycle(SUPPORTS)))
    for (name, support), kind in zip(problem.regions("support"), kinds, strict=True):
        yield from entry(name, support, (kind, colours[kind]), support.acts_in)
    for name, mass in problem.regions("mass"):
        yield from entry(name, mass, ("point mass", MASS), of_case(None))
    for name, load in problem.regions("load"):
        legend = (
            "constant " * load.constant + load_kind(load),
            CONSTANT if load.constant else LOADS[load_kind(load)],
        )
        if load.has_region:
            yield from entry(name, load, legend, of_case(load.case), _share(load, problem))
        elif load.gravity:
            middle = in_space(np.add(problem.mesh.origin, np.divide(problem.mesh.size, 2)))
            ends = np.vstack([middle, middle + ARROW * max(problem.mesh.size) * unit(in_space(load.gravity))])
            yield _Entry(Sign([], [Mark("arrows", ends, legend[1])]), legend, of_case(load.case))
    for name, gauge in problem.regions("deflection"):
        for own, table in ((name, gauge), (f"{name}, from here", gauge.relative_to)):
            yield from entry(own, table, ("deflection limit", GAUGE), of_case(gauge.case)) if table else ()


def _share(load: Load, problem: Problem) -> float:
    """The length of its arrows, beside those of the largest force in its case."""
    sizes = [float(np.linalg.norm(own.force or 0)) for own in (load, *problem.loads_of(load.case))]
    return max(0.45, sizes[0] / max(sizes)) if sizes[0] else 1.0
