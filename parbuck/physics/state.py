"""A body of cells in equilibrium, K u = f, and the derivatives that follow from it."""

from dataclasses import dataclass
from typing import Protocol

from parbuck.arrays import Block, Field, Numbers
from parbuck.physics.bodies.cells import CellBody
from parbuck.physics.bodies.solid import SolidCells
from parbuck.physics.equilibrium import Displacements, Equilibrium
from parbuck.physics.loads import Loading, loadings
from parbuck.physics.model import Model
from parbuck.physics.supports.held import HeldBody
from parbuck.physics.units import Units
from parbuck.problem import Problem
from parbuck.timers import Timers


class Stepped(Protocol):
    """The design of one step, as its run's history and a caller's own code see it: on the problem's grid.

    Attributes:
        step, expected_steps, load_factors: where the run has got to.
    """

    @property
    def model(self) -> Model: ...

    @property
    def timers(self) -> Timers: ...

    @property
    def density(self) -> Field: ...

    @property
    def penalty(self) -> float: ...

    @property
    def compliance(self) -> float: ...

    @property
    def volume_fraction(self) -> float: ...

    @property
    def step(self) -> int: ...

    @property
    def expected_steps(self) -> int: ...

    @property
    def load_factors(self) -> tuple[float, ...]: ...

    def at_nodes(self, case: int) -> Field:
        """The displacement (dim, *nodes), in the model's units. Not collective."""
        ...

    def nodal_gradient(self, weights: Field, case: int) -> Field:
        """That of the sum of such displacements times some weights, by the density. Collective."""
        ...


@dataclass(frozen=True, eq=False)
class State(Equilibrium[HeldBody]):
    """It is `Stepped`. Methods that return a field are collective.

    Attributes:
        finest: the level on which its modes and their adjoints are solved. A soft design needs no more.
    """

    model: Model
    body: CellBody
    supported: tuple[HeldBody, ...]
    displacements: Displacements
    compliances: Numbers
    softest: tuple[Loading, ...]
    volume_fraction: float
    finest: int = 1
    step: int = 0
    expected_steps: int = 0
    load_factors: tuple[float, ...] = ()

    @property
    def density(self) -> Field:
        return self.body.density

    @property
    def penalty(self) -> float:
        return self.body.penalty

    @property
    def is_part(self) -> bool:
        return isinstance(self.body, SolidCells)

    @property
    def problem(self) -> Problem:
        return self.model.problem

    @property
    def units(self) -> Units:
        return self.model.units

    def at_nodes(self, case: int) -> Field:
        return self.u[self.model.grid.owned][..., case]

    def nodal_gradient(self, weights: Field, case: int) -> Field:
        held, grid = self.held(case), self.model.grid
        load, z = held.space.zeros(1), held.space.zeros(1)
        load[grid.owned][..., 0] = weights * held.space.mask.exact[grid.owned]
        size = grid.largest(abs(load)) or 1.0
        held.system.solve(load / size, z, self.problem.solver.tolerance)
        return size * self.adjoint_gradients(Loading(case), z, 1)[0]

    def strain_energies(self, u: Block) -> Field:
        """u'K0 u in each cell, for a block with a column for each case: (cases, *cells)."""
        first, *others = self.supported
        energies = first.strain_energy(u, len(self.compliances))
        for held in others:
            cases = held.constraints.cases
            energies[cases] = held.strain_energy(u, len(self.compliances))[cases]
        return energies

    def stresses(self, case: str) -> Field:
        """`Body.peak_stresses` in the user's units: the larger of a case's two directions, if it has two."""
        first, *others = (
            self.body.peak_stresses(self.displacement(own)) for own in loadings(self.model.problem, case)
        )
        for other in others:
            first = first.clip(min=other)
        return first * self.model.units.stress

    def adjoint_gradients(self, loading: Loading, z: Block, count: int, multiplied: bool = False) -> Field:
        """d(b'u)/d(density) = z'(f' - K'u), for fixed vectors b = K z.

        Args:
            z: the adjoints, as the first `count` columns.
            multiplied: u is `multiplied_displacement(loading)`, and not `displacement(loading)`.

        Returns:
            (count, *cells), in the model's units.
        """
        u = self.multiplied_displacement(loading) if multiplied else self.displacement(loading)
        gradients = self.held(loading.case).strain_energy(z, count, u)
        gradients *= -self.body.moduli.stiffness_slope
        if (pull := self.model.loads.acceleration(loading, not multiplied)) is not None:
            gradients += self.body.weight_gradients(pull, z, count)
        return gradients
