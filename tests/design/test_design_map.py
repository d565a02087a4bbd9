"""Filter, mirrors and projection on several ranks, against a brute-force matrix."""

import numpy as np
import pytest
import reference
from load_samples import problem_of
from numerics_samples import RANKS, bracket, designs_of, field_of, gray, whole_map
from scipy import ndimage
from team import on_team

import parbuck
from parbuck.design import filter as density_filter
from parbuck.physics.statics import Statics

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
    with pytest.MonkeyPatch.context() as patch, Statics(problem, comm) as statics:
        patch.setattr(density_filter, "FFT_FROM", 0 if fft else 10**9)
        model = statics.model
        density, pull_back = whole_map(model).forward(field_of(model, variables))
        assert not density[~model.setup.inside].any()
        return designs_of(model, np.array([density, pull_back(field_of(model, weights))]))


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


def _walled(comm, problem, variables):
    with Statics(problem, comm) as statics:
        model = statics.model
        own = density_filter.DensityFilter(model.grid, problem.mesh, 2.5, model.setup, walled=True)
        return designs_of(model, own.forward(field_of(model, variables))[0][None])[0]


@pytest.mark.parametrize("ranks", RANKS)
def test_a_walled_filter_has_void_beyond_the_faces_but_not_beyond_a_support_or_a_load(ranks):
    tables = {"support": [{"x": 0, "fix": "xy"}], "load": [{"x": 20, "y": [0, 1], "force": [0, 1]}]}
    variables = gray((20, 12), 0)
    weights = (2.5 - np.hypot(*np.mgrid[-2:3, -2:3])).clip(0)
    sums, within = (ndimage.convolve(own, weights, mode="constant") for own in (variables, np.ones((20, 12))))
    found = on_team(ranks, _walled, problem_of([20, 12], [20, 12], **tables), variables)
    for free in np.s_[3:16], np.s_[3:, 4:]:
        np.testing.assert_allclose(found[free], sums[free] / weights.sum())
    for used in np.s_[:3], np.s_[18:, :3]:
        np.testing.assert_allclose(found[used], (sums / within)[used])


def _start(comm, problem, value):
    job = [f"design.initial={value}", "optimize={minimize='compliance', max_volume=1, steps=1, verify=false}"]
    return np.concatenate(comm.allgather(parbuck.optimize(problem.updated(job), comm=comm).density.ravel()))


@pytest.mark.parametrize("beta", ["none", 1, 64])
def test_a_uniform_start_is_the_physical_density(beta):
    problem = bracket([14, 9], "design={filter_radius=0.8, eta=0.3, beta=1}", f"design.beta={beta}")
    for value in (0.16, 1.0):
        np.testing.assert_allclose(on_team(2, _start, problem, value), value, rtol=1e-10)
