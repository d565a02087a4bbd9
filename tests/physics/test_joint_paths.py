"""Joints, arms, heat and fluids in the nonlinear check."""

import numpy as np
import pytest
from joint_samples import JOBS, L, along, ball, bar, clamp, on_axis, ring, ring_factor
from load_samples import disc
from nonlinear_samples import checked
from scipy import optimize
from team import on_team

# A side load bends the others from the start, so they have no bifurcation.
STRAIGHT = [
    name
    for name, make in JOBS.items()
    if "factor" in make(2)[1] and name not in ("load_on_an_arm", "rigid_top")
]


@pytest.mark.parametrize("name", STRAIGHT)
@pytest.mark.parametrize(("dim", "ranks"), [(2, 3), (3, 1)])
def test_a_perfect_bar_bifurcates_at_its_linear_factor(name, dim, ranks):
    problem, expected = JOBS[name](dim)
    found = on_team(ranks, checked, problem, None, {"imperfection": 0})["nonlinear"]
    assert (found["cause"], found["collapse_factor"]) == (
        "bifurcation",
        pytest.approx(expected["factor"], rel=0.01),
    )


def test_so_does_a_ring_under_a_fluid():
    found = on_team(2, checked, ring(2, 108), None, {"imperfection": 0})["nonlinear"]
    assert (found["cause"], found["collapse_factor"]) == (
        "bifurcation",
        pytest.approx(ring_factor(), rel=0.01),
    )


@pytest.mark.parametrize("rigid", [False, True])
@pytest.mark.parametrize(("dim", "ranks"), [(2, 2), (3, 1)])
def test_an_arm_turns_with_its_region(dim, ranks, rigid):
    """A stiff bar on a ball joint, with a spring on one arm and a dead load on a longer one."""
    spring = {"x": 20, "at": on_axis(dim, 24), "fix": "yz"[: dim - 1], "stiffness": 1e-4}
    load = {"x": [18, 20], "at": on_axis(dim, 30), "force": along(dim, 1e-3, 1e-3), "rigid": rigid}
    problem = bar(dim, 20, 20, support=[ball(dim), spring], load=load)
    found = on_team(ranks, checked, problem, None, {"up_to": 1, "imperfection": 0})

    def moment(angle):
        return 1e-3 * 30 * (np.cos(angle) - np.sin(angle)) - 1e-4 * 24**2 * np.sin(angle) * np.cos(angle)

    moved = 2 * np.hypot(20, 1) * np.sin(optimize.brentq(moment, 0, 1) / 2)
    assert found["nonlinear"]["path"][-1]["max_displacement"] == pytest.approx(moved, rel=0.005)


def test_a_pin_slides_as_far_as_the_elastica_shortens():
    """At 1.152 times Euler's load its ends turn by 60 degrees, and come nearer by 0.259 of its length."""
    pins = [disc(x, 1, 1.01) | {"pin": True} for x in (2, L + 2)]
    load = {"sphere": pins[1]["sphere"], "force": [-0.1, 0]}
    problem, euler = (
        bar(2, L + 4, 104, support=[pins[0], pins[1] | {"slides": "x"}], load=load),
        JOBS["sliding_pin"](2)[1],
    )
    found = on_team(2, checked, problem, None, {"up_to": 1.1517 * euler["factor"], "imperfection": 0.01})
    middle = np.hypot(0.2966, 0.259 / 2) * L
    assert found["nonlinear"]["path"][-1]["max_displacement"] == pytest.approx(middle, rel=0.02)


def test_a_free_beam_bends_as_far_as_under_small_loads():
    problem = JOBS["free_beam"](2)[0]
    found = on_team(3, checked, problem, None, {"up_to": 1, "imperfection": 0})
    assert found["nonlinear"]["path"][-1]["max_displacement"] == pytest.approx(
        found["max_displacement"], rel=0.01
    )


def test_a_strip_of_two_metals_curls_into_an_arc():
    problem = bar(
        2,
        support=clamp(2),
        load={"temperature": 1},
        material={"expansion": 0},
        solid={"y": [1, 2], "expansion": 0.01},
    )
    found = on_team(2, checked, problem, None, {"up_to": 1, "imperfection": 0})
    length, angle = 1.005 * L, 0.75 * 0.01 * L
    moved = np.hypot(length / angle * np.sin(angle) - L, length / angle * (1 - np.cos(angle)))
    assert found["nonlinear"]["path"][-1]["max_displacement"] == pytest.approx(moved, rel=0.015)
