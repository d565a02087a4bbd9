"""Paths and collapses against closed forms."""

import numpy as np
import pytest
from load_samples import E, lug, mast, problem_of, propped_bar
from mpi4py import MPI
from nonlinear_samples import (
    EULER,
    FEW_ENTRIES,
    LENGTH,
    beam,
    checked,
    column_of,
    followed,
    nonlinear,
    roorda,
)
from pytest import approx
from team import on_team

import parbuck
from parbuck.linalg.direct.budget import ENTRIES, Use

ELASTICA = {1: (0.056433, 0.301721), 10: (0.554996, 0.810609)}  # shortening and deflection, by P L^2 / EI


@pytest.mark.parametrize(("kind", "load"), [("stress", 1), ("stress", 10), ("strain", 10), ("3D", 10)])
def test_the_elastica(kind, load):
    stiffness = E / 12 / (1 - 0.3**2 * (kind == "strain"))
    tables = {} if kind == "3D" else {"domain": {"plane": kind}, "material": {"poisson": 0.3}}
    problem = beam([0, stiffness / LENGTH**2], 2 + (kind == "3D"), 48, 2.0 if kind == "3D" else 1.0, **tables)
    path, u = followed(problem, load)
    tip = u(np.array([[LENGTH, 0.5, 1][: problem.mesh.dim]]))[0] / LENGTH
    assert (path.cause, path.reached) == (None, load)
    assert (-tip[0], tip[1]) == approx(ELASTICA[load], rel=0.002)


@pytest.mark.parametrize("dim", [2, 3])
def test_a_bow_grows_as_southwell_says(dim):
    check = nonlinear(beam([-EULER, 0], dim, width=dim - 1.0), imperfection=0.05, up_to=0.9)
    factors, moved = (column_of(check["path"], key)[1:] for key in ("factor", "max_displacement"))
    assert moved == approx(0.05 * factors / (1 - factors), rel=0.01)
    assert (check["collapse_factor"], check["cause"], factors[-1]) == (None, None, 0.9)


def test_a_column_stands_beyond_its_linear_factor():
    """At 1.152 times Euler's load its tip has turned by 60 degrees (Timoshenko and Gere)."""
    summary = checked(MPI.COMM_SELF, beam([-EULER, 0]), options={"imperfection": 0.001, "up_to": 1.1517})
    moved = summary["nonlinear"]["path"][-1]["max_displacement"]
    assert moved / LENGTH == approx(np.hypot(0.593, 1 - 0.741), rel=0.01)
    assert any("has moved by" in warning for warning in summary["warnings"])


@pytest.mark.parametrize(("dim", "up_to"), [(2, None), (2, 1000), (3, None)])
def test_a_perfect_column_bifurcates(dim, up_to):
    """In 3D two modes do so at once, which a determinant would not show."""
    check = nonlinear(beam([-EULER, 0], dim), imperfection=0, up_to=up_to)
    assert (check["cause"], check["modes"]) == ("bifurcation", [])
    assert check["collapse_factor"] == check["path"][-1]["factor"] == approx(1, rel=0.002)


@pytest.mark.parametrize("across", [1, 4])
def test_a_column_reaches_its_stress_as_perry_says(across):
    problem = beam([-EULER, 0], optimize={"max_stress": 3 * EULER}).updated([f"domain.cells=[48, {across}]"])
    check = nonlinear(problem, imperfection=0.2)
    perry = min(np.roots([-1, 4 + 12 * 0.2 / 2, -3]))  # f (1 + a c / r^2 / (1 - f)) = 3
    assert (check["cause"], check["collapse_factor"]) == ("stress", approx(perry, rel=0.003))
    assert check["path"][-1]["max_stress"] == approx(3 * EULER, rel=0.001)
    just_beyond = nonlinear(problem, imperfection=0.2, up_to=1.001 * check["collapse_factor"])
    assert just_beyond["collapse_factor"] == approx(check["collapse_factor"], rel=0.001)


@pytest.mark.parametrize(
    ("rise", "cause", "load"), [(4, "limit point", 8), (8, "bifurcation", 8 + 3 * 48**0.5), (1.8, None, 40)]
)
def test_a_shallow_arch_snaps_through(rise, cause, load):
    """A half sine on hinges, under a load of that shape. With the rise e in radii of gyration r, the load
    over pi^4 EI r / L^4 is at most e + ((e^2 - 4) / 3)^1.5 / 2, and e + 3 sqrt(e^2 - 16) where it buckles
    sideways.
    """
    radius, edges = 12**-0.5, np.linspace(0, LENGTH, 25)
    forces = np.diff(np.cos(np.pi * edges / LENGTH)) * np.pi**3 * E / 12 * radius / LENGTH**3
    problem = problem_of(
        [LENGTH, 1],
        [48, 2],
        support=[{"x": x, "y": 0.5, "fix": "xy"} for x in (0, LENGTH)],
        load=[{"x": list(edges[k : k + 2]), "y": 0.5, "force": [0, own]} for k, own in enumerate(forces)],
    )
    path = followed(problem, 40, lambda x: rise * radius * np.sin(np.pi * x / LENGTH))[0]
    assert (path.cause, path.failure, path.reached) == (cause, None, approx(load, rel=0.02))


def test_roordas_frame_collapses_with_one_sign_alone():
    """Koiter: (1 - f)^2 = 4 * 0.3805 * f * t, for an imperfection that turns the joint by t."""
    problem, design = roorda()
    check = nonlinear(problem.updated(["optimize.min_collapse=1.2"]), design, modes=1)  # paths go so far
    k, x = 13.886**0.5, np.linspace(0, 1, 1000)
    turn = 0.121 / 120 * abs(k * np.cos(k) - np.sin(k)) / np.abs(np.sin(k * x) - x * np.sin(k)).max()
    koiter = min(np.roots([1, -2 - 4 * 0.3805 * turn, 1]))
    assert check["imperfection"] == approx(0.121) and check["linear_factor"] == approx(1, rel=0.02)
    assert (check["cause"], check["collapse_factor"]) == ("limit point", approx(koiter, rel=0.02))
    assert check["collapse_factor"] / check["linear_factor"] == approx(koiter, rel=0.01)
    (other,) = (path for path in check["tried"] if path["modes"] != check["modes"])
    assert other["modes"] == [-check["modes"][0]] and other["cause"] is None and other["factor"] > 1.2


@pytest.mark.parametrize("dim", [2, pytest.param(3, marks=pytest.mark.slow)])
def test_a_bar_on_a_pin_topples_over_its_spring(dim):
    """P = k L (1 - sin(t)^(2/3))^(3/2) for a tilt t, after a turn of 20 degrees more."""
    problem = propped_bar(dim, (1.03, 1.0)).updated(
        ["load.1=none", "load.0.force=" + str([-1e-3, 0, 0][:dim])]
    )
    check = nonlinear(problem, imperfection=0.5, modes=1)
    arm = 10 - 1.03
    tilt = np.arctan(0.5 / np.hypot(arm, 1))
    expected = arm / np.cos(tilt) * (1 - np.sin(tilt) ** (2 / 3)) ** 1.5
    assert (check["cause"], check["collapse_factor"]) == ("limit point", approx(expected, rel=0.005))


def test_constant_loads_come_first_and_stay():
    problem = mast(True)
    check = nonlinear(problem, imperfection=0)
    assert (check["cause"], check["collapse_factor"]) == ("bifurcation", approx(6.1, rel=0.01))
    assert check["path"][0] == {
        "factor": 0,
        "max_displacement": approx(7850 * 9.81 * 20**2 / 2 / 2.1e11, rel=0.01),
        "max_stress": approx(7850 * 9.81 * 20, rel=0.05),
    }


def test_constant_loads_that_are_too_much_give_a_factor_of_zero():
    summary = checked(MPI.COMM_SELF, mast(True, 30.0), options={"imperfection": 0})
    assert (summary["nonlinear"]["collapse_factor"], len(summary["nonlinear"]["path"])) == (0, 1)
    assert "constant loads alone" in summary["messages"][-1]


def test_the_worst_loading_is_named():
    loads = [
        {"x": LENGTH, "force": [-EULER, 0], "case": "push"},
        {"x": LENGTH, "force": [2 * EULER, 0], "case": "pull", "reversible": True},
        {"x": LENGTH, "force": [0, 0.01 * EULER], "case": "weight", "constant": True},
    ]
    check = nonlinear(beam([0, 0], load=loads), imperfection=0)
    assert (check["case"], check["reversed"], check["collapse_factor"]) == (
        "pull",
        True,
        approx(0.5, rel=0.002),
    )
    assert len(check["tried"]) == 4 and check["up_to"] == approx(0.75, rel=0.002)


def test_close_modes_are_combined():
    """A square column reaches its stress soonest if it bows along a diagonal."""
    problem = beam([-EULER, 0], 3, optimize={"max_stress": 3 * EULER})
    check = nonlinear(
        problem.updated(["domain.cells=[12, 2, 2]", "domain.size=[100, 1, 1.02]"]), imperfection=0.5
    )
    alone = min(path["factor"] for path in check["tried"] if len(path["modes"]) == 1)
    assert sorted(map(abs, check["modes"])) == [1, 2] and check["collapse_factor"] < 0.97 * alone


def test_half_a_model_gives_the_path_of_the_whole():
    whole = beam([-EULER, 0], 3, 12, 2.0).updated(["domain.cells=[12, 1, 2]", "material.poisson=0.3"])
    half = beam([-EULER, 0], 3, 12, material={"poisson": 0.3}).updated(['support.1={ z = 0, fix = "z" }'])
    ends = [nonlinear(problem, up_to=1.1)["path"][-1] for problem in (whole, half)]
    whole, half = (end.pop("max_stress") for end in ends)  # the half is sampled on its middle plane too
    assert ends[1] == approx(ends[0], rel=1e-3) and whole <= half <= 1.005 * whole


@pytest.mark.parametrize(
    ("dim", "ranks"), [(2, 2), *(pytest.param(dim, 3, marks=pytest.mark.slow) for dim in (2, 3))]
)
def test_any_ranks_find_the_same(dim, ranks):
    problem, options = lug(dim, 0.1), {"modes": 1, "imperfection": 0.3}
    alone, together = (
        nonlinear(problem, **options),
        on_team(ranks, checked, problem, None, options)["nonlinear"],
    )
    assert alone["cause"] == "limit point"
    for key in ("cause", "reversed", "modes"):
        assert together[key] == alone[key]
    assert together["collapse_factor"] == approx(alone["collapse_factor"], rel=1e-3)


def _by_multigrid(comm, problem, design, options):
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(ENTRIES, Use.RESCUE, FEW_ENTRIES)
        return checked(comm, problem, design, options)["nonlinear"]


@pytest.mark.parametrize("ranks", [1, pytest.param(3, marks=pytest.mark.slow)])
def test_the_multigrid_finds_what_the_factorization_does(ranks):
    (problem, design), options = roorda(32), {"modes": 1, "imperfection": 0.2, "up_to": 1.0}
    direct, cycled = (
        nonlinear(problem, design, **options),
        on_team(ranks, _by_multigrid, problem, design, options),
    )
    assert (cycled["cause"], cycled["modes"]) == ("limit point", direct["modes"])
    assert cycled["collapse_factor"] == approx(direct["collapse_factor"], rel=1e-3)


def test_the_multigrid_does_not_step_over_a_mode_that_its_coarse_grid_lacks():
    """A strut one cell thick, which is loaded along its axis, so that no residual has a share of its mode."""
    design = np.zeros((48, 9))
    design[:, 4] = 1
    load = {"x": 48, "y": [4, 5], "force": [-(np.pi**2) * E / 12 / 96**2, 0]}
    problem = problem_of([48, 9], [48, 9], support=[{"x": 0, "fix": "xy"}], load=[load])
    check = _by_multigrid(MPI.COMM_SELF, problem, design, {"imperfection": 0})
    assert (check["cause"], check["collapse_factor"]) == ("bifurcation", approx(1, rel=0.005))


def test_a_rank_may_have_none_of_the_part():
    design = np.zeros((60, 4))
    design[:16, 1:3] = 1
    load = {"x": 16, "y": [1, 3], "force": [-1, 0]}
    problem = problem_of([60, 4], [60, 4], support=[{"x": 0, "fix": "xy"}], load=[load])
    check = on_team(3, checked, problem, design, {"up_to": 5})["nonlinear"]
    assert check["imperfection"] == approx(0.016, rel=0.001)
    assert check["path"][-1] == approx(nonlinear(problem, design, up_to=5)["path"][-1], rel=1e-5)


def test_a_solver_that_fails_reports_no_collapse(monkeypatch):
    monkeypatch.setattr("parbuck.physics.nonlinear.equilibrium.MOST_ITERATIONS", 0)
    with pytest.raises(parbuck.SolverError, match="did NOT converge.*no collapse"):
        nonlinear(beam([-EULER, 0]))
