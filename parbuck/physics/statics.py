"""Lays a problem out over the ranks, and finds the equilibrium of its designs."""

from types import TracebackType
from typing import Self

from mpi4py import MPI

from parbuck.arrays import Field
from parbuck.errors import InputError, struck_all
from parbuck.grid.grid import Grid
from parbuck.grid.petsc.profile import LoggedTimers
from parbuck.linalg.multigrid import Multigrid
from parbuck.physics.bodies.cells import CellBody
from parbuck.physics.equilibrium import Displacements, solved
from parbuck.physics.model import Model
from parbuck.physics.plan import plan
from parbuck.physics.state import State
from parbuck.physics.supports.held import HeldBody
from parbuck.problem import Problem
from parbuck.problem.settings import TOLERANCE


class Statics:
    """Owns the model and the solvers' memory. Use it in a `with` block. All is collective.

    Args:
        depth: a further level whose modes will be asked for.
    """

    def __init__(self, problem: Problem, comm: MPI.Comm, depth: int = 1, timers: LoggedTimers | None = None):
        self.plan, self.timers = plan(problem, comm.size, depth), timers or LoggedTimers()
        self._companions: list[Statics] = []
        with self.timers("setup"):
            grid = Grid.create(comm.Dup(), problem.mesh.cells, self.plan.split)
            try:
                self.model = Model(problem, grid, self.plan.levels)
            except InputError:
                grid.destroy()
                grid.comm.Free()
                raise
        self._multigrids = [
            Multigrid(own.space, {self.plan.bottom}, problem.solver, self.timers, problem.mesh.spacing)
            for own in self.model.constraints
        ]
        self._last: Displacements | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: TracebackType | None) -> None:
        if error is None or struck_all(error):  # otherwise the other ranks are not here to join in
            for companion in self._companions:
                companion.__exit__(kind, error, traceback)
            self.release()
            self.model.destroy()
            self.model.grid.comm.Free()

    def release(self) -> None:
        """Frees the solvers' memory until the next solve, and that of its companions."""
        for own in self, *self._companions:
            own._last = None
            for multigrid in own._multigrids:
                multigrid.destroy()

    def companion(self, problem: Problem) -> "Statics":
        """Those of another problem, which share the timers and end with these."""
        self._companions.append(Statics(problem, self.model.grid.comm, timers=self.timers))
        return self._companions[-1]

    def expect_modes(self) -> None:
        """Has cycles end on the level that the modes need factorized anyway, which spares another."""
        for multigrid in self._multigrids:
            multigrid.end_at(self.plan.coarse)

    def solve(
        self,
        density: Field,
        penalty: float,
        tolerance: float | None = None,
        faint: float = 0.0,
        loose: bool = False,
    ) -> State:
        """The equilibrium of `CellBody`, which describes the arguments, starting from the last solution.

        `tolerance` is on the error in the energy norm, if that is to be below `solver.tolerance`. While
        that has its default, a `loose` solve is only as accurate as an adjoint.
        """
        solver = self.model.problem.solver
        usual = solver.adjoint_tolerance if loose and solver.tolerance == TOLERANCE else solver.tolerance
        with self.timers("displacement"):
            body = CellBody(self.model.stock, density, penalty, faint)
            state = self._solve(body, min(tolerance or 1.0, usual), self._last)
        self._last = state.displacements
        return state

    def solve_solid(self) -> State:
        """The design that has material wherever it may."""
        return self.solve(1.0 * self.model.bounds.room, 1.0)

    def _solve(self, body: CellBody, tolerance: float, start: Displacements | None) -> State:
        """The cases that share their constraints are solved as one block."""
        model = self.model
        supported = [
            HeldBody(body, constraints, multigrid, model.point_masses)
            for constraints, multigrid in zip(model.constraints, self._multigrids, strict=True)
        ]
        u, work, softest = solved(model.problem, supported, model.case_loads, tolerance, start)
        volume = float(model.grid.total(body.density.sum()) / model.setup.whole_cells)
        return State(model, body, supported, u, work * model.units.compliance, softest, volume)
