"""A design in equilibrium, K u = f, and the derivatives that follow from it."""

from dataclasses import dataclass, replace
from functools import cached_property
from types import TracebackType
from typing import NamedTuple, Self

import numpy as np
from mpi4py import MPI

from parbuck.arrays import Block, Field, Mask, Numbers
from parbuck.errors import struck_all
from parbuck.grid.grid import Grid
from parbuck.linalg.dissection import cholesky_entries
from parbuck.linalg.multigrid import Multigrid
from parbuck.linalg.system import LinearSystem
from parbuck.physics.interpolation import Moduli, fading, interpolate
from parbuck.physics.model import Model
from parbuck.physics.part_model import PartModel
from parbuck.physics.plan import CHEAP_ENTRIES, plan
from parbuck.problem import Problem
from parbuck.timers import Timers


class Loading(NamedTuple):
    """A load case, by its index, in one of its directions."""

    case: int
    sign: float = 1.0


def loadings(problem: Problem, case: str | None = None) -> list[Loading]:
    """Those of one case, or of all."""
    return [
        Loading(index, sign)
        for index, name in enumerate(problem.cases)
        for sign in ((1.0, -1.0) if problem.reversible(name) else (1.0,))
        if case in (None, name)
    ]


def distinct_loadings(problem: Problem, case: str | None = None) -> list[Loading]:
    """Without those whose displacement is only the negative of another's."""
    return [own for own in loadings(problem, case) if own.sign > 0]


@dataclass(frozen=True, eq=False)
class State:
    """A design in equilibrium, with the linear system that it solves."""

    model: Model
    density: Field
    penalty: float
    moduli: Moduli
    system: LinearSystem
    u: Block  # a column for each case, in the model's units
    compliances: Numbers  # f'u for each case, in the user's units
    volume_fraction: float
    # Where a run has got to, for a caller's own code.
    step: int = 0
    expected_steps: int = 0
    load_factors: tuple[float, ...] = ()

    @property
    def compliance(self) -> float:
        return float(self.compliances.sum())

    def displacement(self, loading: Loading) -> Block:
        """A single column, in the model's units."""
        return self.u[..., loading.case, None] * loading.sign

    def adjoint(self, load: Block) -> Block:
        """z = inv(K) load, for a single column of any size. Collective."""
        z, size = self.model.space.zeros(1), self.model.grid.largest(np.abs(load)) or 1.0
        with self.system.timers("adjoint"):
            self.system.solve(load / size, z, self.system.settings.adjoint_tolerance)
        z *= size
        return z

    def adjoint_gradients(self, loading: Loading, z: Block, count: int) -> Field:
        """d(b'u)/d(density) = z'(f' - K'u), for fixed vectors b = K z. Collective.

        Args:
            z: the adjoints, as the first `count` columns.

        Returns:
            (count, *cells), in the model's units.
        """
        model = self.model
        gradients = model.energy(z, count, self.displacement(loading))
        gradients *= -self.moduli.stiffness_slope
        if model.has_weight(loading.case):
            gradients += loading.sign * model.weight_work(loading.case, z, count)
        return gradients


class Statics:
    """Lays a problem out over the ranks, and finds the equilibrium of its designs.

    Use it in a `with` block. Creating it, and every method, is collective.

    Args:
        depth: a further level whose modes will be asked for.
    """

    def __init__(self, problem: Problem, comm: MPI.Comm, depth: int = 1):
        self.plan, self.timers = plan(problem, comm.size, depth), Timers()
        with self.timers("setup"):
            grid = Grid(comm.Dup(), problem.mesh.cells, self.plan.split)
            self.model = Model(problem, grid, self.plan.levels)
        self._multigrid = Multigrid(self.model.space, {self.plan.bottom}, problem.solver, self.timers)
        self._last: Block | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: TracebackType | None) -> None:
        if error is None or struck_all(error):  # otherwise the other ranks are not here to join in
            self._multigrid.destroy()
            self.model.space.destroy()
            self.model.grid.comm.Free()

    def expect_modes(self) -> None:
        """Has cycles end on the level that the modes need factorized anyway, which spares another."""
        self._multigrid.end_at(self.plan.coarse)

    def solve(
        self, density: Field, penalty: float, tolerance: float | None = None, faint: float = 0.0
    ) -> State:
        """Solves K u = f for all load cases in one block, starting from the last solution.

        Args:
            density: with the solids and voids imposed.
            penalty: the exponent of equation (3).
            tolerance: on the error in the energy norm, if it is to be below `solver.tolerance`.
            faint: the density below which cells cannot buckle; see `fading`.
        """
        state = self._solve(self.model, density, penalty, tolerance, self._last)
        self._last = state.u
        return replace(state, moduli=fading(state.moduli, density, faint))

    def solve_part(self, cells: Mask, tolerance: float | None = None) -> State:
        """The same for a part, on its own model."""
        self.expect_modes()
        return self._solve(self._part_model, 1.0 * cells, 1.0, tolerance, None, self.factorizes_parts)

    @property
    def factorizes_parts(self) -> bool:
        """Whether the grid is so small that a part's modes are best found by factorizing it whole."""
        problem = self.model.problem
        return problem.stated.verify and cholesky_entries(problem.mesh.cells) <= CHEAP_ENTRIES

    @cached_property
    def _part_model(self) -> PartModel:
        return PartModel(self.model)

    def _solve(
        self,
        model: Model,
        density: Field,
        penalty: float,
        tolerance: float | None,
        start: Block | None,
        direct: bool = False,
    ) -> State:
        problem = model.problem
        with self.timers("displacement"):
            moduli = interpolate(density, penalty, model.void_ratio, model.setup)
            system = LinearSystem(model.stiffness(moduli.stiffness), self._multigrid, direct)
            loads = model.loads(density)
            u = model.space.zeros(loads.shape[-1])
            if start is not None:
                system.project(start, loads, u)
            outcome = system.solve(loads, u, min(tolerance or 1.0, problem.solver.tolerance))
        self.timers.counts["displacement_cycles"] = outcome.iterations
        compliances = outcome.energies[: len(problem.cases)] * model.compliance_unit
        volume = float(model.grid.total(density.sum()) / model.setup.whole_cells)
        return State(model, density, penalty, moduli, system, u, compliances, volume)

    def solve_solid(self) -> State:
        """The design that has material wherever it may."""
        return self.solve(1.0 * self.model.bounds.room, 1.0)
