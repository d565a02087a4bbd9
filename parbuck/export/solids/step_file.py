"""Writes a part as a STEP file, and only one that OpenCASCADE has read back as a valid solid."""

from __future__ import annotations

import importlib.util
import json
import logging
import tempfile
from collections.abc import Callable, Iterator
from functools import cache, partial
from pathlib import Path

import numpy as np

from parbuck.cad.carriers import Plane
from parbuck.cad.child import run_script
from parbuck.errors import InputError
from parbuck.export.frame import Frame
from parbuck.export.labels import UNITS
from parbuck.export.solids.brep import Brep, Edge, Face
from parbuck.export.solids.fitting import Unfitted, bodies_of, brep_of
from parbuck.export.solids.marking import Marked, marked
from parbuck.export.solids.patches import patched
from parbuck.export.solids.prisms import Prism, prism_brep, prism_of
from parbuck.export.solids.step_text import step_text
from parbuck.export.solids.walls import walls_of
from parbuck.geometry.surface import Surface
from parbuck.problem import Problem
from parbuck.shape import booleans
from parbuck.shape.booleans import Closed
from parbuck.shape.room import CUT_TOLERANCE
from parbuck.shape.triangles import without_ledges, without_slivers
from parbuck.storage import atomic

CONES = np.radians([50, 44, 47, 38])  # of the patches, in each attempt
COARSENINGS = 0.04, 0.004  # in cells: how far the surface may move to shed facets, in each attempt with those
VOLUME, WIDEST_GAP = 0.01, 0.05  # by which a solid may miss the part's; and in cells, between two faces
log = logging.getLogger("parbuck")


def require_opencascade() -> None:
    if importlib.util.find_spec("OCP") is None:
        raise InputError('STEP needs OpenCASCADE: run pip install ".[cad]" in your clone of parbuck')


def write_step(
    path: Path,
    shape: Closed,
    cells: tuple[int, ...],
    frame: Frame,
    problem: Problem | None,
    title: str,
    unit: str,
) -> list[str]:
    """Returns warnings.

    Args:
        shape: in the `cells` of a domain.
        problem: the one with that domain, whose planes and cylinders the part may lie on.
    """
    dim, length = len(cells), UNITS[unit]
    aspect = frame.spacing / (cell := frame.spacing[:dim].min())
    section = shape.scale(tuple(aspect[:2])) if dim == 2 else None
    solid = section.extrude(aspect[2]) if section else shape.scale(tuple(aspect))
    prism = Prism(section, np.eye(3), (0.0, aspect[2])) if section else prism_of(solid)
    cause = ""
    for is_smooth, make in _attempts(solid, prism, partial(walls_of, problem, aspect * (*cells, 1)[:3])):
        try:
            brep = make()
            text = step_text(brep, frame.origin, cell, title, length)
            _inspect(text, len(brep.bodies), solid.volume(), cell * length.millimetres)
        except (Unfitted, np.linalg.LinAlgError) as error:
            log.debug("An attempt at a STEP solid has failed: %s", error)
            cause = cause if cause and not is_smooth else str(error)
            continue
        atomic.write_bytes(path, text)
        faceted = (
            f"The solid is made of {len(brep.faces):,} flat facets, its holes too, since smooth patches "
            f"failed ({cause}). It is valid, but slow to work with in CAD."
        )
        return [] if is_smooth else [faceted]
    raise InputError(f"cannot export to {path}: no valid solid could be made ({cause}); export .stl or .3mf")


def _attempts(
    solid: Closed, prism: Prism | None, walls: Callable[[], list]
) -> Iterator[tuple[bool, Callable[[], Brep]]]:
    """The best first, each with whether it is smooth."""
    on_walls = cache(lambda: marked(_tidy(solid), walls()))
    if prism:
        yield True, lambda: prism_brep(prism, walls())
    for seed, cone in enumerate(CONES):
        yield True, partial(lambda *how: brep_of(patched(on_walls(), *how)), cone, seed)
    for tolerance in COARSENINGS:
        yield False, partial(_faceted, solid, tolerance)


def _tidy(solid: Closed) -> Surface:
    return without_ledges(without_slivers(booleans.boundary(solid), CUT_TOLERANCE), CUT_TOLERANCE)


def _faceted(solid: Closed, tolerance: float) -> Brep:
    surface = without_slivers(_tidy(solid.as_original().simplify(tolerance)), CUT_TOLERANCE)
    part = Marked(surface, numbers := np.arange(len(surface.faces)), [])
    sides = np.arange(len(part.twins))
    is_first = sides < part.twins
    edges = (np.cumsum(is_first) - 1)[np.minimum(sides, part.twins)]
    loops = zip(edges.reshape(-1, 3).tolist(), is_first.reshape(-1, 3).tolist(), strict=True)
    faces = [
        Face(Plane(point, normal), True, [list(zip(*loop, strict=True))])
        for point, normal, loop in zip(
            surface.vertices[surface.faces[:, 0]], part.normals, loops, strict=True
        )
    ]
    lines = [Edge(start, end, None) for start, end in part.ends[is_first].tolist()]
    return Brep(surface.vertices, lines, faces, bodies_of(part, numbers))


def _inspect(text: bytes, bodies: int, volume: float, cell: float) -> None:
    """Raises Unfitted unless it is valid. `cell` is in millimetres, and the `volume` in its cubes."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "part.step").write_bytes(text)
        cause = run_script(Path(__file__).with_name("inspection.py"), ["part.step", "found.json"], folder)
        if cause is not None:
            raise (InputError if "does not load" in cause else Unfitted)(cause or "OpenCASCADE crashed")
        found = json.loads(Path(folder, "found.json").read_text())
    faults = {
        "OpenCASCADE finds it invalid": not found["valid"],
        "its faces do not close": found["solids"] != bodies
        or found["tolerance"] > max(WIDEST_GAP * cell, 1e-6),
        "some of its faces cannot be drawn": not found["watertight"],
        "it misses the part's volume": abs(found["volume"] / (volume * cell**3) - 1) > VOLUME,
    }
    if fault := next((text for text, is_so in faults.items() if is_so), None):
        raise Unfitted(fault)
