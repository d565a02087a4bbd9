"""Each route for large grids against its twin for small ones, with every kind of support, load and mass."""

from unittest import mock

import numpy as np
import pytest
from load_samples import E, lug, problem_of
from nonlinear_samples import FEW_ENTRIES
from pytest import approx
from team import on_team

import parbuck
from parbuck.linalg.direct.budget import ENTRIES, Use


def _analysed(comm, problem, large, design, options):
    nothing = {Use.EXTRA: 0, Use.RESCUE: FEW_ENTRIES * ("nonlinear" in options)} if large else {}
    with mock.patch.dict(ENTRIES, nothing):
        more = ["solver.levels=2", f"solver.method={large}"] if large else ["solver.method=direct"]
        return parbuck.analyze(problem.updated(more), design, comm=comm, **options).summary


def assert_alike(large, small, rel):
    for key in ("compliance", "load_factors", "frequencies", "max_stress", "max_displacement", "deflections"):
        assert large[key] == approx(small[key], rel=rel), key
    forces = np.array(small["reactions"]["default"])
    np.testing.assert_allclose(large["reactions"]["default"], forces, atol=rel * np.abs(forces).max())


@pytest.mark.parametrize(("dim", "ranks"), [(2, 1), (2, 3), (3, 2)])
@pytest.mark.parametrize("method", ["multigrid", "petsc"])
@pytest.mark.parametrize("part", [False, True], ids=["design", "part"])
def test_the_linear_checks(dim, ranks, method, part):
    problem = lug(dim, constant=0.3)
    # The part fills half of a taller box.
    cells, size = list(problem.domain.cells), list(problem.domain.size)
    cells[1], size[1] = 2 * cells[1], 2 * size[1]
    taller = problem.updated([f"domain.cells={cells}", f"domain.size={size}", "void.2={ y = [4, 8] }"])
    options = {"part": part, "frequencies": 3} | ({} if part else {"level": 1})
    large, small = (on_team(ranks, _analysed, taller, route, None, options) for route in (method, None))
    assert_alike(large, small, 1e-4)


@pytest.mark.parametrize(("dim", "ranks"), [(2, 1), (2, 3), (3, 2)])
def test_the_nonlinear_check(dim, ranks):
    options = {"nonlinear": True, "imperfection": 0, "up_to": 1.0}
    large, small = (
        on_team(ranks, _analysed, lug(dim, constant=0.3), route, None, options)
        for route in ("multigrid", None)
    )
    assert large["nonlinear"]["path"][-1] == approx(small["nonlinear"]["path"][-1], rel=1e-3)


@pytest.mark.parametrize("large", ["multigrid", None])
def test_a_post_on_a_guy_bifurcates_at_its_linear_factor(large):
    """Springs that counted twice would hold it up. Its load is u^2 EI / L^2, for k L^3 / EI as below."""
    u, rigidity = 2.5, E / 12
    supports = [
        {"y": 0, "fix": "xy"},
        {"y": 60, "fix": "x", "stiffness": u**3 / (u - np.tan(u)) * rigidity / 60**3},
    ]
    problem = problem_of(
        [1, 60], [2, 40], material={"poisson": 0}, support=supports, load=[{"y": 60, "force": [0, -1]}]
    )
    found = on_team(2, _analysed, problem, large, None, {"nonlinear": True, "imperfection": 0})["nonlinear"]
    assert (found["cause"], found["collapse_factor"]) == (
        "bifurcation",
        approx(u**2 * rigidity / 60**2, rel=0.005),
    )
