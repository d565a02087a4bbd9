"""A design's solid cells as an input deck for CalculiX and Abaqus, with its supports, loads and masses."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from scipy import sparse

from parbuck.arrays import Mask, Numbers
from parbuck.conditions.frame import Grip
from parbuck.conditions.setup import Setup, rasterize
from parbuck.errors import InputError
from parbuck.export.decks.cards import BRICK, followers
from parbuck.export.decks.held_cells import cells_at_nodes, demanded_cells
from parbuck.export.decks.joints import DeckGrip, with_joints
from parbuck.export.decks.model import DeckModel, Faces
from parbuck.export.decks.nonlinear import DeckPath, on_path
from parbuck.export.decks.steps import Factors
from parbuck.export.decks.writer import write_decks
from parbuck.geometry.patch import Patch
from parbuck.problem import Load, Problem
from parbuck.problem.supports import Holding
from parbuck.problem.whole import whole_cells, whole_of

THRESHOLD = 0.5  # the density from which a cell is in a deck
MOST_LOAD_LOST = 0.05
SIDES = np.array([[6, 4], [3, 5], [1, 2]])  # a brick's faces, by the axis across each and its end
ABOUT = f"The cells of a parbuck design with a density of {THRESHOLD} or more, in the problem's units."


def write_inp(
    path: Path,
    density: np.ndarray,
    problem: Problem,
    factors: Factors | None = None,
    nonlinear: DeckPath | None = None,
    dialect: str = "calculix",
) -> list[str]:
    """Writes the deck, and returns warnings. With `nonlinear`, it has that path's shape and steps."""
    if problem.mesh.symmetries:
        density, problem = whole_cells(problem.mesh, density), whole_of(problem, rasterize(problem).touching)
    mesh, setup = problem.mesh, rasterize(problem)
    solid = np.zeros(mesh.cells, bool)
    solid[mesh.design_box] = density >= THRESHOLD
    if not solid.any():
        raise InputError(f"no cell of the design has a density of {THRESHOLD} or more, so the deck is empty")
    cells = demanded_cells(solid, setup.demands(problem))
    if not cells.any():
        raise InputError(f"the supports do not hold the cells with a density of {THRESHOLD} or more")
    warnings = []
    if dropped := np.count_nonzero(solid & ~cells):
        warnings.append(
            f"{dropped} of {np.count_nonzero(solid)} solid cells are left out: they are islands, "
            "or hang on an edge or a corner, and would make the model singular."
        )
    model_on = partial(brick_model, problem, setup, cells, nonlinear)
    warnings += _about_lost(problem, setup, cells)
    return write_decks(path, problem, model_on, ABOUT, warnings, factors, dialect, nonlinear)


def brick_model(
    problem: Problem, setup: Setup, cells: Mask, path: DeckPath | None, tables: tuple[int, ...]
) -> DeckModel:
    """A brick for each of some cells.

    Args:
        setup: on the whole mesh.
        cells: those of the mesh that become bricks.
        tables: the indices of the supports that act.
    """
    mesh, supports, reached = (
        problem.mesh,
        setup.supports.only(problem, Holding(tables)),
        cells_at_nodes(cells) > 0,
    )
    used = cells_at_nodes(np.atleast_3d(cells)) > 0
    lattice = np.cumsum(used).reshape(used.shape) * used
    numbers = lattice if mesh.dim == 3 else lattice[..., 0]  # by the mesh's nodes
    places, indices = np.argwhere(used) - (*mesh.offset, 0)[:3], np.cumsum(reached).reshape(reached.shape) - 1
    points = places * (*mesh.spacing, mesh.thickness)[:3] + (*mesh.origin, 0.0)[:3]
    holds, front = supports.holds.where(reached[*supports.holds.nodes.T]), numbers[reached]
    fields = np.broadcast_arrays(setup.stiffness, setup.densities, setup.expansions, setup.strengths)
    substances, masses = np.transpose([own[*np.nonzero(cells)] for own in fields]), np.zeros(reached.shape)
    for corner in np.ndindex((2,) * mesh.dim):
        masses[*(np.argwhere(cells) + corner).T] += substances[:, 1] * mesh.cell_volume / 2**mesh.dim

    def forces(chosen: Callable[[Load], bool]) -> Numbers:
        total = np.zeros((mesh.dim, *reached.shape))
        for own in (own for own in setup.applied if chosen(own.table)):
            total[:, *own.nodes.T] += own.forces.T
        return total[:, reached]

    def applied(case: str, constant: bool) -> Numbers:
        given = problem.loads_of(case, constant)
        return forces(lambda own: own in given and not (own.is_remote or problem.follows(own)))

    def sets(name: str, nodes: Iterator[tuple[int, np.ndarray]]) -> dict[str, np.ndarray]:
        layers = [0] if mesh.dim == 3 else [0, 1]
        return {f"{name}{k + 1}": np.add.outer(own[own > 0], layers).ravel() for k, own in nodes if own.any()}

    def gauged(sign: int) -> Iterator[tuple[int, np.ndarray]]:
        for index, (table, gauge) in enumerate(zip(problem.deflection, setup.gauges, strict=True)):
            yield index, numbers[sign * np.tensordot(table.unit(mesh.dim), gauge, 1) > 0]

    def gripped(nodes: np.ndarray, grip: Grip) -> DeckGrip:
        patch, kept = grip.patch, reached[*nodes.T]
        if patch.weights[kept].sum() < (1 - MOST_LOAD_LOST) * patch.weights.sum():
            raise InputError(
                f"{grip.name} acts where the deck has no cell; a [[solid]] under it keeps material there"
            )
        moved = (points[numbers[*nodes[kept].T] - 1, : mesh.dim] - mesh.origin) / mesh.spacing
        patch = replace(patch, points=moved, weights=patch.weights[kept], counted=patch.counted[kept])
        rows = sparse.identity(len(front), format="csr")[indices[*nodes[kept].T]]
        return DeckGrip(grip._replace(patch=patch), rows, rows)

    model = DeckModel(
        problem,
        points,
        "C3D8I" if problem.domain.element == "incompatible" else "C3D8",
        lattice[tuple((np.argwhere(np.atleast_3d(cells))[:, None] + BRICK).T)].T,
        substances,
        front,
        lambda: followers(front + 1, front) if mesh.dim == 2 else (),
        supports.fixed[:, reached],
        holds._replace(nodes=indices[*holds.nodes.T][:, None]),
        setup.masses[reached],
        ((problem.material.density or 0.0) * masses + setup.masses)[reached],
        ((problem.material.density or 1.0) * masses + setup.masses)[reached],
        applied,
        {
            index: _faces(own.patch, cells, problem.load[index].pressure or 0.0)
            for index, own in setup.fluids.items()
        },
        sets("SUPPORT", ((k, numbers[*seat.nodes.T]) for k, seat in supports.seats.items())),
        sets("GAUGE", gauged(1)) | sets("REFERENCE", gauged(-1)),
    )
    grips = {
        key: gripped(*own) for key, own in setup.grips.items() if key[0] != "support" or key[1] in tables
    }
    return with_joints(
        *on_path(model, grips, path),
        setup.free[Holding(tables)],
        lambda k: forces(lambda own: own is problem.load[k]),
    )


def _faces(patch: Patch, cells: Mask, pressure: float) -> Faces:
    """A face that the patch covers in part gets that share of the pressure."""
    assert patch.normals is not None
    mesh, axes = patch.mesh, np.abs(patch.normals).argmax(axis=1)
    behind = tuple(np.floor(patch.points - patch.normals / 2).astype(int).T + np.array(mesh.offset)[:, None])
    sides = SIDES[axes, (patch.normals.sum(axis=1) > 0).astype(int)]
    pressures = pressure * patch.weights * np.take(mesh.spacing, axes) / mesh.cell_volume
    return Faces(
        *(own[cells[behind]] for own in (np.cumsum(cells).reshape(cells.shape)[behind] - 1, sides, pressures))
    )


def _about_lost(problem: Problem, setup: Setup, cells: Mask) -> list[str]:
    """Warnings on the loads and masses that the cells do not reach. Raises InputError if that is much."""
    reached, warnings = cells_at_nodes(cells) > 0, []
    for case, forces, steady in zip(problem.cases, setup.forces, setup.constant_forces, strict=True):
        sizes = np.linalg.norm(np.array([forces - steady, steady]) * ~setup.supports.fixed, axis=1).sum(
            axis=0
        )
        warnings += _lost(f"the load of case {json.dumps(case)}", "load", sizes, reached)
    return warnings + _lost("the point masses", "mass", setup.masses, reached)


def _lost(what: str, kind: str, sizes: Numbers, in_deck: Mask) -> list[str]:
    if not (lost := sizes[~in_deck].sum()):
        return []
    share = lost / sizes.sum()
    cause = f"{100 * share:.3g} % of {what} acts where the deck has no cell"
    if share > MOST_LOAD_LOST:
        raise InputError(
            f"{cause}: the design must join the {kind} to the supports through cells of density "
            f"{THRESHOLD} or more; a [[solid]] under the {kind} keeps material there"
        )
    return [f"{cause}, and is left out."]
