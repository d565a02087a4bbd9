"""Derivatives with respect to each cell's density. Everything here is collective."""

import numpy as np

from parbuck.buckling.analysis import Analysis, Loading, Modes, State
from parbuck.buckling.ritz import padded
from parbuck.grid.blocks import width


def response_gradient(
    analysis: Analysis, state: State, loading: Loading, z: np.ndarray, count: int
) -> np.ndarray:
    """d(b'u)/d(density) = z'(f' - K'u) for fixed loads b = K z, in the model's units: (count, *cells)."""
    model = analysis.model
    gradient = model.energy(z, count, analysis.displacement(state, loading))
    gradient *= -state.moduli.stiffness_slope
    if model.has_weight(loading.case):
        gradient += loading.sign * model.weight_work(loading.case, z, count)
    return gradient


def compliance_gradient(analysis: Analysis, state: State) -> np.ndarray:
    """2 u'f' - u'K'u, summed over the cases."""
    model, cases = analysis.model, len(state.compliances)
    gradient = -state.moduli.stiffness_slope * model.energy(state.u, cases).sum(axis=0)
    for case in filter(model.has_weight, range(cases)):
        gradient += 2 * model.weight_work(case, analysis.displacement(state, Loading(case)), 1)[0]
    return gradient * model.compliance_unit


class ModeGradients:
    """The paper's equations (5) and (6), for mu = 1 / lambda. It keeps the adjoints as the next start."""

    def __init__(self, analysis: Analysis):
        self.analysis = analysis
        self._adjoints: dict[Loading, np.ndarray] = {}

    def __call__(
        self, state: State, modes: Modes, count: int, weights: np.ndarray | None = None
    ) -> np.ndarray:
        """d(mu)/d(density) = -(mu phi'K'phi + phi'G'phi + z'(f' - K'u)) for the first modes: (count, *cells).

        With `weights`, the single gradient of their weighted sum, from one adjoint.
        """
        analysis, model, moduli = self.analysis, self.analysis.model, state.moduli
        with analysis.timers("adjoint"):
            block = modes.block
            if block.shape[-1] > width(count):
                block = model.space.resized(block, width(count), block.dtype)
            loads = model.adjoint_loads(moduli.stress, block, padded(np.ones(count), width(count)))
            if weights is not None:
                column = model.space.empty(1)
                column[..., 0] = loads @ padded(weights, width(count)).astype(loads.dtype)
                loads = column
            z = self._solve(modes.loading, loads)
            del loads
        with analysis.timers("gradients"):
            stress = model.stress(analysis.displacement(state, modes.loading))
            gradients, geometric = model.energy(block, count), model.geometric_energy(stress, block, count)
            for gradient, mu, form in zip(gradients, modes.mu, geometric, strict=False):
                gradient *= mu * moduli.stiffness_slope
                gradient += moduli.stress_slope * form
            del geometric
            if weights is not None:
                gradients = np.tensordot(weights, gradients, 1)[None]
            gradients += response_gradient(analysis, state, modes.loading, z, len(gradients))
            gradients *= -model.mu_unit
        return gradients

    def _solve(self, loading: Loading, loads: np.ndarray) -> np.ndarray:
        solver = self.analysis.solver
        z, last = solver.space.zeros(loads.shape[-1], loads.dtype), self._adjoints.pop(loading, None)
        if last is not None and (last.shape, last.dtype) == (z.shape, z.dtype):
            solver.project(last, loads, z)
        del last
        self.analysis.counts["adjoint_cycles"] = solver.solve(
            loads, z, solver.settings.adjoint_tolerance
        ).iterations
        self._adjoints[loading] = z
        return z
