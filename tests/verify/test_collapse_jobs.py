"""The nonlinear check in use: `analyze`, the end of a run, `min_collapse`, the report and the deck."""

import json
import re
import shutil

import numpy as np
import pytest
from commands import command, ended, field, one_message, sets, summary
from face_samples import views_in
from joint_samples import JOBS, ring
from load_samples import lug
from nonlinear_samples import EULER, beam, roorda
from part_samples import jib
from plastic_samples import column, plastic_moment, thick_tube
from pytest import approx

import parbuck
from drivers.collapse import in_calculix


def written(folder, problem):
    (folder / "p.toml").write_text(problem.to_toml())
    return folder / "p.toml"


def test_analyze_prints_the_path_and_shows_its_progress(tmp_path):
    file = written(tmp_path, beam([-EULER, 0]).updated(["buckling.imperfection=0.3"]))
    done = ended(command("analyze", file, "--nonlinear", "--up-to", 0.5, "--json"), 0)
    check = json.loads(done.stdout)["nonlinear"]
    assert (check["collapse_factor"], check["cause"], check["imperfection"]) == (None, None, 0.3)
    assert check["path"][0] == {"factor": 0, "max_displacement": 0, "max_stress": 0}
    assert (check["path"][-1]["factor"], check["path"][-1]["max_displacement"]) == (
        0.5,
        approx(0.3, rel=0.01),
    )
    assert re.search(r"^\[#+\.+\] Path 1 of 2", done.stderr, re.M)
    text = ended(command("analyze", file, "--nonlinear", "--imperfection", 0), 0).stdout
    assert re.search(r"^Collapse factor +(1\.00|0\.99)", text, re.M) and "at a bifurcation" in text
    assert json.loads(ended(command("analyze", file, "--part", "--json"), 0).stdout)["nonlinear"] is None


def test_a_part_that_cannot_buckle_is_followed_too():
    check = parbuck.analyze(beam([EULER, 0]), nonlinear=True).summary["nonlinear"]
    assert (check["linear_factor"], check["modes"], check["path"][-1]["factor"]) == (None, [], 1.5)
    assert check["path"][-1]["max_stress"] == approx(1.5 * EULER, rel=1e-3)


@pytest.mark.parametrize(
    ("words", "phrase"),
    [
        (["analyze", "--imperfection", 1], "add --nonlinear"),
        (["analyze", "--nonlinear", "--imperfection", -1], "0 or more"),
        (["analyze", "--nonlinear", "--imperfection", "nan"], "0 or more"),
        (["analyze", "--nonlinear", "--imperfection", 1e5], "no flaw"),
        (["analyze", "--nonlinear", "--up-to", 0], "positive"),
        (["analyze", "--nonlinear", "--compare", "1,2"], "no levels"),
        (
            ["run", *sets(optimize__minimize="volume", optimize__min_collapse=2, optimize__verify="false")],
            "verify",
        ),
    ],
)
def test_bad_requests_are_refused(tmp_path, words, phrase):
    one_message(command(words[0], written(tmp_path, beam([-EULER, 0])), *words[1:], cwd=tmp_path), 2, phrase)


LIMIT = 15


def frame(**optimize):
    """A small truss."""
    return jib(min_buckling=0, **optimize).updated(["buckling={ imperfection = 0.5, modes = 2 }"])


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("frame")
    done = ended(
        command("run", written(folder, frame(min_collapse=LIMIT)), "--out", folder / "out", pictures=True), 0
    )
    return folder / "out", done


def test_an_elastic_part_neither_buckles_nor_collapses_below_its_limit(run):
    found = summary(run[0])
    _, limit = found["limits"]
    assert (limit["name"], limit["met"]) == ("min_collapse", True) and found["load_factors"][
        0
    ] >= 0.99 * LIMIT
    assert LIMIT <= limit["value"] == found["nonlinear"]["path"][-1]["factor"]
    assert len(found["nonlinear"]["tried"]) > 2  # the last check has tried the higher modes too


def test_the_design_and_the_report_show_the_collapse(run):
    check, page = summary(run[0])["nonlinear"], (run[0] / "report.html").read_text()
    sizes = [
        np.linalg.norm(field(run[0], f"PointData/{name}"), axis=0).max()
        for name in ("imperfection", "collapse")
    ]
    assert sizes == approx([0.5, check["path"][-1]["max_displacement"]], rel=0.05)  # nodes lie beyond it
    words = " ".join(page.split())
    assert 'alt="Load against displacement"' in words and "Last shape of the path" in views_in(page)
    assert "plasticity, contact, residual stress, and motion out of the plane" in words


@pytest.mark.slow
def test_a_limit_on_stress_is_kept_up_to_min_collapse():
    found = parbuck.optimize(
        frame(minimize="volume", max_volume=None, min_collapse=3, max_stress=0.005)
    ).summary
    assert found["status"] == "feasible" and [limit["limit"] for limit in found["limits"]] == [0.005, 3]
    assert found["nonlinear"]["cause"] == "stress" and 3 <= found["nonlinear"]["collapse_factor"] < 4


@pytest.mark.slow
def test_a_collapse_out_of_reach_ends_with_the_volume_kept():
    found = parbuck.optimize(frame(min_collapse=300)).summary
    assert found["status"] == "infeasible" and found["volume_fraction"] <= 0.3
    assert "does not meet min_collapse" in found["messages"][0]
    assert not any("min_buckling" in message for message in found["messages"])


def manual(*overrides):
    """One step, on a column that is solid."""
    problem = beam([-EULER, 0], solid=[{"x": [0, 90]}], buckling={"modes": 2})
    return problem.updated(["optimize={ minimize = 'compliance', max_volume = 1, steps = 1 }", *overrides])


@pytest.mark.parametrize(("limit", "status"), [(0.9, "feasible"), (1.1, "infeasible")])
def test_a_manual_run_is_held_to_it_too(limit, status):
    found = parbuck.optimize(manual("buckling.imperfection=0", f"optimize.min_collapse={limit}")).summary
    assert (found["status"], found["limits"][-1]["value"]) == (status, approx(1, rel=0.005))
    assert [limit["name"] for limit in found["limits"]] == ["max_volume", "min_collapse"]


def test_a_run_is_checked_only_if_it_asks():
    assert parbuck.optimize(manual()).summary["nonlinear"] is None
    assert parbuck.optimize(manual("buckling.imperfection=0")).summary["nonlinear"]["cause"] == "bifurcation"


@pytest.mark.parametrize(
    ("key", "status"), [("buckling.imperfection", "feasible"), ("optimize.min_collapse", "infeasible")]
)
def test_a_check_that_fails_is_no_collapse_and_no_pass(monkeypatch, key, status):
    monkeypatch.setattr("parbuck.physics.nonlinear.equilibrium.MOST_ITERATIONS", 0)
    found = parbuck.optimize(manual(f"{key}=0.5")).summary
    assert (found["status"], found["nonlinear"]) == (status, None)
    assert "did NOT converge" in found["reservations"][-1]
    assert status == "feasible" or "not shown to meet min_collapse" in found["messages"][0]


def test_the_deck_has_the_imperfect_shape_on_any_ranks(tmp_path):
    np.save(tmp_path / "d.npy", np.ones((24, 1)))
    words = ["export", tmp_path / "d.npy", "--problem", written(tmp_path, beam([-EULER, 0])), "--nonlinear"]
    one_message(command(*words[:2], tmp_path / "d.stl", *words[2:]), 2, ".inp")
    ended(
        command(*words[:2], tmp_path / "d.inp", *words[2:], "--imperfection", 2, "--up-to", 0.5, ranks=2), 0
    )
    deck = (tmp_path / "d.inp").read_text()
    _, x, y, _ = np.loadtxt(deck.split("*NODE, NSET=NALL\n")[1].split("*")[0].splitlines(), delimiter=",")[
        ::4
    ].T
    assert y == approx(2 * (1 - np.cos(np.pi * x / 200)), abs=0.01)
    assert "NLGEOM" in deck and "*BUCKLE" not in deck


def _joined(name, imperfection, share):
    problem, expected = JOBS[name](2)
    return problem, None, "tets", {"imperfection": imperfection, "up_to": share * expected["factor"]}


@pytest.mark.skipif(not shutil.which("ccx"), reason="CalculiX (ccx) is not installed")
@pytest.mark.parametrize(
    ("problem", "design", "mesh", "options"),
    [
        (*roorda(16), "tets", {"imperfection": 0.3}),
        (
            beam([-EULER, 0], 2, 96, material={"poisson": 0.3}),
            None,
            "bricks",
            {"imperfection": 1, "up_to": 1.1},
        ),
        _joined("heated_between_walls", 0.3, 1.5),
        _joined("ball_joints_on_arms", 0.1, 0.8),
        (
            plastic_moment()[0].updated(
                ["material.tangent_modulus=10000", "domain.cells=[48, 12]", "domain.thickness=0.1"]
            ),
            None,
            "bricks",
            {"imperfection": 0, "up_to": 0.165},
        ),
        pytest.param(lug(2, 0.1), None, "tets", {"imperfection": 0.05, "up_to": 1}, marks=pytest.mark.slow),
        pytest.param(ring(2), None, "tets", {"imperfection": 0.3, "up_to": 18}, marks=pytest.mark.slow),
        pytest.param(column(27.11)[0], None, "tets", {}, marks=pytest.mark.slow),
        pytest.param(thick_tube()[0], None, "tets", {"imperfection": 0}, marks=pytest.mark.slow),
    ],
    ids=["frame", "column", "heat", "joints", "hardening", "pins", "fluid", "plastic column", "plastic tube"],
)
def test_calculix_follows_the_same_path(tmp_path, problem, design, mesh, options):
    np.save(file := tmp_path / "d.npy", np.ones(problem.mesh.design_cells) if design is None else design)
    result = parbuck.analyze(problem, file, nonlinear=True, modes=1, **options)
    compared = in_calculix(problem, file, result, tmp_path, mesh)
    end = result.summary["nonlinear"]["path"][-1]["factor"]
    # At a limit point, the load does not settle the displacement. Within 2 % of the frame's, the slight
    # difference between splines and tetrahedra already counts thirtyfold.
    steep = compared.factors <= (0.995 if design is None else 0.98) * end
    assert steep.sum() >= 6 and compared.ours[steep] == approx(compared.theirs[steep], rel=0.02)
    flows = problem.material.yield_strength and result.summary["nonlinear"]["cause"]
    assert compared.last == approx(end, rel=0.01 if flows else 0.005)
