"""Finds the rigid motions that some restraints leave free."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from parbuck.arrays import Mask, Numbers, unit
from parbuck.conditions.holds import Holds
from parbuck.errors import InputError
from parbuck.geometry.placed import across_axis
from parbuck.geometry.window import Total
from parbuck.problem import Mesh, Problem, Support
from parbuck.problem.regions import axis_of
from parbuck.problem.values import AXES, show


class Restraints(NamedTuple):
    """Every direction in which a node is held, rigidly or not: a row for each.

    Positions are counted in cells. A motion that is rigid on the real grid is rigid on that of unit cubes
    too, once its components are multiplied by the cells' sizes. So the directions are divided by them.
    """

    nodes: np.ndarray  # (rows, dim)
    directions: Numbers  # (rows, dim), of length 1, or 0 for a row that holds only a turn
    couples: Numbers  # (rows, 3): the moment that goes with each, as when it acts off its node

    @classmethod
    def at(cls, nodes: np.ndarray, directions: Numbers) -> "Restraints":
        return cls(nodes, directions, np.zeros((len(nodes), 3)))

    @classmethod
    def of(cls, fixed: Mask, holds: Holds | None = None, spacing: Sequence[float] = ()) -> "Restraints":
        """`fixed` is (dim, *nodes). `spacing` goes with `holds`."""
        rows = np.argwhere(fixed)
        own = cls.at(rows[:, 1:], np.eye(len(fixed))[rows[:, 0]])
        return (
            own if holds is None else cls.joined([own, cls.at(holds.nodes, unit(holds.directions / spacing))])
        )

    @classmethod
    def as_one(cls, support: Support, mesh: Mesh, nodes: np.ndarray, first: Sequence[float]) -> "Restraints":
        """Those of a support with `at`, or of a pin that slides. Each of its nodes has them all.

        `first` is the position of the node 0, from the domain's lowest corner.
        """
        dim, shifts = mesh.dim, unit(support.held(mesh.dim) / mesh.spacing)
        point, turns = support.at, np.pad(support.turns(dim), [(0, 0), (6 - 2 * dim, 0)])
        if point is None:
            point, turns = axis_of(support)[0], across_axis(support, 3)[: 2 * dim - 4]
        arms = _in_space(np.subtract(point, mesh.origin) / mesh.spacing - first - nodes)
        turns = np.broadcast_to(unit(turns * (*mesh.spacing, 1.0)[:3]), (len(nodes), *turns.shape))
        couples = np.concatenate([np.cross(arms[:, None], _in_space(shifts)), turns], axis=1)
        directions = np.tile(np.pad(shifts, [(0, turns.shape[1]), (0, 0)]), (len(nodes), 1))
        return cls(np.repeat(nodes, couples.shape[1], axis=0), directions, couples.reshape(-1, 3))

    @classmethod
    def joined(cls, parts: Sequence["Restraints"]) -> "Restraints":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def where(self, rows: Mask) -> "Restraints":
        return Restraints(*(own[rows] for own in self))

    def on(self, nodes: Mask) -> "Restraints":
        """Those of the marked nodes."""
        return self.where(nodes[*self.nodes.T])

    def shifted(self, corner: Sequence[float]) -> "Restraints":
        """With the position of this rank's first node added, so that all ranks count from one place."""
        return self._replace(nodes=self.nodes + np.array(corner))


class Demand(NamedTuple):
    """A part is held if these restraints leave it no more rigid motions than the `free` ones of its room."""

    restraints: Restraints
    free: int = 0


class Motion(NamedTuple):
    """The displacement shift + turn x position, on the grid of unit cubes. Both have three entries."""

    shift: Numbers
    turn: Numbers

    def along(self, held: Restraints) -> Numbers:
        """(rows,): how far it moves each node in the direction in which that is held."""
        points, directions = map(_in_space, held[:2])
        return ((self.shift + np.cross(self.turn, points)) * directions).sum(
            axis=1
        ) + held.couples @ self.turn

    def field(self, aspect: Sequence[float]) -> Numbers:
        """(dim, 1 + dim): the true displacement as an affine field, for cells of these sizes."""
        dim = len(aspect)
        scaled = np.c_[self.shift, np.cross(self.turn, np.eye(3)).T][:dim, : 1 + dim]
        return scaled / np.outer(aspect, np.r_[1, aspect])

    def name(self, spacing: Sequence[float]) -> str:
        """For cells of these sizes."""
        dim, turns = len(spacing), self.turn.any()
        if np.count_nonzero(own := self.turn if turns else self.shift) == 1:
            axis = AXES[np.flatnonzero(own)[0]]
        else:
            axis = f"an axis along {_vector(own * spacing)}" if turns else _vector(own[:dim] / spacing)
        return f"rotation about {axis}" if turns else f"translation along {axis}"


def free_motions(held: Restraints, total: Total = lambda sums: sums) -> list[Motion]:
    """A basis of the rigid motions that move no node along a direction in which it is held.

    Args:
        held: this rank's restraints, at positions that all ranks count from one place.
        total: sums an array over the ranks. Through it, this is collective.
    """
    dim, (points, directions) = held.nodes.shape[1], map(_in_space, held[:2])

    def products(a: Numbers, b: Numbers) -> Numbers:
        return total((a.T @ b).ravel()).reshape(3, 3)

    stiffness, arms = products(directions, directions), np.cross(points, directions) + held.couples
    # For a turn w, the shift -best w leaves the least sum of squared held displacements: w' arms' arms w.
    best = np.linalg.pinv(stiffness, 1e-12, hermitian=True) @ products(directions, arms)
    arms -= directions @ best
    shifts = [Motion(shift, np.zeros(3)) for shift in _unresisted(stiffness, range(dim))]
    turns = _unresisted(products(arms, arms), [2] if dim == 2 else range(3))
    return shifts + [Motion(-best @ turn, turn) for turn in turns]


def not_held(problem: Problem, tables: Sequence[int], motions: Sequence[Motion]) -> InputError:
    """The error for the supports with these indices, which leave these motions free."""
    mesh, supports = problem.mesh, [problem.support[index] for index in tables]
    names, remedy = (motion.name(mesh.spacing) for motion in motions), "fix more directions or more nodes"
    if any(support.pin for support in supports):
        remedy = "a pin lets the part turn about its axis, so it needs a second support away from that"
        remedy += ", and it slides along the axis unless its fix names that" * (mesh.dim == 3)
    elif any(support.at for support in supports):
        remedy = "a support with at lets its region turn, so give it fix_turn, or add another support"
    cases = [own for own in problem.cases if problem.supports_of(own) == tuple(tables)]
    cases = [own for own in cases if not problem.is_relieved(own)]
    where = f" in the case {show(cases[0])}" if 0 < len(cases) < len(problem.cases) else ""
    remedy += ". If the part is really free to move so, add a [[load]] with inertia_relief = true" * bool(
        cases
    )
    return InputError(f"[[support]] leaves a rigid motion free{where}: {', '.join(names)}; {remedy}")


def _in_space(vectors: np.ndarray) -> Numbers:
    return np.pad(1.0 * vectors, ((0, 0), (0, 3 - vectors.shape[1])))


def _unresisted(resistance: Numbers, possible: Sequence[int]) -> list[Numbers]:
    """The null space of a (3, 3) matrix within some axes, as unit vectors: first whole axes, then others."""
    # Two nodes a cell apart already resist a turn with 1/2.
    resisted = [axis for axis in possible if resistance[axis, axis] > 1e-3]
    free = [np.eye(3)[axis] for axis in possible if axis not in resisted]
    if len(resisted) < 2:
        return free
    scale = np.sqrt(resistance.diagonal()[resisted])
    values, vectors = np.linalg.eigh(resistance[np.ix_(resisted, resisted)] / np.outer(scale, scale))
    others = (vector / scale @ np.eye(3)[resisted] for vector in vectors.T[values < 1e-12])
    return free + [vector / np.linalg.norm(vector) for vector in others]


def _vector(direction: Numbers) -> str:
    direction = np.round(direction / direction[np.abs(direction).argmax()], 3) + 0.0
    return f"[{', '.join(f'{part:g}' for part in direction)}]"
