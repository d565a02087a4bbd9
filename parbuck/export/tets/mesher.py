"""Fills a shape with simplices, by gmsh. Lengths are in cells."""

from __future__ import annotations

import importlib.util
import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from parbuck.arrays import Field, Indices
from parbuck.cad.child import run_script
from parbuck.cad.topology import components, sides
from parbuck.errors import InputError
from parbuck.export.tets.simplices import Simplices, volumes
from parbuck.shape import booleans
from parbuck.shape.booleans import Closed
from parbuck.shape.triangles import refined, without_ledges

SIZE = {2: 1.0, 3: 1.75}  # The longest edge. A quadratic element of that size bends as well as the cells do.
# How far the boundary may move, to shed small triangles. That can make it cut itself where it is thin, so
# the next is tried if gmsh fails.
TOLERANCES = (0.03, 0.02, 0.01, 0.003, 0.0)
FLAT = 1e-10  # An element with less volume has its corners in one plane, and CalculiX would refuse it.


def require_gmsh() -> None:
    if importlib.util.find_spec("gmsh") is None:
        raise InputError(
            '--mesh tets needs gmsh: run pip install ".[cad]" in your clone of parbuck; on ARM, take it from '
            "the system or conda-forge, as docs/installing.md says"
        )


def filled(bodies: Sequence[Closed], dim: int, fineness: float = 1.0) -> Simplices:
    """One mesh of some shapes, each of which is connected. `fineness` divides `SIZE` and the tolerances."""
    points, corners = zip(*(_filled(body, dim, fineness) for body in bodies), strict=True)
    starts = np.cumsum([0, *map(len, points[:-1])])
    shifted = [own + start for own, start in zip(corners, starts, strict=True)]
    return Simplices.on(np.vstack(points), np.vstack(shifted))


def _filled(body: Closed, dim: int, fineness: float) -> tuple[Field, Indices]:
    size = SIZE[dim] / fineness
    for tolerance in (own / fineness**2 for own in TOLERANCES):
        plain = body.simplify(tolerance) if tolerance else body
        try:
            points, corners = _gmsh(
                size, *(_outlines(plain) if dim == 2 else _shells(plain, size, tolerance))
            )
        except InputError as error:
            cause = str(error)
            continue
        sizes = np.abs(volumes(points, corners))
        if abs(sizes.sum() / booleans.size(body) - 1) < 0.01:
            return points, corners[sizes > FLAT]
        cause = "its elements miss the volume"
    raise InputError(f"gmsh cannot fill the surface: {cause}. Export the cells instead, without --mesh tets")


def _outlines(body: Closed) -> tuple[Field, Indices, Indices]:
    polygons = sorted(booleans.outlines(body), key=lambda polygon: -np.ptp(polygon, axis=0).prod())
    counts = [len(polygon) for polygon in polygons]
    runs = np.split(np.arange(sum(counts)), np.cumsum(counts)[:-1])
    lines = np.vstack([np.c_[run, np.roll(run, -1)] for run in runs])
    return np.vstack(polygons), lines, np.repeat(np.arange(len(counts)), counts)


def _shells(body: Closed, size: float, tolerance: float) -> tuple[Field, Indices, Indices]:
    surface = refined(without_ledges(booleans.boundary(body), tolerance / 10), size, max(tolerance, 1e-6))
    points, faces = surface.vertices, surface.faces
    shell = components(len(points), *sides(faces).T)
    outer = shell[points[:, 0].argmin()]
    return points, faces, (shell[faces[:, 0]] - outer) % (shell.max() + 1)


def _gmsh(size: float, points: Field, faces: Indices, shell: Indices) -> tuple[Field, Indices]:
    script = Path(__file__).with_name("fill.py")
    with tempfile.TemporaryDirectory() as folder:
        np.savez(Path(folder, "in.npz"), points=points, faces=faces, shell=shell)
        if (cause := run_script(script, ["in.npz", "out.npz", repr(size)], folder)) is not None:
            raise InputError(cause or "it crashed")
        with np.load(Path(folder, "out.npz")) as mesh:
            return mesh["points"], mesh["corners"]
