"""Joints, arms, rigid regions, moving supports and free bodies in a deck, whatever its elements.

A solver's own couplings leave out what their forces add to G. So a region that acts as one gets an *arm*: a
stiff tetrahedron with a corner at the table's point, whose linear field has the region's mean motion. Loads,
masses and links act on that, and its stress adds just what `conditions/fittings/remote.py` does.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from parbuck.arrays import Numbers
from parbuck.conditions.fittings.fitting import force_unit
from parbuck.conditions.frame import FLAT, Frame, Grip
from parbuck.conditions.holds import Holds
from parbuck.conditions.rigid import Motion
from parbuck.errors import InputError
from parbuck.export.decks.links import TETRAHEDRON
from parbuck.export.decks.model import DeckModel
from parbuck.export.decks.rigging import Rigging, Terms
from parbuck.geometry.surface import distinct_rows
from parbuck.problem import Load, Mass, Problem, Support
from parbuck.problem.regions import Attachment
from parbuck.problem.supports import basis_of, units_of
from parbuck.problem.values import show

LUMPS = 300  # about so many nodes stand for a free body's mass, where its rigid motions are held


class DeckGrip(NamedTuple):
    """Attributes:
    rows: (points of the grip, n), from a nodal array to its values there.
    rigid: the same for the points that keep their distances, if the table is rigid.
    """

    grip: Grip
    rows: sparse.csr_matrix
    rigid: sparse.csr_matrix


def with_joints(
    model: DeckModel,
    grips: Mapping[tuple[str, int], DeckGrip],
    free: Sequence[Motion],
    faces: Callable[[int], Numbers],
) -> DeckModel:
    """Args:
    free: the rigid motions that its supports leave.
    faces: gives the nodal forces (dim, n) that the `pressed` faces of a [[load]] come to.
    """
    problem, rigging, loads = model.problem, Rigging(model), dict[int, tuple[np.ndarray, Numbers]]()
    for (kind, index), own in grips.items():
        arm, table = _Arm(rigging, model, own, getattr(problem, kind)[index]), getattr(problem, kind)[index]
        if isinstance(table, Support) and table.is_remote:
            arm.hold(index, table)
        elif isinstance(table, Load) and table.is_remote:
            loads[index] = arm.nodes[: 1 + model.dim], arm.forces(table)
        elif isinstance(table, Mass) and table.is_remote:
            arm.carry(table)
    drivers = _moving_supports(rigging, problem)
    fields = np.array([own.field(problem.mesh.aspect) for own in free])
    if free:
        _hold_mass_still(rigging, rigging.model(), fields)
    rigged = rigging.model()

    def applied(case: str, constant: bool) -> Numbers:
        forces, tables = rigged.applied(case, constant), problem.loads_of(case, constant)
        for index, (nodes, own) in loads.items():
            forces[:, nodes] += own.T * (problem.load[index] in tables)
        if free:
            whole = forces + (rigged.forces(case, constant) - rigged.applied(case, constant))
            whole += rigging.padded(
                sum(
                    (faces(k) for k in model.pressed if problem.load[k] in tables),
                    np.zeros(model.fixed.shape),
                )
            )
            motions, masses = _motions(rigged, fields)
            amounts = np.linalg.solve(
                np.einsum("jan,kan,n->jk", motions, motions, masses), np.tensordot(motions, whole)
            )
            forces -= np.tensordot(amounts, motions, 1) * masses
        return forces

    return replace(
        rigged, applied=applied, drivers={index: int(rigged.front[own]) for index, own in drivers.items()}
    )


class _Arm:
    """Attributes:
    nodes: its corners. The first is at the table's point, and the others lie along the axes from that.
    """

    def __init__(self, rigging: Rigging, model: DeckModel, region: DeckGrip, table: Attachment):
        problem, (grip, rows, rigid), dim = model.problem, region, model.dim
        frame, cell = grip.frame(table), min(problem.mesh.spacing)
        self._rigging, self._name, self._dim, self._turns = rigging, grip.name, dim, frame.turns
        self._at = np.pad(problem.mesh.origin + frame.at * cell, (0, 3 - dim))
        self._edge = cell * max(1.0, np.trace(frame.spread) ** 0.5, float(np.linalg.norm(frame.arm)))
        self._spring = max(model.rigid, grip.stiffness * force_unit(problem) / cell)  # more loses digits
        self.nodes = np.array([rigging.node(self._at + self._edge * own) for own in TETRAHEDRON])
        rigging.arms.append((self.nodes, 6 * self._spring / self._edge))
        if dim == 2:
            rigging.follow(self.nodes[3], self.field(self._at))
        values, axes = np.linalg.eigh(frame.inertia)
        rigging.link(self.turn().mixed(axes.T[values <= FLAT]), self._spring)
        if table.rigid:
            self._tie(rigid, model)
        else:
            self._follow(frame, rows, cell)

    def field(self, place: Numbers) -> Terms:
        """Its displacement there."""
        shares = (place - self._at)[: self._dim] / self._edge
        return Terms.of(self.nodes[: 1 + self._dim], np.r_[1 - shares.sum(), shares], self._dim)

    def turn(self) -> Terms:
        """Its rotation times the length of its edge, as sums of its corners' displacements."""
        weights = self._turns.swapaxes(1, 2) / 2
        return Terms(
            self.nodes[: 1 + self._dim],
            np.concatenate([-weights.sum(axis=1, keepdims=True), weights], axis=1),
        )

    def _tie(self, rows: sparse.csr_matrix, model: DeckModel) -> None:
        for row, place in zip(rows, rows @ model.points[model.front - 1], strict=True):
            if row.nnz == 1:
                self._rigging.tie(row.indices[0], self.field(place), model.rigid)
            else:
                self._rigging.link(
                    Terms.of(row.indices, row.data, self._dim).minus(self.field(place)), model.rigid
                )

    def _follow(self, frame: Frame, rows: sparse.csr_matrix, cell: float) -> None:
        dim, count = self._dim, len(frame.fit)
        lengths = np.where(np.arange(count) < dim, 1, self._edge / cell)[:, None]
        vectors = frame.forces((lengths * frame.fit).T)
        shares = np.c_[np.ones(len(vectors)), (frame.offsets - frame.arm) * cell / self._edge]
        shares[:, 0] -= shares[:, 1:].sum(axis=1)
        nodal, nodes = (
            (rows.T @ vectors.reshape(len(vectors), -1)).reshape(-1, dim, count),
            np.unique(rows.indices),
        )
        own = Terms(self.nodes[: 1 + dim], np.einsum("nj,nak->kja", shares, vectors))
        some = np.eye(count)[np.abs(own.weights).max(axis=(1, 2)) > 1e-9]
        self._rigging.balance(
            Terms(nodes, np.moveaxis(nodal[nodes], 2, 0)).mixed(some), own.mixed(some), self._spring
        )

    def hold(self, index: int, support: Support) -> None:
        ways, spring = np.reshape(support.directions(self._dim), (-1, self._dim)), support.stiffness or np.inf
        self._rigging.holds.append(
            Holds.of(index, np.full((len(ways), 1), self.nodes[0]), ways, min(spring, self._spring))
        )
        self._rigging.link(self.turn().mixed(support.turns(self._dim)), self._spring)

    def forces(self, load: Load) -> Numbers:
        """(1 + dim, dim), on its corners."""
        wrench = load.wrench(self._dim, self._edge)
        forces = np.tensordot(wrench[self._dim :], self.turn().weights, 1)
        forces[0] += wrench[: self._dim]
        return forces

    def carry(self, table: Mass) -> None:
        """As pairs of point masses along the axes."""
        dim, moments = self._dim, np.atleast_1d(table.inertia or 0.0)
        squares = np.full(2, moments[0] / 2) if dim == 2 else np.broadcast_to(moments.sum() / 2 - moments, 3)
        if squares.min() < -1e-9 * moments.max():
            raise InputError(
                f"{self._name}: inertia = {show(table.inertia)} is that of no body, since one moment "
                "exceeds the sum of the others, so a deck cannot state it"
            )
        for way in np.diag(np.sqrt(dim * squares.clip(0) / table.mass)):
            for place in (self._at + sign * np.pad(way, (0, 3 - dim)) for sign in (1, -1)):
                self._rigging.masses[self._rigging.twin(place, self.field(place))] = table.mass / (2 * dim)


def _moving_supports(rigging: Rigging, problem: Problem) -> dict[int, int]:
    """Their links act on twins that have their nodes' motion less the support's. Gives the driven nodes."""
    holds, drivers, dim = Holds.joined(rigging.holds, rigging.dim), {}, rigging.dim
    for index, support in enumerate(problem.support):
        if (support.moves or support.slides) and (rows := holds.support == index).any():
            nodes, each = np.unique(holds.nodes[rows], return_inverse=True)
            ways = basis_of(units_of(support.slides))[:, :dim]
            ways = ways[np.abs(ways @ holds.directions[rows].T).max(axis=1, initial=0) > 1e-6]
            own = Terms(
                np.array([rigging.node(rigging.place(nodes[0]))]),
                np.pad(ways, [(0, dim - len(ways)), (0, 0)]).T[:, None],
            )
            if support.moves:
                drivers[index] = rigging.node(rigging.place(nodes[0]))
                own = own.minus(Terms.of([drivers[index]], [-1.0], dim))
            twins = [
                rigging.twin(rigging.place(node), Terms.of([node], [1.0], dim).minus(own)) for node in nodes
            ]
            holds.nodes[rows, 0] = np.take(twins, each.ravel())
    rigging.holds = [holds]
    return drivers


def _motions(model: DeckModel, fields: Numbers) -> tuple[Numbers, Numbers]:
    """(count, dim, n), of some affine fields; and the nodal masses."""
    mesh = model.problem.mesh
    places = (model.points[model.front - 1, : model.dim] - mesh.origin) / min(mesh.spacing)
    return fields @ np.insert(places.T, 0, 1, axis=0), model.all_masses


def _hold_mass_still(rigging: Rigging, model: DeckModel, fields: Numbers) -> None:
    """As `physics/supports/relief.py` does, but on the nodes at the centres of a few lumps of mass."""
    (motions, masses), places = _motions(model, fields), model.points[model.front - 1]
    (heavy,), side = np.nonzero(masses), np.ptp(places, axis=0).max()
    while (lumps := distinct_rows(np.floor(places[heavy] / side))[1]).max() < min(LUMPS, len(heavy) // 4):
        side /= 1.3
    weights = np.bincount(lumps, masses[heavy])
    centres = np.transpose([np.bincount(lumps, np.abs(masses[heavy]) * own) for own in places[heavy].T])
    centres = centres / np.bincount(lumps, np.abs(masses[heavy]))[:, None]
    order = np.lexsort((np.linalg.norm(places[heavy] - centres[lumps], axis=1), lumps))
    nodes = heavy[order[np.searchsorted(lumps[order], np.arange(len(weights)))]]
    terms = (motions[..., nodes] * weights / weights.sum()).swapaxes(1, 2)
    mixes = np.linalg.inv(np.linalg.cholesky(np.einsum("jna,kan->jk", terms, motions[..., nodes])))
    rigging.balance(Terms(nodes, terms).mixed(mixes), None, 10 * model.rigid)
