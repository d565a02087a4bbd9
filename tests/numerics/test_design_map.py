"""Filter, mirrors and projection on several ranks, against a brute-force matrix."""

import numpy as np
import pytest
import reference
from numerics_samples import RANKS, bracket, designs_of, field_of, gray
from team import on_team

from parbuck.buckling.analysis import Analysis
from parbuck.design import filter as density_filter
from parbuck.design.mapping import DesignMap

REGIONS = {"solid": [{"x": [0, 0.7], "y": [0, 0.6]}], "void": [{"x": [1.5, 2.1], "y": [0.5, 1]}]}
PADDED = "domain.padding={x=[1, 3], y=[2, 0]}"
CASES = {
    "below a cell": bracket([14, 9], "design.filter_radius=0.1"),
    "two cells exactly": bracket([14, 9], "design.filter_radius=0.6"),
    "wider than a share": bracket([14, 9], "design.filter_radius=2.6"),
    "wider than the domain": bracket([14, 9], "design.filter_radius=50"),
    "padded": bracket([14, 9], "design={filter_radius=0.8, beta=5, eta=0.4}", PADDED, **REGIONS),
    "mirrored": bracket([14, 9], "design={filter_radius=0.8, beta=5, mirror='xy'}", PADDED, **REGIONS),
    "3D": bracket([9, 5, 6], "design={filter_radius=1.3, beta=2, mirror='xz'}", PADDED, **REGIONS),
}


def _map(comm, problem, variables, weights, fft):
    with pytest.MonkeyPatch.context() as patch, Analysis(problem, comm) as analysis:
        patch.setattr(density_filter, "FFT_FROM", 0 if fft else 10**9)
        mapping = DesignMap(problem, analysis.grid, analysis.model.setup)
        density, slope = mapping.density(field_of(analysis, variables), problem.design.beta)
        gradients = field_of(analysis, weights)[None]
        mapping.pull_back(gradients, slope)
        assert not density[~analysis.model.setup.inside].any()
        return designs_of(analysis, np.array([density, gradients[0]]))


@pytest.mark.parametrize("name", CASES)
@pytest.mark.parametrize("fft", [False, True], ids=["summed", "fft"])
def test_density_and_its_transpose(name, fft):
    problem = CASES[name]
    variables, weights, direction = (gray(problem.mesh.design_cells, seed) for seed in range(3))
    wanted, above, below = (
        reference.physical_density(problem, variables + h * direction) for h in (0, 1e-5, -1e-5)
    )
    movable = (reference.imposed(problem, 1) - reference.imposed(problem, 0))[problem.mesh.design_box]
    for ranks in RANKS:
        density, gradient = on_team(ranks, _map, problem, variables, weights, fft)
        np.testing.assert_allclose(density, wanted, atol=1e-12)
        assert np.vdot(gradient, direction * movable) == pytest.approx(
            np.vdot(weights, above - below) / 2e-5, 1e-7
        )


def _start(comm, problem, value):
    with Analysis(problem, comm) as analysis:
        mapping, beta = DesignMap(problem, analysis.grid, analysis.model.setup), problem.design.beta
        density, _ = mapping.density(mapping.variables(np.full(analysis.grid.shape, value), beta), beta)
        return designs_of(analysis, density[None])


@pytest.mark.parametrize("beta", ["none", 1, 64])
def test_a_uniform_start_is_the_physical_density(beta):
    problem = bracket([14, 9], "design={filter_radius=0.8, eta=0.3, beta=1}", f"design.beta={beta}")
    for value in (0.16, 1.0):
        np.testing.assert_allclose(on_team(2, _start, problem, value), value, rtol=1e-10)
