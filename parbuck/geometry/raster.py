"""Lays a problem's regions onto one rank's part of the mesh, and checks that the result can be solved."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from parbuck.errors import InputError
from parbuck.geometry.boxes import Extent
from parbuck.geometry.cells import advice, lay_out_cells
from parbuck.geometry.rigid import free_motions
from parbuck.geometry.selection import Selection
from parbuck.geometry.window import Total, Window, outer, owned, total_of, touching
from parbuck.problem.loads import Support
from parbuck.problem.problem import Problem
from parbuck.problem.regions import Region
from parbuck.problem.values import AXES, show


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
    whole_cells: int
    """How many cells, over all ranks, a volume fraction of 1 stands for."""
    fixed: np.ndarray
    """(dim, *shape)"""
    forces: np.ndarray
    """(cases, dim, *shape), in the user's units, on fixed nodes too, with the point masses' weight only."""
    total_force: np.ndarray
    """(cases, dim), over all ranks."""
    support_nodes: tuple[int, ...]
    """How many nodes each support holds, over all ranks."""
    masses: np.ndarray
    """(*shape): the point masses, in the user's units."""
    gauges: np.ndarray
    """(tables, dim, *shape): their sum with a displacement is what each [[deflection]] measures."""

    @property
    def attached(self) -> np.ndarray:
        """The nodes that carry a load, a point mass or a gauge, and so must belong to the part."""
        return self.forces.any(axis=(0, 1)) | (self.masses > 0) | self.gauges.any(axis=(0, 1))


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
    solid, material, stiffness, whole = lay_out_cells(problem, window, inside, total)
    fixed, support_nodes = _supports(problem, window, material, total)
    masses, gauges = np.zeros(window.shape), np.zeros((len(problem.deflection), *fixed.shape))
    for name, table in problem.regions("mass"):
        masses += table.mass * _shares(name, table, window, material, total)
    for gauge, (name, table) in zip(gauges, problem.regions("deflection"), strict=True):
        gauge[...] = np.multiply.outer(table.unit(mesh.dim), _shares(name, table, window, material, total))
    forces = np.zeros((len(problem.cases), mesh.dim, *window.shape))
    total_force = np.zeros(forces.shape[:2])
    for index, case in enumerate(problem.cases):
        forces[index], total_force[index] = _case(problem, case, window, material, fixed, total)
        if problem.mass and (gravity := problem.gravity(case)):
            forces[index] += np.multiply.outer(gravity, masses)
            total_force[index] += np.multiply(gravity, sum(table.mass for table in problem.mass))
    return Setup(
        exists=owned(exists),
        inside=owned(inside),
        solid=owned(solid),
        void=owned(exists & ~material),
        stiffness=owned(stiffness),
        whole_cells=whole,
        fixed=fixed,
        forces=forces,
        total_force=total_force,
        support_nodes=support_nodes,
        masses=masses,
        gauges=gauges,
    )


def _supports(
    problem: Problem, window: Window, material: np.ndarray, total: Total
) -> tuple[np.ndarray, tuple[int, ...]]:
    fixed = np.zeros((window.mesh.dim, *window.shape), dtype=bool)
    on_material = touching(material)
    counts = []
    for name, support in problem.regions("support"):
        selection = Selection.of(name, support, window, total)
        nodes = selection.nodes(material)
        held, useful = total_of(total, nodes.sum(), (nodes & on_material).sum())
        if not useful:
            raise _misplaced(name, support, selection, total)
        fixed[[AXES.index(letter) for letter in support.fix]] |= nodes
        counts.append(int(held))
    if motions := free_motions(fixed & on_material, window, total):
        raise InputError(
            f"[[support]] leaves a rigid motion free: {', '.join(motions)}; fix more directions or more nodes"
        )
    return fixed, tuple(counts)


def _case(
    problem: Problem, case: str, window: Window, material: np.ndarray, fixed: np.ndarray, total: Total
) -> tuple[np.ndarray, np.ndarray]:
    """The nodal forces of one load case, and their sum."""
    loads = [(name, load) for name, load in problem.regions("load") if load.case == case]
    forces, resultant, apart = np.zeros(fixed.shape), np.zeros(len(fixed)), 0.0
    for name, load in loads:
        if load.force is None:
            continue
        part = np.multiply.outer(load.force, _shares(name, load, window, material, total))
        (acting,) = total_of(total, np.abs(part[~fixed]).sum())
        if not acting:
            raise InputError(f"{name} acts only on nodes that [[support]] has fixed in its direction")
        forces += part
        resultant += load.force
        apart += acting
    (together,) = total_of(total, np.abs(forces[~fixed]).sum())
    if together <= 1e-12 * apart and not any(problem.gravity(case) or ()):
        names = " and ".join(name for name, _ in loads)
        raise InputError(f"{names} cancel everywhere, so the case {show(case)} is a zero load")
    return forces, resultant


def _shares(name: str, load: Region, window: Window, material: np.ndarray, total: Total) -> np.ndarray:
    """Each node's share of a load. They sum to 1 over the ranks."""
    selection = Selection.of(name, load, window, total)
    weights = selection.load_weights(material)
    (whole,) = total_of(total, weights.sum())
    if not whole > 0:
        raise _misplaced(name, load, selection, total)
    return weights / whole


def _misplaced(name: str, region: Region, selection: Selection, total: Total) -> InputError:
    """Why a support or load found no material: it lies on void, or would be empty anyway. Collective."""
    window = selection.window
    everywhere = Extent.whole(window.mesh).contains(window.centres)
    taken = selection.nodes(everywhere) if isinstance(region, Support) else selection.load_weights(everywhere)
    if total_of(total, taken.sum()) != [0]:
        return InputError(f"{name} lies only on [[void]] cells, where there is no material to take it")
    return InputError(f"{name} is empty: no node lies in it; {advice(region, window)}")
