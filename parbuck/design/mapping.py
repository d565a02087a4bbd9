"""The three-field map: variables, filtered, projected. Solids and voids are imposed before and after."""

import numpy as np

from parbuck.design.filter import DensityFilter, Mirror
from parbuck.design.projection import project, unproject
from parbuck.grid.grid import Grid
from parbuck.problem import Problem, Setup


def impose(field: np.ndarray, setup: Setup) -> np.ndarray:
    """The field with 1 in solids, and 0 in voids and wherever the domain has no cell."""
    return np.where(setup.solid, 1.0, np.where(setup.void | ~setup.inside, 0.0, field))


class DesignMap:
    """Fields have the shape of the grid's owned nodes. Creating the map, and its methods, are collective."""

    def __init__(self, problem: Problem, grid: Grid, setup: Setup):
        design, mesh = problem.design, problem.mesh
        self._setup, self._eta = setup, design.eta
        radius = design.filter_radius or min(mesh.spacing)  # this small, it filters nothing
        self._filter = DensityFilter(grid, mesh, radius, setup.exists)
        self._mirrors = [Mirror(grid, mesh, "xyz".index(letter)) for letter in design.mirror]
        self.lower, self.upper = impose(np.zeros(grid.shape), setup), impose(np.ones(grid.shape), setup)

    def variables(self, density: np.ndarray, beta: float | None) -> np.ndarray:
        """Variables that give this density, away from its edges."""
        return impose(unproject(density, beta, self._eta), self._setup)

    def density(self, variables: np.ndarray, beta: float | None) -> tuple[np.ndarray, np.ndarray]:
        """The physical density, and its derivative with respect to the filtered field."""
        filtered = self._filter.apply(variables) * self._setup.inside
        for mirror in self._mirrors:
            mirror.apply(filtered)
        density, slope = project(filtered, beta, self._eta)
        return np.clip(density, self.lower, self.upper), slope * (self.upper - self.lower)

    def pull_back(self, gradients: np.ndarray, slope: np.ndarray) -> None:
        """Turns gradients (count, *shape) for the density into ones for the variables, in place."""
        for gradient in gradients:
            gradient *= slope
            for mirror in self._mirrors:
                mirror.apply(gradient)
            self._filter.transpose(gradient)
