"""A body of cells on its supports."""

import numpy as np

from parbuck.arrays import Block, Field, Numbers
from parbuck.conditions.fittings.fitting import Factors
from parbuck.linalg.multigrid import Multigrid
from parbuck.linalg.operators.coupled import coupled, parts_of
from parbuck.linalg.operators.operator import Operator
from parbuck.linalg.system import LinearSystem
from parbuck.physics.bodies.cells import CellBody
from parbuck.physics.supports.constraints import Constraints
from parbuck.physics.supports.fittings import Fittings, Loaded
from parbuck.physics.supports.nodes import Faces, Nodes, with_forms
from parbuck.physics.supports.relief import Relief


class HeldBody:
    """The body's operators and energies, with the share of its fittings. It is `Held`. All is collective.

    Args:
        point_masses: at the owned nodes, where a full cell weighs 1.
    """

    def __init__(self, body: CellBody, constraints: Constraints, multigrid: Multigrid, point_masses: Field):
        self.body, self.constraints, self.space = body, constraints, constraints.space
        self.holding, self.cases, self._mounts = constraints.holding, constraints.cases, constraints.mounts
        self._point_masses, moduli = point_masses, [body.modulus[0]] * 2
        if self._mounts.follows:
            moduli[1] = self.space.grid.with_ghosts(body.moduli.stress[None])[0]
        self.fittings = Fittings[Nodes | Faces](self.space, self._mounts.fitted(*moduli) + constraints.fitted)
        K, terms = parts_of(with_forms(body.stiffness(self.space), self.fittings.stiffness()))
        self.relief = None
        if constraints.free:
            self.relief = Relief(self.space, constraints.free, body.stock.places, self.weighed)
            terms.append(self.relief.term)
            multigrid.forbid_single()  # the inertia is read off stiff springs
        self.system = LinearSystem(coupled(K, terms), multigrid)

    def weighed(self, x: Block) -> Block:
        """M x, with the masses lumped as they are for a weight."""
        out, owned = self.space.zeros(x.shape[-1]), self.space.grid.owned
        out[owned] = x[owned] * (self.body.weight(np.ones(1)) + self._point_masses)[..., None]
        for term in self.fittings.mass():
            term.add_to(out, term.weights[:, None] * self.space.grid.total(term.shares(x)))
        return out

    def mass(self, haze: float = 0.0) -> Operator:
        """M, as `CellBody.mass` has it."""
        return coupled(self.body.mass(self.space, self._point_masses, haze), self.fittings.mass())

    def geometric(self, loaded: Loaded, scale: float) -> Operator:
        G = self.body.geometric(self.space, loaded.u, scale, loaded.heat)
        return with_forms(G, self.fittings.geometric(loaded.u, loaded.factors), scale)

    def pushes(self, factors: Factors, heat: float) -> Block:
        out = self.space.zeros(1)
        if heat:
            out[self.space.grid.owned][..., 0] = -self.body.internal_forces(out, heat)
        self.fittings.add_pushes(out, factors)
        out *= self.space.mask.exact[..., None]
        return out

    def strain_energy(self, x: Block, count: int, loaded: Loaded | None = None) -> Field:
        """As `CellBody.strain_energy`. A pin's share goes to the cells around its nodes."""
        u, heat = (loaded.u, loaded.heat) if loaded else (None, 0.0)
        energy = self.body.strain_energy(x, count, u, heat)
        self._mounts.add_energy(energy, x, u)
        return energy

    def own_energy(self, loaded: Loaded) -> Field:
        """The same for the strain of a displacement itself: (*cells)."""
        energy, body = self.strain_energy(loaded.u, 1, loaded)[0], self.body
        if loaded.heat:
            swelling = body.strain_energy(body.stock.places[..., None], 1, loaded.u, loaded.heat)[0]
            energy -= loaded.heat * body.stock.swelling * swelling
        return energy

    def geometric_energy(self, loaded: Loaded, x: Block, count: int) -> Field:
        """The same for `CellBody.geometric_energy`."""
        energy = self.body.geometric_energy(loaded.u, x, count, loaded.heat)
        self._mounts.add_geometric_energy(energy, loaded.u, x)
        return energy

    def stiffness_gradients(self, x: Block, count: int) -> Field:
        """d(x'K x)/d(density) for the first columns of x: (count, *cells)."""
        gradients = self.strain_energy(x, count)
        gradients *= self.body.moduli.stiffness_slope
        if self.relief:
            gradients -= 2 * self.body.inertia_gradients(self.relief.inertia(x)[..., :count], x)
        return gradients

    def adjoint_loads(self, x: Block, scale: Numbers, static: "HeldBody") -> Block:
        """`CellBody.adjoint_loads` with the fittings' share, on the unknowns of the `static` body."""
        out = self.body.adjoint_loads(static.space, x, scale)
        if any(own.fitting.reacts for own in self.fittings.parts):
            self.fittings.add_adjoint_loads(out, x, scale)
            out *= static.space.mask[x.dtype][..., None]
        return out

    def adjoint(self, load: Block) -> Block:
        """z = inv(K) load, for a single column of any size. Its entries at fixed unknowns are left out."""
        load, z = load * self.space.mask.exact[..., None], self.space.zeros(1)
        size = self.space.grid.largest(abs(load)) or 1.0
        with self.system.timers("adjoint"):
            self.system.solve(load / size, z, self.system.settings.adjoint_tolerance)
        z *= size
        return z
