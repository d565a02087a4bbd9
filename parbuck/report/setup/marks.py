"""Where the picture of a set-up puts its marks and arrows. For one rank; nothing here is collective."""

from __future__ import annotations

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from parbuck.conditions.setup import nodal_forces
from parbuck.errors import InputError
from parbuck.geometry.placed import Placed
from parbuck.problem import Load, Support
from parbuck.problem.supports import named


class Arrows(NamedTuple):
    """`vectors` (count, dim) at `points`; the longest has length 1. `size` sums the forces' lengths."""

    load: Load
    points: np.ndarray
    vectors: np.ndarray
    size: float


def support_kind(support: Support) -> tuple[str, str]:
    """Its name in the legend, and its marker."""
    ways = ", ".join(support.fix) if isinstance(support.fix, str) else named(support.fix)
    if support.symmetry:
        return "plane of symmetry", "_"
    if support.at:
        return f"joint, held in {' and '.join(filter(None, [ways, support.turn_text]))}", "P"
    if support.pin:
        slides = f", sliding along {named(support.slides)}" if support.slides else ""
        return "pin, free to turn" + ", held along its axis" * bool(support.directions(3)) + slides, "o"
    return (f"springs in {ways}", "s") if support.stiffness else (f"held in {ways}", "^")


def load_kind(load: Load) -> str:
    kinds = {
        "pressure": load.pressure,
        "bearing load": load.bearing,
        "moment": load.moment,
        "load": load.force,
        "temperature": load.temperature,
        "inertia relief": load.inertia_relief,
    }
    return "constant " * load.constant + next((name for name, given in kinds.items() if given), "gravity")


def loaded_nodes(placed: Placed) -> np.ndarray:
    """Those that share an even load; none if the region slips between the nodes of the smaller mesh."""
    try:
        return placed.shares() > 0
    except InputError:
        return np.zeros(placed.window.shape, bool)


def points_of(placed: Placed, nodes: np.ndarray, marks: int) -> np.ndarray:
    """Places (count, dim) among some nodes, about ``marks`` of them along the domain's longest side."""
    mesh, region = placed.window.mesh, placed.region
    if nodes.any():
        return _thinned(placed, nodes, marks)[0]
    # The region slips between the nodes of the smaller mesh.
    if region.sphere:
        return np.array([region.sphere.center])
    if region.cylinder:
        return np.linspace(region.cylinder.start, region.cylinder.end, 5).clip(
            mesh.origin, np.add(mesh.origin, mesh.size)
        )
    return np.mean([placed.selection.box.intervals], axis=2) * mesh.spacing + mesh.origin


def _thinned(placed: Placed, nodes: np.ndarray, marks: int, least: int = 0) -> tuple[np.ndarray, np.ndarray]:
    """The nodes nearest to an even lattice that reaches both ends of the region, and each node's mark."""
    mesh = placed.window.mesh
    points = np.argwhere(nodes) * mesh.spacing + mesh.origin
    extent = np.ptp(points, axis=0)
    gaps = np.maximum(np.ceil(extent * marks / max(mesh.size)), least)
    places = (points - points.min(axis=0)) * gaps / np.where(extent > 0, extent, 1)
    order = np.argsort(np.abs(places - np.rint(places)).sum(axis=1))
    _, first, mark = np.unique(np.rint(places[order]), axis=0, return_index=True, return_inverse=True)
    return points[order[first]], mark.ravel()[np.argsort(order)]


def arrows_of(load: Load, placed: Placed) -> Arrows:
    """An even force has equal arrows. Other loads show the mean of their nodal forces around each arrow."""
    if load.at and load.force:
        size = float(np.linalg.norm(load.force))
        return Arrows(load, np.array([load.at]), np.array([load.force]) / (size or 1.0), size)
    if load.moment or load.bearing or not load.force:
        with suppress(InputError):  # the smaller mesh has lost the surface or the lever
            forces = np.moveaxis(nodal_forces(load, placed), 0, -1)
            nodes = forces.any(axis=-1)
            points, mark = _thinned(placed, nodes, 16, least=4)
            vectors = np.transpose([np.bincount(mark, part) / np.bincount(mark) for part in forces[nodes].T])
            longest = np.linalg.norm(vectors, axis=1).max() or 1.0
            return Arrows(load, points, vectors / longest, float(np.linalg.norm(forces, axis=-1).sum()))
    points = points_of(placed, loaded_nodes(placed), 16)
    force = np.array(load.force or np.zeros(points.shape[1]))
    size = float(np.linalg.norm(force))
    return Arrows(load, points, np.broadcast_to(force / (size or 1.0), points.shape), size)
