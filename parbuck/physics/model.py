"""A problem on this rank's part of the grid: all that does not depend on the design."""

from parbuck.conditions.setup import rasterize
from parbuck.design.bounds import Bounds
from parbuck.grid.grid import Grid
from parbuck.grid.partition import overlap
from parbuck.physics.bodies.cells import Stock
from parbuck.physics.bodies.element import element_of, swelling_of
from parbuck.physics.equilibrium import CaseLoads
from parbuck.physics.loads import Loads
from parbuck.physics.supports.constraints import Constraints
from parbuck.physics.supports.held import HeldBody
from parbuck.physics.units import Units
from parbuck.problem import Problem


class Model:
    """The values that an analysis is put together from. Creating and destroying it are collective.

    Attributes:
        setup: the regions, on this rank's cells and nodes.
        bounds: the solids, and the room that the voids leave.
        design_cells, design_box: this rank's cells without the padding, as an index into a field, and into
            the whole design.
        stock: what its bodies of cells are cut from.
        point_masses: at the nodes, where a full cell weighs 1.
        constraints: one for each of the problem's `holdings`.
    """

    def __init__(self, problem: Problem, grid: Grid, levels: int):
        mesh = problem.mesh
        self.problem, self.grid = problem, grid
        self.design_cells, self.design_box = overlap(grid.box, mesh.design_box)
        self.setup = setup = rasterize(problem, grid.box, grid.total)
        self.bounds = Bounds(setup.solid, setup.inside & ~setup.void)
        self.loads = Loads(problem, setup, grid)
        self.units = Units.of(problem, self.loads.unit)
        element = element_of(problem, problem.domain.element == "incompatible")
        self.stock = Stock(
            grid,
            element,
            setup.exists,
            setup.solid,
            setup.stiffness,
            problem.material.void_ratio,
            setup.densities,
            swelling_of(problem) * setup.expansions,
            mesh,
        )
        self.point_masses = setup.masses / (self.units.mass or 1.0)
        self.constraints = [Constraints(problem, setup, own, grid, levels) for own in problem.holdings]

    def case_loads(self, held: HeldBody, constant: bool) -> CaseLoads:
        """Collective."""
        forces = self.loads.block(held.body, held.constraints, constant)
        return CaseLoads.of(self.problem, self.units, held, forces, constant)

    def destroy(self) -> None:
        for constraints in self.constraints:
            constraints.destroy()
        self.grid.destroy()
