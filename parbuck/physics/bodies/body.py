"""What the statics, the eigenproblems and the checks ask of material, whatever describes it."""

from typing import Protocol

from parbuck.arrays import Block, Field, Numbers
from parbuck.grid.grid import Grid
from parbuck.grid.space import Space
from parbuck.linalg.operators.operator import Operator
from parbuck.linalg.system import Route


class Body(Protocol):
    """Material on a grid, with no supports and no loads, in the model's units. Every method is collective.

    A `space` says which unknowns an operator is for. u is a single column of displacements, under a rise
    of temperature of `heat`.
    """

    @property
    def grid(self) -> Grid: ...

    @property
    def density(self) -> Field:
        """Each cell's share of material."""
        ...

    @property
    def route(self) -> Route:
        """How its systems are solved."""
        ...

    def stiffness(self, space: Space) -> Operator:
        """K."""
        ...

    def geometric(self, space: Space, u: Block, scale: float, heat: float = 0.0) -> Operator:
        """scale G, for the stresses of u."""
        ...

    def mass(self, space: Space, point_masses: Field) -> Operator:
        """M, with masses at the owned nodes added. A full cell has a mass of 1."""
        ...

    def internal_forces(self, u: Block, heat: float = 0.0) -> Field:
        """K u less the forces of the heat, as (dim, *nodes), at every unknown, fixed or not."""
        ...

    def weight(self, acceleration: Numbers) -> Field:
        """(dim, *nodes): the forces on its mass, for an acceleration that broadcasts to (dim, *ghosted)."""
        ...

    def peak_stresses(self, u: Block, heat: float = 0.0) -> Field:
        """Each cell's von Mises stress, where the body takes it to be largest."""
        ...
