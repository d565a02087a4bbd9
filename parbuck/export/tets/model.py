"""The cards of a deck of quadratic tetrahedra that come before its steps.

Every table acts on the true surface, through the patches that the analysis of the shape uses:

- Forces are shared out by the elements' shape functions. A point mass goes to the nearest nodes.
- A rigid support holds the nodes on its faces or in its volume.
- Any other support acts through links, on *twins*: further nodes that follow the material around them.
- A gauge is one twin, which has its region's mean displacement, less that of any reference.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from parbuck.arrays import Field, Numbers, unit
from parbuck.conditions.frame import Grip
from parbuck.conditions.holds import Holds
from parbuck.conditions.loads.kinds import acceleration
from parbuck.conditions.rigid import Restraints, free_motions
from parbuck.export.decks.cards import comment, equation, followers
from parbuck.export.decks.joints import DeckGrip, with_joints
from parbuck.export.decks.model import DeckModel
from parbuck.export.decks.nonlinear import DeckPath, on_path
from parbuck.export.frame import Frame
from parbuck.export.tets.basis import Basis
from parbuck.export.tets.faces import pressed_faces
from parbuck.export.tets.mesher import TOLERANCES
from parbuck.export.tets.simplices import Simplices
from parbuck.geometry.patch import Patch
from parbuck.geometry.placed import around_axis, from_axis
from parbuck.geometry.probes import Probes
from parbuck.geometry.surface import distinct_rows
from parbuck.problem.supports import Holding
from parbuck.shape import booleans
from parbuck.shape.conditions.attachments import attachments
from parbuck.shape.conditions.mounted import Mounted, seat_of
from parbuck.shape.conditions.sites import Footprint
from parbuck.shape.conditions.zones import Kind

POINTS = 2.0  # squares of points to a cell, along each axis. Each square of a support has one link.


class _Linked(NamedTuple):
    """The twins of one support. `Holds.nodes` are indices into them, as a single column."""

    probes: Probes
    holds: Holds


def tet_model(mounted: Mounted, mesh: Simplices, path: DeckPath | None, tables: tuple[int, ...]) -> DeckModel:
    """Its nodal arrays have a value for each node of `mesh`, and then one for each twin.

    `tables` are the indices of the supports that act. A 2D mesh is extruded. Its own nodes are the front,
    which the others follow, as in the deck of bricks.
    """
    problem, dim, count, basis = mounted.problem, mesh.dim, len(mesh.points), Basis(mesh)
    grid, solid = problem.mesh, mesh.extruded() if dim == 2 else mesh
    materials, attached = mounted.materials, attachments(mounted, np.full(dim, POINTS))
    substances = materials.substances[materials.at(mesh.centroids())]
    fixed, clamped, links = _supports(mounted, mesh, tables)

    def rows(probes: Probes) -> sparse.csr_matrix:
        return probes.weights @ basis.at(probes.points)

    gauges = [attached["deflection", k] for k in range(len(problem.deflection))]
    means = [
        sparse.csr_matrix(values @ table.unit(dim)) @ rows(probes)
        for (probes, values, _), table in zip(gauges, problem.deflection, strict=True)
    ]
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
        np.vstack(
            [
                solid.points,
                np.pad(
                    twins.maximum(0) @ mesh.points / twins.maximum(0).sum(axis=1).A, [(0, 0), (0, 3 - dim)]
                ),
            ]
        )
    )

    def nodal(values: np.ndarray) -> np.ndarray:
        return np.pad(values, [(0, 0)] * (values.ndim - 1) + [(0, len(numbers))])

    masses = [(rows(probes), values) for (kind, _), (probes, values, _) in attached.items() if kind == "mass"]
    lumped = sum(
        (np.bincount(np.ravel(own.argmax(axis=1)), values, count) for own, values in masses), np.zeros(count)
    )

    pressed = {
        index: pressed_faces(mounted, solid, index, count)
        for index, own in enumerate(problem.load)
        if problem.follows(own)
    }

    def applied(case: str, constant: bool) -> Numbers:
        given, forces = problem.loads_of(case, constant), np.zeros((count, dim))
        for (kind, index), (probes, values, _) in attached.items():
            if kind == "load" and problem.load[index] in given and not problem.load[index].is_remote:
                forces += rows(probes).T @ values - (pressed[index][1] if index in pressed else 0.0)
        for own, values in masses:
            if (pull := acceleration(given, list((own @ points[:count, :dim]).T))) is not None:
                forces += own.T @ (pull * values).T
        return nodal(forces.T)

    def ties() -> Iterator[str]:
        if dim == 2:
            yield from followers(1 + (behind := np.arange(count, len(solid.points))), 1 + behind % count)
        yield from _twin_ties(twins, numbers, dim)

    def gripped(kind: str, index: int) -> DeckGrip:
        probes, weights, (name, stiffness, _) = (
            attached.get((f"remote {kind}", index)) or attached[f"rigid {kind}", index]
        )
        places, matrix = probes.weights @ probes.points, rows(probes)
        grip = Grip(
            name, Patch(grid, places, weights, np.ones(len(weights), bool), lambda sums: sums), stiffness, ()
        )
        own, nodes = matrix[:0], _nodes_of(mounted.footprints[kind, index], mesh)
        if (f"rigid {kind}", index) in attached:
            probes = attached[f"rigid {kind}", index].probes
            squares = np.unique(np.floor(probes.weights @ probes.points * POINTS), axis=0, return_index=True)[
                1
            ]
            own = rows(probes)[squares] if nodes is None else sparse.identity(count, format="csr")[nodes]
        for each in (matrix, own):
            each.resize(each.shape[0], count + len(numbers))
        return DeckGrip(grip, matrix, own)

    layers, volumes = (
        np.arange(0, len(solid.points), count),
        grid.cell_volume * mesh.consistent_volumes(substances[:, 1]),
    )
    model = DeckModel(
        problem,
        points,
        "C3D10",
        solid.elements + 1,
        np.repeat(substances, len(solid.elements) // len(substances), axis=0),
        np.r_[1 + np.arange(count), numbers],
        ties,
        nodal(fixed),
        holds._replace(nodes=count + holds.nodes[:, :1]),
        nodal(lumped),
        nodal((problem.material.density or 0.0) * volumes),
        nodal((problem.material.density or 1.0) * volumes + lumped),
        applied,
        {index: faces for index, (faces, _) in pressed.items()},
        {f"SUPPORT{k + 1}": 1 + np.add.outer(layers, nodes).ravel() for k, nodes in clamped.items()},
        {f"GAUGE{k + 1}": numbers[firsts[-1] + k, None] for k in range(len(gauges))},
    )
    keys = [(key.split()[1], index) for key, index in attached if " " in key]
    grips = {key: gripped(*key) for key in keys if key[0] != "support" or key[1] in tables}
    return with_joints(
        *on_path(model, grips, path), mounted.free[Holding(tables)], lambda index: nodal(pressed[index][1].T)
    )


def _nodes_of(footprint: Footprint, mesh: Simplices) -> np.ndarray | None:
    """Those on a region's faces or in its volume; None if they cannot stand for it."""
    zone = footprint.zone
    if zone.kind == Kind.SPOTS or footprint.is_sheet:
        return None
    near = booleans.contains(zone.grown(by=TOLERANCES[0]), mesh.points)
    (nodes,) = np.nonzero(
        near & (np.isin(np.arange(len(near)), mesh.boundary()) | (zone.kind == Kind.VOLUME))
    )
    held = Restraints.at(
        np.repeat(mesh.points[nodes], mesh.dim, 0), np.tile(np.eye(mesh.dim), (len(nodes), 1))
    )
    return None if free_motions(held) else nodes


def _supports(
    mounted: Mounted, mesh: Simplices, tables: tuple[int, ...]
) -> tuple[np.ndarray, dict[int, np.ndarray], list[_Linked]]:
    """The mesh's fixed unknowns (dim, n); the nodes of each support that fixes some; and the others."""
    fixed, clamped, links = np.zeros((mesh.dim, len(mesh.points)), bool), {}, []
    for index in tables:
        support, footprint = mounted.problem.support[index], mounted.footprints.get(("support", index))
        if footprint is None or support.is_remote:
            continue
        if support.fixed_axes and not support.pin and (nodes := _nodes_of(footprint, mesh)) is not None:
            fixed[np.array(support.fixed_axes)[:, None], nodes], clamped[index] = True, nodes
        else:
            links.append(_linked(mounted, index))
    return fixed, clamped, links


def _linked(mounted: Mounted, index: int) -> _Linked:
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
            (support.stiffness or 0) * site.footprint.reached * weights / weights.sum() if elastic else np.inf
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
