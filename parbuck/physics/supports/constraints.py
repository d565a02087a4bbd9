"""What is held in some of a problem's load cases."""

from parbuck.conditions.fittings.fluid import Fluid
from parbuck.conditions.fittings.remote import Rigid, remote_fitting
from parbuck.conditions.setup import Setup
from parbuck.grid.grid import Grid
from parbuck.grid.space import Space
from parbuck.physics.supports.fittings import Fitted
from parbuck.physics.supports.mounts import Mounts
from parbuck.physics.supports.nodes import Faces, Nodes
from parbuck.problem import Problem
from parbuck.problem.supports import Holding


class Constraints:
    """Fixed unknowns and fittings on a grid, for any body of cells. Creating and destroying are collective.

    Args:
        levels: of the multigrid.

    Attributes:
        cases: the indices of the load cases whose equilibrium it holds.
        space: the unknowns that are not fixed, on every level.
        fitted: all fittings but the `mounts`.
        free: the rigid motions that it leaves, as affine fields.
    """

    def __init__(self, problem: Problem, setup: Setup, holding: Holding, grid: Grid, levels: int):
        self.holding, self.supports, self.cases = (
            holding,
            setup.supports.only(problem, holding),
            problem.held_by(holding),
        )
        self.space = Space.with_levels(grid, ~self.supports.fixed, levels)
        self.mounts = Mounts(problem, grid, self.supports, holding.odd)
        self.free = [own.field(problem.mesh.aspect) for own in setup.free[holding]]
        self.fitted: list[Fitted] = [
            Fitted(Fluid(problem, problem.load[index], forces), Faces(grid, patch))
            for index, (patch, forces) in setup.fluids.items()
        ]
        for (kind, index), (nodes, grip) in setup.grips.items():
            table, support = getattr(problem, kind)[index], index if kind == "support" else None
            if support is None or support in holding.tables:
                if table.rigid:
                    self.fitted.append(Fitted(Rigid(grip, table, holding.odd), Nodes(nodes)))
                if table.is_remote:
                    self.fitted.append(
                        Fitted(remote_fitting(problem, grip, table, holding.odd), Nodes(nodes), support)
                    )

    def destroy(self) -> None:
        """The fine grid is its owner's to destroy."""
        for space in self.space.levels[1:]:
            space.grid.destroy()
