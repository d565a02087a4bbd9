"""Each kind of support and load, and the reactions, against closed forms on 1, 2 and 3 ranks."""

import numpy as np
import pytest
from load_samples import E, disc, gauge, mast, problem_of, propped_bar, rod, solved
from mpi4py import MPI
from pytest import approx
from team import on_team

from parbuck.conditions.setup import rasterize

each_team = pytest.mark.parametrize("ranks", [1, 2, 3])


def on(ranks, problem, *options):
    return (
        solved(MPI.COMM_SELF, problem, *options) if ranks == 1 else on_team(ranks, solved, problem, *options)
    )


@each_team
def test_a_moment_bends_a_cantilever_into_an_arc(ranks):
    tables = {"support": [{"x": 0, "fix": "x"}, {"x": 0, "y": 0.5, "fix": "y"}], "domain": {"thickness": 2}}
    found = on(
        ranks,
        problem_of(
            [10, 1], [20, 2], load=[{"x": 10, "moment": 3}], deflection=[gauge("y", x=10, y=0.5)], **tables
        ),
    )
    assert found.gauges[0] == approx(3 * 10**2 / (2 * E * 2 / 12), rel=1e-6)
    assert found.compliances[0] == approx(3**2 * 10 / (E * 2 / 12), rel=1e-6)


@each_team
def test_a_torque_twists_a_square_shaft(ranks):
    problem = problem_of(
        [20, 1, 1], [20, 10, 10], support=[{"x": 0, "fix": "xyz"}], load=[{"x": 20, "moment": [2, 0, 0]}]
    )
    assert on(ranks, problem).compliances[0] == approx(2**2 * 20 / (0.1406 * E / 2.6), rel=0.01)


@each_team
def test_pressure_in_a_thick_ring_follows_lame(ranks):
    problem = problem_of(
        [2, 2],
        [96, 96],
        void=[disc(0, 0, 1), disc(0, 0, 2) | {"invert": True}],
        support=[{"x": 0, "fix": "x"}, {"y": 0, "fix": "y"}],
        load=[disc(0, 0, 1) | {"pressure": 5}],
        deflection=[gauge("x", x=1.5, y=0)],
    )
    found = on(ranks, problem)
    assert found.gauges[0] == approx(5 / (3 * E) * (0.7 * 1.5 + 1.3 * 4 / 1.5), rel=0.01)
    assert found.reactions["default"] == approx(np.array([[-5, 0], [0, -5]]), abs=1e-6)


@each_team
def test_pressure_all_round_shrinks_a_block_with_a_cavity_evenly(ranks):
    problem = problem_of(
        [6, 2, 3],
        [12, 5, 4],
        domain={"padding": {"x": [1, 2]}},
        void=[{"sphere": {"center": [3, 1, 1.5], "radius": 0.7}}],
        support=[{axis: 0, "fix": axis} for axis in "xyz"],
        load=[{"pressure": 2}],
        deflection=[gauge("-x", x=6), gauge([0, 3, 4], y=2, z=3)],
    )
    assert on(ranks, problem).gauges == approx(2 * 0.4 / E * np.array([6, -(0.6 * 2 + 0.8 * 3)]), rel=1e-6)


@each_team
def test_a_spring_shares_a_load_with_a_bar(ranks):
    problem = problem_of(
        [10, 1, 2],
        [12, 2, 2],
        material={"poisson": 0},
        support=[{"x": 0, "fix": "xyz"}, {"x": 10, "fix": "x", "stiffness": 600}],
        load=[{"x": 10, "force": [8, 0, 0]}],
        deflection=[gauge("x", x=10)],
    )
    found = on(ranks, problem)
    assert found.gauges[0] == approx(8 / (600 + E * 2 / 10), rel=1e-6)
    assert found.reactions["default"] == approx(np.array([[-2, 0, 0], [-6, 0, 0]]), abs=1e-6)


@each_team
def test_a_beam_on_springs_alone_carries_its_weight_and_a_mass(ranks):
    problem = problem_of(
        [10, 1],
        [20, 2],
        material={"density": 0.2},
        support=[
            {"x": 0, "y": 0.5, "fix": "xy", "stiffness": 4},
            {"x": 10, "y": 0.5, "fix": "y", "stiffness": 1e30},
        ],
        load=[{"gravity": [0, -2], "constant": True}],
        mass=[{"x": 2.5, "mass": 4}],
        deflection=[gauge("y", x=0, y=0.5)],
    )
    found = on(ranks, problem, True)
    assert found.reactions["default"] == approx(np.array([[0, 2 + 6], [0, 2 + 2]]), abs=1e-5)
    assert found.gauges[0] == approx(-8 / 4) and found.factors == [np.inf]


@each_team
@pytest.mark.parametrize("dim", [2, 3])
def test_a_stiff_bar_on_a_pin_buckles_at_the_springs_constant_times_its_length(ranks, dim):
    found, length = on(ranks, propped_bar(dim), True), 10 - 1.03
    assert found.factors[0] == approx(1e-3 * length, rel=0.01)
    share = (5 - 1.03) / length
    assert found.reactions["across"][:, 1] == approx([share - 1, -share], rel=1e-3)


def test_a_pin_needs_no_hole():
    for centre in (1.0, 1.0), (1.001, 1.0), (1.03, 0.96):
        assert on(1, propped_bar(2, centre, hole=False), True).factors[0] == approx(
            1e-3 * (10 - centre[0]), rel=0.01
        )


@each_team
def test_a_column_on_a_pin_follows_euler(ranks):
    bore = disc(0.52, 0.5, 0.2)
    problem = problem_of(
        [20, 1],
        [240, 12],
        void=[bore],
        support=[bore | {"pin": True}, {"x": 20, "fix": "y"}],
        load=[{"x": 20, "force": [-1, 0]}],
    )
    assert on(ranks, problem, True).factors[0] == approx(np.pi**2 * E / 12 / 19.48**2, rel=0.015)


@each_team
def test_a_mast_under_its_weight(ranks):
    assert on(ranks, mast(constant=False), True).factors == approx([1.865], rel=0.01)
    found = on(ranks, mast(constant=True), True)
    assert found.factors == approx([6.1], rel=0.01)
    assert found.reactions["default"][0] == approx([0, 1000 + 7850 * 9.81 * 0.2], abs=1e-2)


@each_team
def test_a_constant_load_is_never_reversed(ranks):
    """With a third of Euler's load constant, a pull of Euler's load buckles only when reversed."""
    euler = np.pi**2 * E / 12 / (4 * 40**2)
    problem = problem_of(
        [40, 1],
        [80, 2],
        material={"poisson": 0},
        support=[{"x": 0, "fix": "xy"}],
        load=[
            {"x": 40, "force": [euler, 0], "reversible": True},
            {"x": 40, "force": [-euler / 3, 0], "constant": True},
        ],
        deflection=[gauge("x", x=40)],
    )
    found = on(ranks, problem, True)
    assert found.factors == approx([np.inf, 2 / 3], rel=0.01)
    assert found.gauges[0] == approx(2 / 3 * euler * 40 / E)
    assert found.compliances[0] == approx((4 / 3 * euler) ** 2 * 40 / E)


def test_a_bearing_presses_half_the_wall_by_the_cosine():
    """The pressure p cos(t) has the resultant p pi r / 2, and spreads the hole with p r / 2 on each side."""
    bore, force = disc(2.01, 1.98, 1), np.array([3.0, 4.0])
    problem = problem_of(
        [4, 4],
        [120, 120],
        void=[bore],
        support=[{"x": 0, "fix": "xy"}],
        load=[bore | {"force": force, "bearing": True}],
    )
    forces = rasterize(problem).forces[0].reshape(2, -1).T
    offsets = np.indices((121, 121)).reshape(2, -1).T / 30 - [2.01, 1.98]
    across = np.array([-0.8, 0.6])
    assert forces.sum(axis=0) == approx(force)
    assert offsets[:, 0] * forces[:, 1] == approx(offsets[:, 1] * forces[:, 0], abs=1e-12)
    assert not forces[offsets @ force < -0.1].any()
    assert np.abs(forces @ across).sum() / 2 == approx(5 / np.pi, rel=0.01)


@each_team
def test_the_reactions_of_a_bearing_load(ranks):
    bore = rod([3.1, 1, 0], [3.1, 1, 1], 0.55)
    problem = problem_of(
        [10, 2, 1],
        [30, 6, 2],
        void=[bore],
        support=[{"x": 0, "y": 1, "fix": "xyz"}, {"x": 10, "y": 1, "fix": "y"}],
        load=[bore | {"force": [2, -10, 0], "bearing": True}],
    )
    assert on(ranks, problem).reactions["default"] == approx(np.array([[-2, 6.9, 0], [0, 3.1, 0]]), abs=1e-5)
