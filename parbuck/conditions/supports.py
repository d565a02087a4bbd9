"""Lays a problem's supports onto one rank's nodes: as fixed unknowns, as springs, or as pins."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from parbuck.arrays import Mask, Numbers
from parbuck.conditions.frame import Grip
from parbuck.conditions.holds import Holds
from parbuck.conditions.rigid import Motion, Restraints, free_motions, not_held
from parbuck.errors import InputError
from parbuck.geometry.placed import Placed, across_axis, around_axis, from_axis
from parbuck.geometry.window import TOLERANCE, Total, Window, total_of, touching
from parbuck.problem.problem import Problem
from parbuck.problem.supports import Holding, Support

# Of a cell. A pin leaves out a node this near its axis, but not on it: a circle so tight would act as a kink.
HUB = 0.25


class Seat(NamedTuple):
    """Where one support acts."""

    nodes: np.ndarray  # (count, dim), indices into this rank's nodes
    everywhere: int  # how many there are over all ranks
    centre: Numbers  # its `at`, or else their mean, in the user's coordinates
    in_hole: bool  # its shape takes in cells of a void
    fixed_axes: list[int]  # the components that are zero there
    touching: tuple[int, ...]  # as a `Grip` has them
    as_one: Restraints | None  # if it `acts_as_one`

    def mask(self, shape: tuple[int, ...]) -> Mask:
        marked = np.zeros(shape, bool)
        marked[*self.nodes.T] = True
        return marked


class Supports(NamedTuple):
    """Some of a problem's supports, on a rank's nodes."""

    fixed: Mask  # (dim, *nodes)
    holds: Holds  # the pins and the springs
    seats: dict[int, Seat]  # by the index of the [[support]]

    @classmethod
    def of(cls, shape: tuple[int, ...], holds: Holds, seats: dict[int, Seat]) -> "Supports":
        fixed = np.zeros((len(shape), *shape), bool)
        for seat in seats.values():
            for axis in seat.fixed_axes:
                fixed[axis, *seat.nodes.T] = True
        return cls(fixed, holds, seats)

    def only(self, problem: Problem, holding: Holding) -> "Supports":
        if list(holding.tables) == list(self.seats) and not holding.odd:
            return self
        tables = {
            index: problem.support[index].in_class(holding.odd, len(self.fixed)) for index in holding.tables
        }
        seats = {
            index: self.seats[index]._replace(fixed_axes=own.fixed_axes) for index, own in tables.items()
        }
        return Supports.of(
            self.fixed.shape[1:], self.holds.where(np.isin(self.holds.support, holding.tables)), seats
        )

    @property
    def held(self) -> Mask:
        """(dim, *nodes): the components that a support of any kind acts on. A pin or a joint acts on all."""
        held, springs = self.fixed.copy(), self.holds.elastic
        for nodes in (self.holds.pins.nodes, *(own.nodes for own in self.seats.values() if own.as_one)):
            held[:, *nodes.T] = True
        rows, axes = np.nonzero(springs.directions)
        held[axes, *springs.nodes[rows].T] = True
        return held

    def restraints(self, spacing: Sequence[float]) -> Restraints:
        whole = {index: own.as_one for index, own in self.seats.items() if own.as_one}
        holds = self.holds.where(~np.isin(self.holds.support, list(whole)))
        return Restraints.joined([Restraints.of(self.fixed, holds, spacing), *whole.values()])


def lay_out_supports(problem: Problem, window: Window, material: Mask, total: Total) -> Supports:
    """All of them. Collective."""
    mesh, parts, seats, first = window.mesh, [], {}, _first(window)
    for index, (name, support) in enumerate(problem.regions("support")):
        placed = Placed.of(name, support, window, material, total)
        shares = placed.shares() if support.stiffness or support.at else None
        nodes = placed.nodes() if shares is None else shares > 0
        where = np.argwhere(nodes)
        if support.pin:
            parts += _pin(index, support, placed, where)
        if not (support.at or support.fixed_axes):
            springs = np.inf if shares is None else support.stiffness * shares[nodes]
            parts += [Holds.of(index, where, np.array(d), springs) for d in support.directions(mesh.dim)]
        hole = (placed.selection.cells() & ~material).any() if support.shape else False
        count, holes, *sums = total_of(total, len(where), hole, *(where + first).sum(axis=0))
        centre = np.array(support.at or mesh.origin + np.divide(sums, count) * mesh.spacing)
        touching = Grip.of(placed).touching if support.slides else ()
        as_one = Restraints.as_one(support, mesh, where, first) if support.acts_as_one else None
        seats[index] = Seat(where, int(count), centre, holes > 0, support.fixed_axes, touching, as_one)
    return Supports.of(window.shape, Holds.joined(parts, mesh.dim), seats)


def _first(window: Window) -> list[float]:
    return [along[0] for along in window.nodes]


def free_in_room(
    problem: Problem, supports: Supports, window: Window, material: Mask, total: Total
) -> dict[Holding, list[Motion]]:
    """The rigid motions that each of the `holdings` leaves. Raises InputError if it may not. Collective."""
    free, nodes = {}, touching(material)
    for holding in problem.holdings:
        held = supports.only(problem, holding).restraints(window.mesh.spacing).on(nodes)
        free[holding] = motions = free_motions(held.shifted(_first(window)), total)
        if motions and not (holding.odd or problem.may_move(holding.tables)):
            raise not_held(problem, holding.tables, motions)
    return free


def _pin(index: int, support: Support, placed: Placed, nodes: np.ndarray) -> list[Holds]:
    """Each node keeps its own distance from the axis, so even a stepped wall turns freely. Collective."""
    mesh = placed.window.mesh
    offsets = from_axis(support, mesh.origin + (nodes + _first(placed.window)) * mesh.spacing)
    radii, cell = np.linalg.norm(offsets, axis=1, keepdims=True), min(mesh.spacing)
    around, on_axis = radii[:, 0] >= HUB * cell, radii[:, 0] <= TOLERANCE * cell
    normals = offsets[around] / radii[around]
    tangents = around_axis(support, normals)
    parts = [Holds.of(index, nodes[around], normals, turns=tangents / np.sqrt(radii[around]))]
    across = across_axis(support, mesh.dim)
    parts += [Holds.of(index, nodes[on_axis], direction) for direction in across]

    radial = Holds.joined(parts, mesh.dim).directions @ across.T
    if np.linalg.eigvalsh(placed.total((radial.T @ radial).ravel()).reshape(2, 2))[0] < 1e-3:
        raise InputError(
            f"{placed.name}: pin = true takes in too few nodes to hold the part in every radial direction; "
            f"give it a radius of at least a cell, {max(mesh.spacing):.6g}"
        )
    return parts
