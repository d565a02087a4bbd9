"""A shape in equilibrium at one resolution. Whatever takes or gives a block or a total is collective."""

from functools import cached_property

import numpy as np

from parbuck.arrays import Block, Numbers
from parbuck.conditions.loads.kinds import acceleration
from parbuck.conditions.setup import strongest_acceleration
from parbuck.grid.blocks import width
from parbuck.kernels import sparse, splines
from parbuck.kernels.splines import Form
from parbuck.linalg.direct.budget import fits
from parbuck.linalg.multigrid import Multigrid
from parbuck.linalg.operators.sparse import SparseOperator, as_blocks
from parbuck.linalg.system import LinearSystem
from parbuck.physics.cut.body import CutBody, Rows
from parbuck.physics.equilibrium import Equilibrium, solved
from parbuck.physics.loads import Loading
from parbuck.physics.units import Units
from parbuck.problem import Problem
from parbuck.timers import Timers


def _read(rows: Rows, values: Numbers) -> Numbers:
    """(probes, dim), of the values of a single column."""
    return rows.matrix @ values[..., 0]


class HeldShape:
    """A body on some of its supports, which are all springs. It is `Held`.

    Attributes:
        supports: by the index of the table.
    """

    def __init__(self, body: CutBody, tables: tuple[int, ...], timers: Timers):
        problem, self.body, self.space = body.problem, body, body.space
        self.cases = [k for k, case in enumerate(problem.cases) if problem.supports_of(case) == tables]
        self.supports = {index: rows for index, rows in body.tables("support").items() if index in tables}
        self._pins = [rows for index, rows in self.supports.items() if problem.support[index].pin]
        functions, dim, levels = self.space.functions, problem.mesh.dim, self.space.levels
        entries, (seams, constants, _) = body.assembled(Form.STIFFNESS), body.rows["seam", 0]
        sparse.add_outer(functions.shares, seams, np.multiply.outer(constants, np.eye(dim)), entries)
        for matrix, values, _ in self.supports.values():
            sparse.add_outer(functions.shares, matrix, values[:, :dim], entries)
        bottom = next((k for k, own in enumerate(levels, 1) if fits(own, body.use)), len(levels))
        settings = problem.solver.model_copy(update={"method": "multigrid"})
        self.multigrid = Multigrid(self.space, {bottom}, settings, timers, ())
        self._stiffness = SparseOperator(self.space, functions.gathered(entries))
        self.system = LinearSystem(self._stiffness, self.multigrid)

    def release(self) -> None:
        self.multigrid.destroy()
        self._stiffness.release()

    def geometric(self, u: Block, scale: float) -> SparseOperator:
        functions, values, dim = self.space.functions, scale * self.space.values(u), len(u)
        entries = self.body.assembled(Form.GEOMETRIC, values)
        entries = as_blocks(entries, dim) if self._pins else entries
        for rows in self._pins:
            pressed, turns = (_read(rows, values) * rows.values[:, dim]).sum(axis=1), rows.values[:, dim + 1]
            sparse.add_outer(
                functions.shares, rows.matrix, np.einsum("n,na,nb->nab", pressed, turns, turns), entries
            )
        return SparseOperator(self.space, functions.gathered(entries))

    def adjoint_loads(self, block: Block) -> Numbers:
        """This rank's shares of d(x'G(u) x)/du for each column x, as values."""
        x, dim = self.space.values(block), len(block)
        shares = splines.adjoint_loads(self.body.elements, x)
        for matrix, values, _ in self._pins:
            moved = (matrix @ x.reshape(len(x), dim * x.shape[-1])).reshape(-1, *x.shape[1:])
            forces = (
                values[:, dim, :, None] * np.einsum("na,nak->nk", values[:, dim + 1], moved)[:, None] ** 2
            )
            shares += (matrix.T @ forces.reshape(len(forces), dim * x.shape[-1])).reshape(x.shape)
        return shares


class ShapeState(Equilibrium[HeldShape]):
    """Creating it solves for every case. It owns the body.

    Args:
        tolerance: on the error in the energy norm.
    """

    def __init__(self, body: CutBody, volume_fraction: float, tolerance: float, timers: Timers):
        problem, self.body, self.volume_fraction = body.problem, body, volume_fraction
        mesh, self._total = problem.mesh, body.space.grid.total
        self._cell_mass = (problem.material.density or 0.0) * mesh.cell_volume
        applied, carried = (
            sum(np.abs(own.values).sum() for own in body.tables(kind).values()) for kind in ("load", "mass")
        )
        pull = sum(
            strongest_acceleration(problem, case, kind).sum()
            for case in problem.cases
            for kind in (False, True)
        )
        force = self._total(applied + pull * carried) + pull * self._cell_mass * np.prod(mesh.design_cells)
        self._units = Units.of(problem, float(force) or 1.0)
        with timers("assembly"):
            self.supported = tuple(HeldShape(body, tables, timers) for tables in problem.support_sets)
        with timers("displacement"):
            self.displacements, work, self.softest = solved(problem, self.supported, self._loads, tolerance)
            for held in self.supported:
                self._balance(held)
        self.compliances = work * self.units.compliance

    @property
    def problem(self) -> Problem:
        return self.body.problem

    @property
    def units(self) -> Units:
        return self._units

    def release(self) -> None:
        """Frees its solvers until the next solve."""
        for held in self.supported:
            held.release()

    def destroy(self) -> None:
        self.release()
        self.body.destroy()

    @cached_property
    def mass(self) -> SparseOperator:
        """M with the point masses, where a whole cell of the problem weighs 1."""
        functions, entries = self.body.space.functions, self.body.assembled(Form.MASS)
        for matrix, masses, _ in self.body.tables("mass").values():
            sparse.add_outer(functions.shares, matrix, masses[:, None, None] / self._cell_mass, entries)
        return SparseOperator(self.body.space, functions.gathered(entries))

    def _loads(self, held: HeldShape, constant: bool) -> Block:
        """Weight is M times the acceleration, which is exact for one that is linear."""
        body, problem, cases = self.body, self.problem, len(self.problem.cases)
        forces = np.zeros((body.space.functions.size, problem.mesh.dim, 1 if cases <= 1 else width(cases)))
        pulls, weighs = np.zeros_like(forces), False
        for case in held.cases:
            tables = problem.loads_of(problem.cases[case], constant)
            for index, (matrix, values, _) in body.tables("load").items():
                if problem.load[index] in tables:
                    forces[..., case] += matrix.T @ values
            if (pull := acceleration(tables, list(body.centres.T))) is not None:
                pulls[..., case], weighs = self._cell_mass * pull.T, True
        block = body.space.summed(forces)
        if weighs:
            self.mass.apply(body.space.store(pulls, body.space.zeros(pulls.shape[-1])), block, 1.0, block)
        return block / self.units.force

    def _balance(self, held: HeldShape) -> None:
        """The stiff supports magnify a solve's error in their forces, so the coarsest level takes it out.

        That level holds the rigid motions, and so the reactions then balance the loads.
        """
        space, system = held.space, held.system
        for constant, u in enumerate(self.displacements):
            if u is not None and (level := system.bottom(1)) > 1:
                residual = self._loads(held, bool(constant))
                coarse = space.restricted(system.operator.apply(u, residual, -1.0, residual), level)
                system.solve(coarse, change := np.zeros_like(coarse), 1e-3, level)
                u[..., held.cases] += space.prolonged(change, level)[..., held.cases]

    def support_forces(self, loading: Loading) -> dict[int, tuple[Numbers, Numbers]]:
        """By support, the places (n, dim) of this rank's probes and their forces, in the user's units."""
        u, dim = self.body.space.values(self.displacement(loading)), self.problem.mesh.dim
        return {
            index: (
                rows.places,
                -self.units.force * np.einsum("nab,nb->na", rows.values[:, :dim], _read(rows, u)),
            )
            for index, rows in self.held(loading.case).supports.items()
        }

    def deflection(self, table: int, loading: Loading) -> float:
        """What a [[deflection]] measures, with its sign, in the user's units."""
        rows, u = self.body.rows["deflection", table], self.body.space.values(self.displacement(loading))
        return float(self._total(np.vdot(rows.values, _read(rows, u)))) * self.units.displacement
