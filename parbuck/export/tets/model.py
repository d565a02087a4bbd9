"""The cards of a deck of quadratic tetrahedra that come before its steps.

Every table acts on the true surface, through the patches that the analysis of the shape uses:

- Forces are shared out by the elements' shape functions. A point mass goes to the nearest nodes.
- A rigid support holds the nodes on its faces or in its volume.
- Any other support acts through links, on *twins*: further nodes that follow the material around them.
- A gauge is one twin, which has its region's mean displacement.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from parbuck.arrays import Field, Numbers
from parbuck.conditions.holds import Holds
from parbuck.conditions.loads.kinds import acceleration
from parbuck.conditions.rigid import Restraints, free_motions
from parbuck.export.decks.cards import comment, equation, followers
from parbuck.export.decks.links import Links
from parbuck.export.decks.model import DeckModel, rigid_spring
from parbuck.export.frame import Frame
from parbuck.export.tets.basis import Basis
from parbuck.export.tets.mesher import TOLERANCES
from parbuck.export.tets.simplices import Simplices
from parbuck.geometry.placed import around_axis, from_axis
from parbuck.geometry.probes import Probes
from parbuck.geometry.surfaces.surface import distinct_rows, unit
from parbuck.shape import booleans
from parbuck.shape.conditions.attachments import attachments
from parbuck.shape.conditions.mounted import Mounted, seat_of
from parbuck.shape.conditions.zones import Kind

POINTS = 2.0  # squares of points to a cell, along each axis. Each square of a support has one link.


class _Linked(NamedTuple):
    """The twins of one support. `Holds.nodes` are indices into them, as a single column."""

    probes: Probes
    holds: Holds


def tet_model(mounted: Mounted, mesh: Simplices) -> DeckModel:
    """Its nodal arrays have a value for each node of `mesh`, and then one for each twin.

    A 2D mesh is extruded. Its own nodes are the front, which the others follow, as in the deck of bricks.
    """
    problem, dim, count, basis = mounted.problem, mesh.dim, len(mesh.points), Basis(mesh)
    grid, solid = problem.mesh, mesh.extruded() if dim == 2 else mesh
    stiffness = mounted.materials.moduli[mounted.materials.at(mesh.centroids())]
    rigid, attached = rigid_spring(problem, stiffness), attachments(mounted, np.full(dim, POINTS))
    fixed, clamped, links = _supports(mounted, mesh, rigid)

    def rows(probes: Probes) -> sparse.csr_matrix:
        return probes.weights @ basis.at(probes.points)

    gauges = [attached["deflection", k] for k in range(len(problem.deflection))]
    means = [sparse.csr_matrix(np.linalg.norm(values, axis=1)) @ rows(probes) for probes, values in gauges]
    twins = sparse.vstack(
        [sparse.csr_matrix((0, count)), *(rows(own.probes) for own in links), *means], "csr"
    )
    numbers, firsts = (
        1 + len(solid.points) + np.arange(twins.shape[0]),
        np.cumsum([0, *(own.probes.size for own in links)]),
    )
    holds = Holds.joined(
        [
            own.holds._replace(nodes=own.holds.nodes + first)
            for own, first in zip(links, firsts, strict=False)
        ],
        dim,
    )
    points = Frame.of_mesh(grid).placed(
        np.vstack([solid.points, np.pad(twins @ mesh.points, [(0, 0), (0, 3 - dim)])])
    )

    def nodal(values: np.ndarray) -> np.ndarray:
        return np.pad(values, [(0, 0)] * (values.ndim - 1) + [(0, len(numbers))])

    masses = [(rows(probes), values) for (kind, _), (probes, values) in attached.items() if kind == "mass"]
    lumped = sum(
        (np.bincount(np.ravel(own.argmax(axis=1)), values, count) for own, values in masses), np.zeros(count)
    )

    def applied(case: str, constant: bool) -> Numbers:
        tables, forces = problem.loads_of(case, constant), np.zeros((count, dim))
        for (kind, index), (probes, values) in attached.items():
            if kind == "load" and problem.load[index] in tables:
                forces += rows(probes).T @ values
        for own, values in masses:
            if (pull := acceleration(tables, list((own @ points[:count, :dim]).T))) is not None:
                forces += own.T @ (pull * values).T
        return nodal(forces.T)

    def ties() -> Iterator[str]:
        if dim == 2:
            yield from followers(1 + (behind := np.arange(count, len(solid.points))), 1 + behind % count)
        yield from _twin_ties(twins, numbers, dim)

    linked, layers = numbers[holds.nodes[:, 0]], np.arange(0, len(solid.points), count)
    return DeckModel(
        problem,
        points,
        "C3D10",
        solid.elements + 1,
        np.repeat(stiffness, len(solid.elements) // len(stiffness)),
        np.r_[1 + np.arange(count), numbers],
        ties,
        nodal(fixed),
        Links.of(problem, holds, linked, points[linked - 1], rigid),
        nodal(lumped),
        nodal((problem.material.density or 0.0) * grid.cell_volume * mesh.consistent_volumes()),
        applied,
        {f"SUPPORT{k + 1}": 1 + np.add.outer(layers, nodes).ravel() for k, nodes in clamped.items()},
        {f"GAUGE{k + 1}": numbers[firsts[-1] + k, None] for k in range(len(gauges))},
    )


def _supports(
    mounted: Mounted, mesh: Simplices, rigid: float
) -> tuple[np.ndarray, dict[int, np.ndarray], list[_Linked]]:
    """The mesh's fixed unknowns (dim, n); the nodes of each support that fixes some; and the others."""
    fixed, clamped, links = np.zeros((mesh.dim, len(mesh.points)), bool), {}, []
    on_surface = np.isin(np.arange(len(mesh.points)), mesh.boundary())
    for (kind, index), footprint in mounted.footprints.items():
        if kind != "support":
            continue
        support, zone = mounted.problem.support[index], footprint.zone
        if support.fixed_axes and not support.pin and zone.kind != Kind.SPOTS and not footprint.is_sheet:
            near = booleans.contains(zone.grown(by=TOLERANCES[0]), mesh.points)
            (nodes,) = np.nonzero(near & (on_surface | (zone.kind == Kind.VOLUME)))
            if not free_motions(
                Restraints(
                    np.repeat(mesh.points[nodes], mesh.dim, 0), np.tile(np.eye(mesh.dim), (len(nodes), 1))
                )
            ):
                fixed[np.array(support.fixed_axes)[:, None], nodes], clamped[index] = True, nodes
                continue
        links.append(_linked(mounted, index, rigid))
    return fixed, clamped, links


def _linked(mounted: Mounted, index: int, rigid: float) -> _Linked:
    grid, support, scale = (
        mounted.problem.mesh,
        mounted.problem.support[index],
        np.full(mounted.shape.dim, POINTS),
    )
    site = mounted.site(("support", index), scale)
    (points, weights, _), directions = seat_of(site.footprint, support, scale)
    is_spots = site.footprint.zone.kind == Kind.SPOTS
    if not is_spots:
        squares = distinct_rows(np.floor(points * POINTS))[1]
        sums: Field = np.transpose([np.bincount(squares, own) for own in (weights, *(weights * points.T))])
        points, weights, directions = sums[:, 1:] / sums[:, :1], sums[:, 0], directions[: len(sums)]
    twins, parts = np.arange(len(points))[:, None], []
    along = list(directions.swapaxes(0, 1))
    if support.pin and not is_spots:
        offsets = from_axis(support, grid.origin + points * grid.spacing)
        tangents = around_axis(support, unit(offsets))
        turns = tangents / np.sqrt(
            np.linalg.norm(offsets, axis=1, keepdims=True).clip(1e-3 * min(grid.spacing))
        )
        parts, along = [Holds.of(index, twins, unit(offsets), turns=turns)], along[1:]
    for k, own in enumerate(along):
        elastic = support.stiffness and k >= len(along) - len(support.directions(grid.dim))
        springs = (
            (support.stiffness or 0) * site.footprint.reached * weights / weights.sum() if elastic else rigid
        )
        parts.append(Holds.of(index, twins, own, springs))
    return _Linked(site.probes(points), Holds.joined(parts, grid.dim))


def _twin_ties(twins: sparse.csr_matrix, numbers: np.ndarray, dim: int) -> Iterator[str]:
    if len(numbers):
        yield from comment("Each node that bears a link or a gauge follows the material around it.")
        yield "*EQUATION"
    for twin, row in zip(numbers.tolist(), twins, strict=True):
        terms = [(twin, -1.0), *zip((row.indices + 1).tolist(), row.data.tolist(), strict=True)]
        for k in range(1, dim + 1):
            yield from equation([(node, k, weight) for node, weight in terms if abs(weight) > 1e-14])
