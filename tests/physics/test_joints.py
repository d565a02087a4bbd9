"""Joints, arms, heat, free bodies and symmetry against beam theory, on cells and on the smooth solid."""

import numpy as np
import pytest
from joint_samples import JOBS, figures_of, ring, ring_factor
from load_samples import problem_of
from team import on_team

import parbuck

# Each way in which systems are solved: on the grid's own factor, by cycles, and on splines.
ROUTES = {
    "factorized": (["buckling.level=1"], False),
    "cycles": (["buckling.level=2"], False),
    "shape": ([], True),
}


def analysed(comm, problem, route, frequencies=None):
    overrides, part = ROUTES[route]
    return parbuck.analyze(problem.updated(overrides), part=part, frequencies=frequencies, comm=comm).summary


@pytest.mark.parametrize("name", JOBS)
@pytest.mark.parametrize(
    ("route", "dim", "ranks"), [("factorized", 2, 3), ("cycles", 3, 2), ("shape", 2, 1), ("shape", 3, 3)]
)
def test_closed_forms(name, route, dim, ranks):
    problem, expected = JOBS[name](dim)
    found = figures_of(on_team(ranks, analysed, problem, route, 1 if "frequency" in expected else None))
    assert {key: found[key] for key in expected} == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize(
    ("dim", "cells", "ranks", "follows"), [(2, 27, 3, True), (3, 18, 2, True), (2, 27, 1, False)]
)
def test_a_ring_under_pressure(dim, cells, ranks, follows):
    found = on_team(ranks, analysed, ring(dim, cells, follows=follows), "shape")["lowest_structural"]
    assert found == pytest.approx(ring_factor(follows), rel=0.015)


def portal(dim, half):
    """Two legs and a lintel, with a ball joint and a rigid plate on the plane of symmetry."""
    across = 0 if half else -12
    share, pad = 1 if half else 2, {"y": 20, "x": [max(across, -3), 3]}
    feet = [{"y": 0, "x": [sign * 8, sign * 12][::sign], "fix": "xyz"[:dim]} for sign in (1, -1)[:share]]
    return problem_of(
        [12 - across, 20, 3][:dim],
        [12 - across, 20, 3] if dim == 3 else [24 - 2 * across, 40],
        domain={"origin": [across, 0, 0][:dim]},
        material={"density": 1e-3},
        void={"x": [max(across, -10), 10], "y": [0, 18]},
        support=feet + [{"x": 0, "symmetry": True}] * half,
        load=pad | {"rigid": True, "at": [0, 25, 1.5][:dim], "force": [0, -share, 0][:dim]},
        mass=pad
        | {"mass": 0.05 * share, "at": [0, 23, 1][:dim], "inertia": share if dim == 2 else [share] * 3},
        buckling={"modes": 6},
    )


@pytest.mark.parametrize(
    ("route", "dim", "ranks", "error"), [("factorized", 3, 2, 1e-3), ("shape", 2, 3, 0.01)]
)
def test_a_half_has_all_the_modes_of_its_whole(route, dim, ranks, error):
    half, whole = (on_team(ranks, analysed, portal(dim, own), route, 6) for own in (True, False))
    for key in ("load_factors", "frequencies"):
        np.testing.assert_allclose(half[key][:6], whole[key][:6], rtol=error)
    assert 2 * half["compliance"] == pytest.approx(whole["compliance"], rel=error)
