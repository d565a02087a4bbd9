"""A thin member bends about its cells' centres. Every verdict must see the stress on its surface."""

import json
import re

import numpy as np
import pytest
import reference
from commands import command, ended, summary
from load_samples import problem_of
from pytest import approx
from team import on_team
from witnessing import by_calculix

import parbuck
from parbuck.physics.buckling import ModeFinder
from parbuck.physics.loads import Loading
from parbuck.physics.statics import Statics


def _summary(comm, problem, design, part):
    return parbuck.analyze(problem, design, part=part, modes=1, comm=comm).summary


@pytest.mark.parametrize("part", [False, True])
@pytest.mark.parametrize(("across", "ranks"), [(1, 1), (2, 2), (3, 3)])
def test_a_strip_in_pure_bending(across, ranks, part):
    problem = problem_of(
        [40, 3],
        [20, across],
        material={"poisson": 0},
        support=[{"x": 0, "fix": "xy"}],
        load=[{"x": 40, "moment": 6}],
    )
    found = on_team(ranks, _summary, problem, None, part)
    assert found["max_stress"] == approx(6 * 6 / 3**2, rel=1e-5)
    assert found["stress_taken_at"] == ("shape" if part else "surface")


@pytest.mark.parametrize("ranks", [1, 2, 3])
def test_a_bar_of_one_cell_that_bends_both_ways_has_its_stress_on_an_edge(ranks):
    load = [{"x": 30, "moment": [0, 1, 2]}]
    problem = problem_of(
        [30, 2, 1], [15, 1, 1], material={"poisson": 0}, support=[{"x": 0, "fix": "xyz"}], load=load
    )
    assert on_team(ranks, _summary, problem, None, False)["max_stress"] == approx(
        6 * 1 / 2 + 6 * 2 / 4, rel=1e-5
    )


def _stresses(comm, problem, design):
    with Statics(problem, comm) as statics:
        state = statics.solve(np.pad(design, (0, 1))[statics.model.grid.box], 1.0, 1e-10)
        return statics.model.grid.gather(state.stresses("default")[None], problem.mesh.design_box)


@pytest.mark.parametrize("seed", range(6))
def test_any_cells_have_the_reference_solvers_stresses(seed):
    rng, dim = np.random.default_rng(seed), 2 + seed % 2
    cells, element = [7, 6, 5][:dim], ["incompatible", "standard"][seed // 4]
    design = 1.0 * (rng.random(cells) < 0.8)
    problem = problem_of(
        [7, 9, 4][:dim],
        cells,
        domain={"element": element},
        material={"void_ratio": 1e-2},
        support=[{"x": 0, "fix": "xyz"[:dim]}],
        load=[{"x": 7, "force": [1, 2, 3][:dim]}],
    )
    exact = reference.Structure(problem, design)
    expected = 1000 * exact.mesh.peak_von_mises(exact.u[:, 0], design > 0)
    np.testing.assert_allclose(on_team(1 + seed % 3, _stresses, problem, design)[0], expected, rtol=1e-6)


def arm(**optimize):
    """Its lightest design at the cells' centres is one row of cells, which has 6 x 11 / 1 at its root."""
    supports, load = [{"x": 0, "fix": "xy"}], [{"x": [10, 12], "y": 0, "force": [0, -1]}]
    return problem_of(
        [12, 6],
        [12, 6],
        support=supports,
        load=load,
        optimize={"minimize": "volume", "max_stress": 20} | optimize,
    )


def test_a_gray_designs_stress_is_labelled(tmp_path):
    (tmp_path / "p.toml").write_text(arm().to_toml())
    np.save(tmp_path / "gray.npy", np.full((12, 6), 0.7))
    words = "analyze", "p.toml", "--design", "gray.npy"
    assert "(at the cells' centres" in ended(command(*words, cwd=tmp_path), 0).stdout
    assert json.loads(command(*words, "--json", cwd=tmp_path).stdout)["stress_taken_at"] == "centres"
    assert "centres" not in ended(command(*words[:2], cwd=tmp_path), 0).stdout


def test_an_automatic_run_does_not_hide_on_the_neutral_axis(tmp_path):
    (tmp_path / "p.toml").write_text(arm().to_toml())
    ended(command("run", "p.toml", "--out", "out", cwd=tmp_path, ranks=2), 0)
    assert by_calculix(tmp_path / "out", static=True)["stress"] <= 1.1 * 20
    assert summary(tmp_path / "out")["max_stress"] <= 20.2


@pytest.mark.parametrize("element", ["incompatible", "standard"])
def test_a_manual_run_whose_part_is_over_its_stress_has_a_reservation(tmp_path, element):
    """The standard element locks, and so hides the stress even of the black-and-white version."""
    row = np.zeros((12, 6))
    row[:, 0] = 0.999
    np.save(tmp_path / "row.npy", row)
    changes = [
        f"design.initial={tmp_path / 'row.npy'}",
        "design.filter_radius=0.5",
        f"domain.element={element}",
    ]
    result = parbuck.optimize(arm(steps=1, max_stress=55).updated(changes))
    assert result.status == "feasible" and result.summary["max_stress"] < 5
    found = re.search(r"max_stress: \D*([\d.]+\d)", result.summary["reservations"][0])
    assert 6 * 10 < float(found[1]) < 6 * 11  # within a cell of the root


def _work(comm, problem):
    with Statics(problem, comm) as statics:
        part = statics.solve(1.0 * statics.model.bounds.room, 1.0, 1e-9)
        energy, work = ModeFinder(statics.model, statics.plan).exact(part, Loading(0), 3).energies()
        return statics.model.grid.total([own.reshape(3, -1).sum(axis=1) for own in (energy, work)])


@pytest.mark.parametrize("ranks", [1, 2, 3])
def test_the_modes_of_thin_cells_do_all_their_work_in_their_own_g(ranks):
    load = [{"x": 30, "force": [-0.1, -1, 0]}]
    problem = problem_of([30, 4, 1], [15, 1, 1], support=[{"x": 0, "fix": "xyz"}], load=load)
    np.testing.assert_allclose(on_team(ranks, _work, problem), 1, rtol=1e-6)
