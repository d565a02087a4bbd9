"""The fittings of a shape on its splines."""

from typing import NamedTuple

import numpy as np
from scipy import sparse as matrices

from parbuck.arrays import Block, Numbers
from parbuck.conditions.fittings.fitting import Form
from parbuck.conditions.fittings.fluid import Fluid
from parbuck.conditions.fittings.remote import Rigid, remote_fitting
from parbuck.conditions.fittings.springs import Springs
from parbuck.conditions.frame import Grip
from parbuck.geometry.patch import Patch
from parbuck.grid.splines.space import SplineSpace
from parbuck.kernels import sparse
from parbuck.linalg.operators.coupled import coupled
from parbuck.linalg.operators.operator import Operator
from parbuck.linalg.operators.sparse import SparseOperator, as_blocks
from parbuck.physics.supports.fittings import Fitted, low_rank
from parbuck.problem import Problem
from parbuck.problem.supports import Holding


class Rows(NamedTuple):
    """This rank's share of an `Attached`.

    Attributes:
        matrix: (probes, indices), so that its product with some values is what the probes read.
        places: (probes, dim), in the user's coordinates.
        slopes: the same matrix for the true slopes along each axis, where they are needed.
    """

    matrix: matrices.csr_matrix
    values: Numbers
    places: Numbers
    grip: tuple[str, float, tuple[int, ...]]
    slopes: list[matrices.csr_matrix]


class Probed(NamedTuple):
    """They are `Points`. Reading and adding are collective."""

    space: SplineSpace
    rows: Rows

    def read(self, x: Block) -> Numbers:
        values = self.space.values(x)
        return (self.rows.matrix @ values.reshape(len(values), len(x) * x.shape[-1])).reshape(
            -1, *values.shape[1:]
        )

    def slopes(self, x: Block) -> Numbers | None:
        """(n, axis, dim) of a single column, where the rows have them."""
        if not self.rows.slopes:
            return None
        values = self.space.values(x)[..., 0]
        return np.stack([own @ values for own in self.rows.slopes], axis=1)

    def add_to(self, out: Block, forces: Numbers) -> None:
        shares = self.rows.matrix.T @ forces.reshape(len(forces), len(out) * out.shape[-1])
        out += self.space.summed(shares.reshape(-1, *forces.shape[1:]))


def with_forms(
    space: SplineSpace, entries: Numbers, forms: list[tuple[Probed, Form]], scale: float = 1.0
) -> Operator:
    """The operator of this rank's shares of some entries, and of `scale` times some forms. Collective."""
    shares = space.functions.shares
    if entries.shape[1] == 1 and any(form.blocks is not None or form.skews is not None for _, form in forms):
        entries = as_blocks(entries, space.grid.dim)
    for (_, rows), form in forms:
        if form.blocks is not None:
            sparse.add_outer(shares, rows.matrix, scale * form.blocks, entries)
        for axis, slopes in enumerate(rows.slopes) if form.skews is not None else ():
            assert form.skews is not None
            sparse.add_outer(shares, rows.matrix, scale / 2 * form.skews[:, axis], entries, slopes)
            sparse.add_outer(shares, slopes, -scale / 2 * form.skews[:, axis], entries, rows.matrix)
    return coupled(SparseOperator(space, space.functions.gathered(entries)), low_rank(space, forms, scale))


def fitted(
    problem: Problem, space: SplineSpace, tables: dict[tuple[str, int], Rows], holding: Holding
) -> list[Fitted[Probed]]:
    """Collective."""
    mesh, total, parts = problem.mesh, space.grid.total, list[Fitted[Probed]]()
    for (key, index), rows in tables.items():
        *role, kind = key.split()
        support, points = index if kind == "support" else None, Probed(space, rows)
        if support is not None and support not in holding.tables:
            continue
        if role:
            (name, stiffness, touching), table = rows.grip, getattr(problem, kind)[index]
            patch = Patch(
                mesh,
                (rows.places - mesh.origin) / mesh.spacing,
                rows.values,
                np.ones(len(rows.values), bool),
                total,
            )
            grip = Grip(name, patch, stiffness, touching)
            if role == ["rigid"]:
                parts.append(Fitted(Rigid(grip, table, holding.odd), points))
            else:
                parts.append(Fitted(remote_fitting(problem, grip, table, holding.odd), points, support))
        elif support is not None:
            parts.append(Fitted(_springs(problem, index, rows, holding.odd, space), points, support))
        elif kind == "load" and problem.follows(problem.load[index]):
            parts.append(Fitted(Fluid(problem, problem.load[index], rows.values), points))
    return parts


def _springs(problem: Problem, index: int, rows: Rows, odd: tuple[int, ...], space: SplineSpace) -> Springs:
    dim, given = problem.mesh.dim, problem.support[index]
    directions, constants, table = (
        rows.values[:, :-1, :dim],
        rows.values[:, :-1, dim],
        given.in_class(odd, dim),
    )
    if table is not given:
        directions = np.broadcast_to(table.directions(dim), (len(constants), dim - 1, dim))
        constants = np.broadcast_to(constants, directions.shape[:2])
    turns, touching = rows.values[:, -1, :dim], rows.grip[2]
    return Springs(
        table, problem.mesh, space.grid.total, directions, constants, turns, constants[:, 0], touching, odd
    )
