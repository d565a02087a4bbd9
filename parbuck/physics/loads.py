"""A problem's loads on any body, in the model's units. `conditions/loads/` has their kinds."""

from typing import NamedTuple

import numpy as np

from parbuck.arrays import Block, Field, Numbers
from parbuck.conditions.fittings.fitting import force_unit
from parbuck.conditions.loads.kinds import acceleration
from parbuck.conditions.setup import Setup, strongest_acceleration
from parbuck.grid.blocks import width
from parbuck.grid.grid import Grid
from parbuck.physics.bodies.cells import CellBody
from parbuck.physics.supports.constraints import Constraints
from parbuck.problem import Problem


class Loading(NamedTuple):
    """A load case, by its index, in one of its directions.

    Attributes:
        sign, steady: the factors on the loads that are not constant, and on those that are.
        odd: the class of the modes that it is looked at for, as a `Holding` has it.
    """

    case: int
    sign: float = 1.0
    steady: float = 1.0
    odd: tuple[int, ...] = ()

    @property
    def place(self) -> tuple[int, tuple[int, ...]]:
        """What `Equilibrium.held` takes for its modes."""
        return self.case, self.odd

    @property
    def multiplied(self) -> "Loading":
        """Without the constant loads."""
        return self._replace(steady=0.0)

    @property
    def constant(self) -> "Loading":
        """Those alone."""
        return self._replace(sign=0.0)


def loadings(problem: Problem, case: str | None = None) -> list[Loading]:
    """Those of one case, or of all."""
    return [
        Loading(index, sign)
        for index, name in enumerate(problem.cases)
        for sign in ((1.0, -1.0) if problem.reversible(name) else (1.0,))
        if case in (None, name)
    ]


def mode_loadings(problem: Problem, case: str | None = None) -> list[Loading]:
    """The same, once for each class of modes."""
    return [own._replace(odd=odd) for own in loadings(problem, case) for odd in problem.parities]


def distinct_loadings(problem: Problem, case: str | None = None) -> list[Loading]:
    """The `loadings`, without those whose displacement is only the negative of another's."""
    return [
        own
        for own in loadings(problem, case)
        if own.sign > 0 or problem.has_loads(problem.cases[own.case], constant=True)
    ]


def constant_cases(problem: Problem) -> list[int]:
    """The indices of the cases that have constant loads."""
    return [index for index, case in enumerate(problem.cases) if problem.has_loads(case, constant=True)]


def straining_force(problem: Problem) -> float:
    """About what the heat and the imposed displacements would cause in one cell."""
    expansion = max(abs(problem.material.within(own).expansion) for own in (None, *problem.solid))
    strain = sum(np.abs(own.displacement or 0).sum() for own in problem.support) / min(problem.mesh.spacing)
    return force_unit(problem) * (strain + expansion * sum(abs(own.temperature or 0) for own in problem.load))


class Loads:
    """Each case has two sets of loads: those that a factor multiplies, and the `constant` ones.

    Creating it, and every method, is collective.

    Attributes:
        unit: of force. It is the sum of the sizes of all forces on the full domain.
        constant_cases: the indices of the cases that have constant loads.
    """

    def __init__(self, problem: Problem, setup: Setup, grid: Grid):
        mesh, kinds, self._setup = problem.mesh, (False, True), setup
        mass = (problem.material.density or 0.0) * mesh.cell_volume
        applied = np.abs(setup.forces - setup.constant_forces).sum() + np.abs(setup.constant_forces).sum()
        pull = sum(
            strongest_acceleration(problem, case, kind).sum() for case in problem.cases for kind in kinds
        )
        forces = grid.total(applied) + pull * mass * np.prod(mesh.design_cells)
        self.unit = float(forces + straining_force(problem)) or 1.0
        self.constant_cases = constant_cases(problem)
        nodes = zip(grid.box, mesh.offset, mesh.origin, mesh.spacing, strict=True)
        places = np.ix_(*(at + (np.arange(s.start - 1, s.stop + 1) - below) * h for s, below, at, h in nodes))
        self._accelerations = {
            (index, kind): found * mass / self.unit
            for index, case in enumerate(problem.cases)
            for kind in kinds
            if (found := acceleration(problem.loads_of(case, kind), places)) is not None
        }

    def acceleration(self, loading: Loading) -> Numbers | None:
        """As `CellBody.weight` takes it; None if there is none."""
        factors = {(loading.case, False): loading.sign, (loading.case, True): loading.steady}
        terms = [
            factor * self._accelerations[key]
            for key, factor in factors.items()
            if factor and key in self._accelerations
        ]
        return sum(terms[1:], terms[0]) if terms else None

    def nodal(self, body: CellBody, loading: Loading) -> Field:
        """(dim, *nodes), on fixed nodes too."""
        whole, steady = self._setup.forces[loading.case], self._setup.constant_forces[loading.case]
        forces = loading.sign * whole
        if loading.case in self.constant_cases:
            forces = loading.sign * (whole - steady) + loading.steady * steady
        forces /= self.unit
        if (pull := self.acceleration(loading)) is not None:
            forces += body.weight(pull)
        return forces

    def block(self, body: CellBody, constraints: Constraints, constant: bool) -> Block:
        """The constant loads or the others, a column a case: zero in the cases of other constraints."""
        space, cases = constraints.space, len(self._setup.forces)
        block = space.zeros(1 if cases <= 1 else width(cases))
        for case in constraints.cases:
            forces = self.nodal(body, Loading(case, 1.0 - constant, 1.0 * constant))
            block[space.grid.owned][..., case] = forces * space.mask.exact[space.grid.owned]
        return block
