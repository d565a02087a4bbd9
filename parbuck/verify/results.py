"""What an engineer reads off a design, whatever its limits. The fields are keys of summary.json."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from parbuck.arrays import Mask, Numbers
from parbuck.conditions.frame import generators
from parbuck.geometry.window import Total
from parbuck.grid.cell_sets import cavities, labelled
from parbuck.physics.loads import Loading, distinct_loadings
from parbuck.physics.state import State
from parbuck.physics.supports.reactions import NodalReactions, nodal_reactions
from parbuck.problem import Problem
from parbuck.responses.deflection import Deflection
from parbuck.responses.response import Sense
from parbuck.responses.volume import Mass


@dataclass(frozen=True)
class Results:
    """A figure is None where the problem lacks what it needs."""

    mass: float | None
    max_stress: float | None
    stress_at: list[float] | None
    max_stress_in_solids: float | None
    stress_in_solids_at: list[float] | None
    stress_taken_at: Literal["shape", "surface", "centres"]
    max_displacement: float | None
    deflections: list[float]
    frequencies: list[float] | None
    reactions: dict[str, list[list[float]]]
    reaction_moments: dict[str, list[Any]]
    bodies: int
    cavities: int
    uncertainty: dict[str, float] | None = None
    first_yield: float | None = None


def material_cells(state: State) -> Mask:
    """Those of a density of 0.5 or more; in a design that is fainter, of half its highest. Collective."""
    designed = state.model.grid.largest(state.density[~state.model.setup.solid])
    return state.density >= (min(0.5, designed / 2) if 0 < designed < 0.5 else 0.5)


def support_forces(state: State, loading: Loading) -> NodalReactions:
    """Collective."""
    return nodal_reactions(state.held(loading.case), state.loaded(loading), state.nodal_loads(loading))


def resultants(
    problem: Problem,
    total: Total,
    centres: Numbers,
    rows: Callable[[Loading], tuple[np.ndarray, Numbers, Numbers]],
) -> tuple[dict[str, list[list[float]]], dict[str, list[Any]]]:
    """By case, the force and the moment of each [[support]] on the part under the loads as given. Collective.

    Args:
        centres: (supports, dim), about which the moments are. In 2D each is one number.
        rows: gives this rank's forces (n, dim), after their supports' indices and their places.
    """
    dim, forces, moments = problem.mesh.dim, {}, {}
    for index, case in enumerate(problem.cases):
        (supports, places, own), sums = rows(Loading(index)), np.zeros((len(centres), 3 * dim - 3))
        turning = np.einsum("na,kab,nb->nk", own, generators(dim), places - centres[supports])
        np.add.at(sums, supports, np.c_[own, turning])
        sums = total(sums)
        forces[case], moments[case] = (
            sums[:, :dim].tolist(),
            (sums[:, 2] if dim == 2 else sums[:, 3:]).tolist(),
        )
    return forces, moments


def reactions(state: State) -> tuple[dict[str, list[list[float]]], dict[str, list[Any]]]:
    """The `resultants`, in the user's units. They balance the loads. Collective."""
    model, mesh = state.model, state.problem.mesh
    first = np.array([own.start for own in model.grid.box]) - mesh.offset

    def rows(loading: Loading) -> tuple[np.ndarray, Numbers, Numbers]:
        supports, nodes, forces = support_forces(state, loading)
        return supports, mesh.origin + (nodes + first) * mesh.spacing, forces * model.units.force

    centres = np.reshape([own.centre for own in model.setup.supports.seats.values()], (-1, mesh.dim))
    return resultants(state.problem, model.grid.total, centres, rows)


def results_of(state: State, found: list[float] | None) -> Results:
    """With the frequencies that were `found`. The largest values are over all load cases. Collective."""
    model, grid, problem = state.model, state.model.grid, state.model.problem

    def largest(fields: list[np.ndarray], where: Mask) -> float | None:
        value = max((grid.largest(field[where]) for field in fields), default=-np.inf)
        return value if value >= 0 else None

    def peak(where: Mask) -> tuple[float | None, list[float] | None]:
        """With the centre of its cell."""
        if (value := largest(stresses, where)) is None:
            return None, None
        found = np.argwhere((np.max(stresses, axis=0) == value) & where)[:1] + [own.start for own in grid.box]
        cell, mesh = np.vstack(grid.comm.allgather(found))[0], problem.mesh
        return value, (mesh.origin + (cell + 0.5 - mesh.offset) * mesh.spacing).tolist()

    cells = material_cells(state)
    stresses = [state.stresses(case) for case in problem.cases]
    motions = [
        np.linalg.norm(state.displacement(own)[grid.owned][..., 0], axis=0) * model.units.displacement
        for own in distinct_loadings(problem)
    ]
    return Results(
        Mass().evaluate(state).worst(Sense.MAX) if problem.material.density else None,
        *peak(model.bounds.room & ~model.setup.solid),
        *peak(model.setup.solid),
        "surface" if state.body.is_sharp else "centres",
        largest(motions, grid.nodes_of(cells)),
        [Deflection(table).evaluate(state).worst(Sense.MAX) for table in range(len(problem.deflection))],
        found,
        *reactions(state),
        labelled(grid, cells)[1],
        cavities(grid, cells),
    )
