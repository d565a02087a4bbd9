"""CalculiX on decks with every kind of support, load and mass."""

import re
import shutil
import subprocess

import numpy as np
import pytest
from commands import command, ended
from hypothesis import given, settings
from hypothesis import strategies as st
from load_samples import lug, problem_of, propped_bar, solved
from mpi4py import MPI
from pytest import approx

from parbuck.conditions.setup import rasterize
from parbuck.export.decks.bricks import write_inp
from parbuck.export.decks.calculix import load_scale
from parbuck.export.formats import export

pytestmark = pytest.mark.skipif(not shutil.which("ccx"), reason="CalculiX (ccx) is not installed")


def calculix(folder, problem, factors=None):
    """The warnings, and each printed table as its heading and its rows."""
    warnings = write_inp(
        folder / "job.inp", 1.0 * ~rasterize(problem).void[problem.mesh.design_box], problem, factors
    )
    return warnings, run(folder)


def run(folder, name="job"):
    """A function that gives the rows of each printed table with a heading."""
    done = subprocess.run(["ccx", name], cwd=folder, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0 and "ERROR" not in done.stdout, done.stdout
    text = (folder / f"{name}.dat").read_text()

    def tables(heading):
        found = re.findall(rf"{heading}.*?\n((?: +[-\d][-+.E\d ]*\n)+)", text, flags=re.S)
        return [np.loadtxt(rows.splitlines(), ndmin=2) for rows in found]

    return tables


@pytest.mark.parametrize("dim", [2, 3])
def test_factors_deflections_and_reactions(tmp_path, dim):
    problem = lug(dim).updated(["load.2.follows=false"])  # as in CalculiX's buckling step
    ours, setup = solved(MPI.COMM_SELF, problem, True), rasterize(problem)
    _, tables = calculix(tmp_path, problem)
    assert tables("B U C K L I N G")[0][0, 1] == approx(ours.factors[0], rel=0.005)
    weights = [0.5, 0.5] if dim == 2 else setup.gauges[0, 1][setup.gauges[0, 1] > 0]
    assert tables("set GAUGE1")[0][:, 2] @ weights == approx(ours.gauges[0], rel=1e-4)
    for number, force in enumerate(ours.reactions["default"], 1):  # loads lie on the nodes of all three
        assert tables(f"set SUPPORT{number}")[0][0, :dim] == approx(force, abs=1e-4)
    assert len(tables("set GAUGE1")) == len(tables("set SUPPORT1")) == 2  # none carries on into *FREQUENCY


@pytest.mark.parametrize("mesh", ["bricks", "tets"])
def test_a_clamp_bears_the_weight_of_its_own_nodes_too(tmp_path, mesh):
    load = [{"gravity": [1, 0, -2]}, {"y": 0, "force": [0, 3, 0]}]
    problem = problem_of(
        [4, 2, 2], [4, 2, 2], material={"density": 1}, support=[{"x": 0, "fix": "xyz"}], load=load
    )
    np.save(tmp_path / "solid.npy", np.ones((4, 2, 2)))
    export(tmp_path / "solid.npy", tmp_path / "job.inp", problem, mesh=mesh)
    assert run(tmp_path)("set SUPPORT1")[0][0] == approx([-16, -3, 32], rel=1e-5)


def test_each_loading_with_constant_loads_has_a_deck_that_gives_its_factor(tmp_path):
    """A strip under its own weight, pushed and pulled, and then a case with no constant load."""
    loads = [{"x": 200, "force": [100, 0], "reversible": True}, {"gravity": [-250000, 0], "constant": True}]
    loads += [{"x": 200, "force": [-7, 0], "case": "plain"}]
    loads += [{"x": 200, "force": [-3000, 0], "case": "held down"}]
    loads += [{"x": 200, "force": [-400, 0], "case": "held down", "constant": True}]
    tables = {"material": {"young": 70000, "density": 2.7e-9}, "mass": [{"x": 200, "mass": 0.002}]}
    problem = problem_of(
        [200, 10], [40, 2], domain={"thickness": 5}, support=[{"x": 0, "fix": "xy"}], load=loads, **tables
    )
    (tmp_path / "p.toml").write_text(problem.to_toml())
    np.save(tmp_path / "solid.npy", np.ones((40, 2)))
    told = ended(command("export", "solid.npy", "job.inp", "--problem", "p.toml", cwd=tmp_path), 0).stderr
    assert '"job-2.inp" and "job-3.inp"' in told
    euler = np.pi**2 * 70000 * 5 * 10**3 / 12 / 400**2
    for name, step, factor in (
        ("job", 3, euler / 7),
        ("job-2", 2, (euler - 502) / 100),
        ("job-3", 2, (euler - 400) / 3000),
    ):
        deck, printed = (
            (tmp_path / f"{name}.inp").read_text(),
            run(tmp_path, name)("B U C K L I N G")[-1][0, 1],
        )
        scale = float(re.search(rf"Step {step}: loads are scaled by (\S+)\. ", deck)[1])
        assert 20 <= printed <= 100 and printed * scale == approx(factor, rel=0.005)
        assert deck.count("PERTURBATION") == 1


@given(st.floats(-9, 9))
@settings(derandomize=True)
def test_any_expected_factor_is_scaled_to_between_20_and_100(power):
    scale = load_scale(10**power)
    assert 20 <= 10**power / scale <= 100 and float(f"{scale:g}") == scale


def test_a_mesh_that_is_five_times_weaker_than_expected_still_gives_its_lowest_factor(tmp_path):
    problem = problem_of(
        [40, 1], [40, 1], support=[{"x": 0, "fix": "xy"}], load=[{"x": 40, "force": [-0.5, 0]}]
    )
    euler = np.pi**2 * 1000 / 12 / 80**2 / 0.5
    (warning,), tables = calculix(tmp_path, problem, {"default": [5 * euler]})
    scale = float(re.search(r"scaled by (\S+)\. ", warning)[1])
    assert tables("B U C K L I N G")[0][0, 1] * scale == approx(euler, rel=0.005)


def test_a_bar_on_a_pin_with_a_spring_and_scaled_loads(tmp_path):
    problem = propped_bar(3).updated(["load.1={ x = 10, force = [-0.004, 0, 0], constant = true }"])
    (warning,), tables = calculix(tmp_path, problem, {"default": [0.005]})
    assert warning.startswith("Step 2: loads are scaled by 0.0001.")
    assert 0.0001 * tables("B U C K L I N G")[0][0, 1] == approx(1e-3 * (10 - 1.03) - 0.004, rel=0.005)


def test_a_mass_on_a_spring_and_the_origin(tmp_path):
    problem = problem_of(
        [2, 1, 1],
        [4, 2, 2],
        domain={"origin": [-5, 2, 7]},
        material={"young": 1e7, "density": 0.5},
        support=[{"x": -5, "fix": "x", "stiffness": 16}, {"y": 2, "fix": "yz"}],
        mass=[{"x": -3, "mass": 3}],
    )
    _, tables = calculix(tmp_path, problem)
    assert tables("E I G E N V A L U E   O")[0][0, 2] == approx(np.sqrt(16 / (3 + 1)), rel=1e-3)
    assert "*NODE\n1, -5, 2, 7\n" in (tmp_path / "job.inp").read_text()
