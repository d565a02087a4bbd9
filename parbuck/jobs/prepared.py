"""Lays a problem out over the ranks, and finds what its user should be warned of."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np
from mpi4py import MPI

from parbuck.conditions.warnings import about_halves, about_pressures, about_supports, lone_constant_loads
from parbuck.errors import InputError
from parbuck.geometry.warnings import about_geometry
from parbuck.physics.statics import Statics
from parbuck.problem import Problem


class Prepared(NamedTuple):
    statics: Statics
    warnings: list[str]  # on the geometry, the supports and the loads
    reservations: list[str]  # those of them that keep a verdict from being green


@contextmanager
def prepare(problem: Problem, comm: MPI.Comm, depth: int = 1) -> Iterator[Prepared]:
    """`depth` is as for `Statics`. Collective."""
    # Before the model, since a body that is clipped or too thin is often why a support finds no material.
    first, *others = problem.mesh.node_box
    slab = slice(first.stop * comm.rank // comm.size, first.stop * (comm.rank + 1) // comm.size)
    warnings = about_geometry(problem, (slab, *others), lambda sums: np.asarray(comm.allreduce(sums)))
    try:
        statics = Statics(problem, comm, depth)
    except InputError as error:
        raise InputError(". ".join([str(error), " ".join(warnings)]) if warnings else str(error)) from None
    with statics:
        grid, reservations = (
            statics.model.grid,
            lone_constant_loads(problem) + about_halves(problem, statics.model.setup.free),
        )
        material = grid.nodes_of(statics.model.bounds.room)
        warnings += about_supports(problem, statics.model.setup, grid.box, material, grid.total)
        warnings += about_pressures(problem)
        yield Prepared(statics, reservations + warnings, reservations)
