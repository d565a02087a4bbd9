"""The volume fraction, and the mass."""

import numpy as np

from parbuck.physics.model import Model
from parbuck.physics.state import State
from parbuck.problem import Problem
from parbuck.responses.response import Values


class Volume:
    """V = the mean density over the domain's cells, solids and voids included."""

    def of_room(self, problem: Problem, cells: float) -> float:
        """The value at a volume fraction of 1, which stands for so many cells."""
        return 1.0

    def of_whole(self, model: Model) -> float:
        return self.of_room(model.problem, model.setup.whole_cells)

    def beside(self, problem: Problem, surplus: float) -> float:
        """The constant that solids of another density add, for their `materials.surplus`."""
        return 0.0

    def offset(self, model: Model) -> float:
        densities = model.setup.densities
        return self.beside(
            model.problem,
            float(model.grid.total((densities - 1).sum())) if isinstance(densities, np.ndarray) else 0.0,
        )

    def evaluate(self, state: State) -> Values:
        whole = self.of_whole(state.model)
        share = whole / state.model.setup.whole_cells
        return Values(
            np.array([whole * state.volume_fraction + self.offset(state.model)]),
            lambda: np.full((1, *state.density.shape), share),
        )


class Mass(Volume):
    """That of the material, without the point masses."""

    def of_room(self, problem: Problem, cells: float) -> float:
        return (problem.material.density or 0.0) * problem.mesh.cell_volume * cells

    def beside(self, problem: Problem, surplus: float) -> float:
        return self.of_room(problem, surplus)


def most_volume(model: Model) -> float | None:
    """The largest volume fraction that `max_volume` and `max_mass` allow, if either is given. Collective."""
    stated = model.problem.stated
    by_mass = stated.max_mass and max(stated.max_mass - Mass().offset(model), 1e-300) / Mass().of_whole(model)
    return min(filter(None, (stated.max_volume, by_mass)), default=None)
