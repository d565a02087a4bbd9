"""Lays a problem's regions onto one rank's part of the mesh, and checks that the result can be solved."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from parbuck.conditions.fittings.remote import Payload
from parbuck.conditions.frame import Grip
from parbuck.conditions.holds import PIN_PENALTY
from parbuck.conditions.loads.kinds import acceleration, point_forces
from parbuck.conditions.loads.term import PointForces
from parbuck.conditions.rigid import Demand, Motion
from parbuck.conditions.supports import Supports, free_in_room, lay_out_supports
from parbuck.errors import InputError
from parbuck.geometry.cells import lay_out_cells
from parbuck.geometry.placed import Placed
from parbuck.geometry.regions.boxes import Extent
from parbuck.geometry.window import Total, Window, outer, owned, total_of
from parbuck.problem.loads import Load
from parbuck.problem.problem import Problem
from parbuck.problem.regions import Region
from parbuck.problem.supports import Holding
from parbuck.problem.values import show
from parbuck.problem.whole import Touching


class Applied(NamedTuple):
    """The forces of one [[load]] on its region."""

    name: str
    table: Load
    nodes: np.ndarray  # (count, dim), indices into this rank's nodes
    forces: np.ndarray  # (count, dim)


class Gripped(NamedTuple):
    nodes: np.ndarray  # (count, dim): the points of the grip, as indices into this rank's nodes
    grip: Grip


@dataclass(frozen=True, eq=False)
class Setup:
    """Fields on a rank's box of nodes, without ghosts. Cell i is the cell whose lower corner is node i."""

    exists: np.ndarray
    """There is such a cell: false at the last node of each axis."""
    inside: np.ndarray
    """The cell exists and is not padding."""
    solid: np.ndarray
    void: np.ndarray
    """Includes the padding, but no solid cell and no cell that does not exist."""
    stiffness: np.ndarray
    """The cell's Young's modulus over `material.young`; 1 outside solids that have their own."""
    densities: np.ndarray | float
    """The same for its density."""
    expansions: np.ndarray | float
    strengths: np.ndarray | float
    whole_cells: int
    """How many cells, over all ranks, a volume fraction of 1 stands for."""
    supports: Supports
    free: dict[Holding, list[Motion]]
    """The rigid motions that each of the problem's `holdings` leaves the room."""
    grips: dict[tuple[str, int], Gripped]
    """By their kind and index, the tables that are rigid or remote."""
    fluids: dict[int, PointForces]
    """By the index of their [[load]], the pressures that follow their surface."""
    forces: np.ndarray
    """(cases, dim, *shape), in the user's units, on fixed nodes too, without the part's own weight."""
    constant_forces: np.ndarray
    """The part of `forces` that no load factor multiplies."""
    applied: list[Applied]
    """The same by table, but for the weight of the point masses."""
    masses: np.ndarray
    """(*shape): the point masses that are not remote, in the user's units."""
    pulled: np.ndarray
    """The nodes of the `grips`, and of the supports that impose a displacement."""
    gauges: np.ndarray
    """(tables, dim, *shape): their sum with a displacement is what each [[deflection]] measures."""

    @property
    def attached(self) -> np.ndarray:
        """The nodes that carry a load, a mass, a gauge or a joint, and so must belong to the part."""
        fields = (self.forces, self.constant_forces, self.gauges)
        return np.any([self.masses > 0, self.pulled, *(field.any(axis=(0, 1)) for field in fields)], axis=0)

    @property
    def touching(self) -> Touching:
        sliding = {("support", index): own.touching for index, own in self.supports.seats.items()}
        return sliding | {key: own.grip.touching for key, own in self.grips.items()}

    def demands(self, problem: Problem) -> list[Demand]:
        """What must hold a part: the supports of each case, and those of vibration if that counts."""
        return [
            Demand(self.supports.only(problem, own).restraints(problem.mesh.spacing), len(self.free[own]))
            for own in map(Holding, problem.binding_sets)
        ]


def rasterize(problem: Problem, box: Sequence[slice] | None = None, total: Total = lambda a: a) -> Setup:
    """The set-up on `box`, the mesh nodes that this rank owns; all of them by default.

    Collective through `total`, which sums an array over the ranks. Raises the same InputError on all.
    """
    mesh = problem.mesh
    window = Window.around(mesh, mesh.node_box if box is None else box)
    exists = outer(
        (centres > -offset) & (centres < cells - offset)
        for centres, offset, cells in zip(window.centres, mesh.offset, mesh.cells, strict=True)
    )
    inside = Extent.whole(mesh).contains(window.centres)
    cells = lay_out_cells(problem, window, inside, total)
    supports, vectors = lay_out_supports(problem, window, cells.material, total), (mesh.dim, *window.shape)
    free = free_in_room(problem, supports, window, cells.material, total)
    place = partial(Placed.of, window=window, room=cells.material, total=total)
    masses, gauges = np.zeros(window.shape), np.zeros((len(problem.deflection), *vectors))
    for name, table in problem.regions("mass"):
        masses += 0.0 if table.is_remote else table.mass * place(name, table).shares()
    for gauge, (name, table) in zip(gauges, problem.regions("deflection"), strict=True):
        shares = place(name, table).shares()
        if table.relative_to:
            shares -= place(f"{name}: relative_to", table.relative_to).shares()
        if total_of(total, np.abs(shares).sum()) < [1e-9]:
            raise InputError(f"{name}: relative_to is its own region, so it would always measure 0")
        gauge[...] = np.multiply.outer(table.unit(mesh.dim), shares)
    grips, pulled = _grips(problem, place), np.zeros(window.shape, bool)
    moving = [own.nodes for k, own in supports.seats.items() if problem.support[k].moves]
    for nodes in moving + [own.nodes for own in grips.values()]:
        pulled[*nodes.T] = True
    payloads = [
        (grips["mass", index].nodes, Payload(problem, grips["mass", index].grip, table))
        for index, table in enumerate(problem.mass)
        if table.is_remote
    ]

    def weight(tables: list[Load]) -> np.ndarray:
        pull = acceleration(tables, np.ix_(*window.lengths(window.nodes)))
        forces = np.zeros(vectors) if pull is None else pull * masses
        for nodes, own in payloads:
            forces[:, *nodes.T] += own.static.forces(own.weight(tables) @ own.static.fit).T
        return forces

    forces, constant_forces = (np.zeros((len(problem.cases), *vectors)) for _ in range(2))
    applied = list[Applied]()
    for index, case in enumerate(problem.cases):
        fixed = supports.only(problem, Holding(problem.supports_of(case))).fixed
        for constant in sorted({load.constant for load in problem.loads_of(case)}):
            field = weight(problem.loads_of(case, constant))
            applied += _add_forces(problem, case, constant, place, fixed, field, total)
            forces[index] += field
            if constant:
                constant_forces[index] = field
    return Setup(
        exists=owned(exists),
        inside=owned(inside),
        solid=owned(cells.solid),
        void=owned(exists & ~cells.material),
        stiffness=owned(cells.stiffness),
        densities=_owned(cells.masses),
        expansions=_owned(cells.expansions),
        strengths=_owned(cells.strengths),
        whole_cells=cells.whole,
        supports=supports,
        free=free,
        grips=grips,
        fluids={
            index: point_forces(table, place(name, table))[0]
            for index, (name, table) in enumerate(problem.regions("load"))
            if problem.follows(table)
        },
        forces=forces,
        constant_forces=constant_forces,
        applied=applied,
        masses=masses,
        pulled=pulled,
        gauges=gauges,
    )


def _owned(cells: np.ndarray | float) -> np.ndarray | float:
    return owned(cells) if isinstance(cells, np.ndarray) else cells


def node_penalty(problem: Problem) -> float:
    """The constant of a spring that holds a node of the stiffest material as a pin does."""
    moduli = (problem.material.within(own).modulus for own in (None, *problem.solid))
    return PIN_PENALTY * max(moduli) * float(np.prod(problem.mesh.aspect))


def _grips(problem: Problem, place: Callable[[str, Region], Placed]) -> dict[tuple[str, int], Gripped]:
    grips = {}
    for kind in ("support", "load", "mass"):
        for index, (name, table) in enumerate(problem.regions(kind)):
            if table.rigid or table.is_remote:
                patch = (placed := place(name, table)).gripped()
                grip = Grip.of(placed, patch, node_penalty(problem) / float(patch.sum(patch.shares() ** 2)))
                first = [along[0] for along in placed.window.nodes]
                grips[kind, index] = Gripped((patch.points - first).astype(int), grip)
    return grips


def nodal_forces(load: Load, placed: Placed) -> np.ndarray:
    """(dim, *nodes): the forces of one table on its region. Collective."""
    window = placed.window
    spread = (window.spread(patch.points, forces) for patch, forces in point_forces(load, placed))
    return sum(spread, np.zeros((window.mesh.dim, *window.shape)))


def strongest_acceleration(problem: Problem, case: str, constant: bool | None = None) -> np.ndarray:
    """(dim,): the largest size of each component at the domain's corners, for `Problem.loads_of`."""
    corners = np.ix_(*np.transpose([problem.mesh.origin, np.add(problem.mesh.origin, problem.mesh.size)]))
    found = acceleration(problem.loads_of(case, constant), corners)
    return np.zeros(len(corners)) if found is None else np.abs(found).reshape(len(corners), -1).max(axis=1)


def _add_forces(
    problem: Problem,
    case: str,
    constant: bool,
    place: Callable[[str, Region], Placed],
    fixed: np.ndarray,
    forces: np.ndarray,
    total: Total,
) -> list[Applied]:
    """Adds those of a case's constant loads, or of its others, and gives those of each table."""
    tables, apart = problem.loads_of(case, constant), 0.0
    loads = [(name, load) for name, load in problem.regions("load") if load in tables and load.has_region]
    applied = []
    for name, load in loads:
        part = nodal_forces(load, place(name, load))
        given, acting = total_of(total, np.abs(part).sum(), np.abs(part[~fixed]).sum())
        if given and not acting:
            raise InputError(f"{name} acts only on nodes that [[support]] has fixed in its direction")
        applied += (
            [Applied(name, load, np.argwhere(part.any(axis=0)), part[:, part.any(axis=0)].T)] if given else []
        )
        forces += part
        apart += acting
    (together,) = total_of(total, np.abs(forces[~fixed]).sum())
    if loads and together <= 1e-12 * apart and not strongest_acceleration(problem, case, constant).any():
        names = " and ".join(name for name, _ in loads)
        whole = len(loads) == len(problem.loads_of(case))
        outcome = f"the case {show(case)} is a zero load" if whole else "leave them out"
        raise InputError(f"{names} cancel everywhere, so {outcome}")
    return applied
