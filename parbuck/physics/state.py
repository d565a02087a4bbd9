"""A body of cells in equilibrium, K u = f, and the derivatives that follow from it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from parbuck.arrays import Block, Field, Numbers
from parbuck.physics.bodies.cells import CellBody
from parbuck.physics.equilibrium import Displacements, Equilibrium
from parbuck.physics.loads import Loading, loadings
from parbuck.physics.model import Model
from parbuck.physics.supports.held import HeldBody
from parbuck.physics.supports.relief import field_at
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
        finest: the level on which its modes are refined and their adjoints solved. From there they are only
            interpolated. It is above 1 while the design's edges are wide: see `edge_level`.
    """

    model: Model
    body: CellBody
    supported: Sequence[HeldBody]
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
        return size * self.gauge_gradient(Loading(case), z)

    def strain_energies(self, chosen: Sequence[Loading] | None = None) -> Field:
        """u'K0 u of the strain in each cell, (cases, *cells): under a loading of each, or under the given."""
        count = len(self.compliances)
        if len(self.supported) == 1 and not (
            chosen or any(map(self.problem.is_strained, self.problem.cases))
        ):
            return self.supported[0].strain_energy(self.u, count)
        each = (
            self.held(own.case).own_energy(self.loaded(own)) for own in chosen or map(Loading, range(count))
        )
        return np.reshape(list(each), (count, *self.density.shape))

    def stresses(self, case: str) -> Field:
        """`CellBody.peak_stresses` in the user's units; for a reversible case, the larger of both."""
        first, *others = (
            self.body.peak_stresses(u, heat) for u, _, heat in map(self.loaded, loadings(self.problem, case))
        )
        for other in others:
            first = first.clip(min=other)
        return first * self.model.units.stress

    def acceleration(self, loading: Loading) -> Numbers | None:
        """As `CellBody.weight` takes it, with the inertia of a free body; None if there is none."""
        pull, relief = self.model.loads.acceleration(loading), self.factors(loading).relief
        return (
            pull
            if relief is None
            else field_at(relief, self.body.stock.places) + (0 if pull is None else pull)
        )

    def nodal_loads(self, loading: Loading) -> Field:
        """(dim, *nodes): the forces, on fixed nodes too, with the inertia of a free body."""
        forces, held = self.model.loads.nodal(self.body, loading), self.held(loading.case)
        if (relief := self.factors(loading).relief) is not None:
            field = held.space.zeros(1)
            field[..., 0] = field_at(relief, self.body.stock.places) * held.space.mask.exact
            forces += held.weighed(field)[self.model.grid.owned][..., 0]
        return forces

    def adjoint_gradients(self, loading: Loading, z: Block, count: int) -> Field:
        """d(b'u)/d(density) = z'(f' - K'u), for fixed vectors b = K z that do no work on a rigid motion.

        Args:
            z: the adjoints, as the first `count` columns.

        Returns:
            (count, *cells), in the model's units.
        """
        gradients = self.held(loading.case).strain_energy(z, count, self.loaded(loading))
        gradients *= -self.body.moduli.stiffness_slope
        if (pull := self.acceleration(loading)) is not None:
            gradients += self.body.weight_gradients(pull, z, count)
        return gradients

    def gauge_gradient(self, loading: Loading, z: Block) -> Field:
        """The same for any single b. A free body's displacement also shifts with its centre of mass."""
        gradient = self.adjoint_gradients(loading, z, 1)[0]
        if relief := self.held(loading.case).relief:
            gradient += self.body.inertia_gradients(relief.inertia(z), self.displacement(loading))[0]
        return gradient

    def geometric_gradients(self, loading: Loading, x: Block, z: Block, count: int) -> Field:
        """d(x'G x)/d(density) for the first columns of x, with their adjoints z."""
        gradients = self.held(loading.case, loading.odd).geometric_energy(self.loaded(loading), x, count)
        gradients *= self.body.moduli.stress_slope
        gradients += self.adjoint_gradients(loading, z, count)
        return gradients
