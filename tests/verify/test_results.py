"""Mass, stress, displacement, deflections and frequencies, against closed forms and SciPy."""

import constructed
import numpy as np
import pytest
import reference
from commands import command, ended, field, summary
from face_samples import views_in
from team import on_team

import parbuck
from parbuck import Problem

STEEL = {"young": 2e11, "poisson": 0.0, "density": 7800}


def cantilever(dim, **tables):
    """2 long, 0.1 high and 0.05 wide."""
    domain = {"size": [2, 0.1, 0.05][:dim], "cells": [80, 8, 2][:dim]} | (
        {"thickness": 0.05} if dim == 2 else {}
    )
    support = {"x": 0, "fix": "xyz"[:dim]}
    return Problem.from_dict({"domain": domain, "material": STEEL, "support": support, **tables})


def _summary(comm, problem, options):
    return parbuck.analyze(problem, comm=comm, modes=2, **options).summary


@pytest.mark.parametrize("ranks", [1, 2, 3])
@pytest.mark.parametrize("dim", [2, 3])
def test_a_cantilever_by_beam_theory(dim, ranks):
    loads = [{"x": 2, "force": [0, -1e3, 0][:dim]}, {"x": 2, "force": [5e3, 0, 0][:dim], "case": "pull"}]
    gauges = [{"x": 1, "direction": "y", "max": 1}, {"x": 2, "direction": "-x", "max": 1, "case": "pull"}]
    problem = cantilever(dim, load=loads, deflection=gauges, solid={"x": [0, 0.5], "young": 2e11})
    found = on_team(ranks, _summary, problem, {"part": True, "frequencies": 3})
    inertia, area = 0.05 * 0.1**3 / 12, 0.05 * 0.1
    fibre, tip = 0.05, 1e3 * 2**3 / (3 * 2e11 * inertia)
    assert found["mass"] == pytest.approx(7800 * 2 * area)
    assert found["max_stress"] == pytest.approx(1e3 * (1.5 - 1 / 80) * fibre / inertia, rel=0.01)
    assert found["max_stress_in_solids"] == pytest.approx(1e3 * (2 - 1 / 80) * fibre / inertia, rel=0.01)
    assert found["max_displacement"] == pytest.approx(tip, rel=0.01)
    assert found["deflections"] == pytest.approx([tip * 5 / 16, 5e3 * 2 / (2e11 * area)], rel=0.01)
    first = 1.875104**2 / (2 * np.pi * 2**2) * np.sqrt(2e11 * inertia / (7800 * area))
    assert found["frequencies"][: dim - 1] == pytest.approx([first / 2, first][3 - dim :], rel=0.01)
    assert found["reactions"]["default"][0][:2] == pytest.approx([0, 1e3], abs=1e-3)
    assert (found["bodies"], found["cavities"]) == (1, 0)


@pytest.mark.parametrize(("ends", "omega"), [((0.5, 0.5), 68.7), ((None, 0.5), 104.1), ((None, None), 146.1)])
def test_the_uniform_beams_of_du_and_olhoff(ends, omega):
    supports = [{"x": x, "y": y, "fix": "xy"} for x, y in zip((0, 8), ends, strict=True)]
    tables = {"domain": {"size": [8, 1], "cells": [160, 20]}, "support": supports}
    problem = Problem.from_dict(tables | {"material": {"young": 1e7, "poisson": 0.3, "density": 1}})
    found = parbuck.analyze(problem, np.full((160, 20), 0.5), frequencies=1).summary
    assert 2 * np.pi * found["frequencies"][0] == pytest.approx(omega, rel=0.01)
    assert found["load_factors"] == [] and found["max_stress"] is None


@pytest.mark.parametrize(("ranks", "level"), [(1, 1), (2, 2), (3, 1)])
def test_a_repeated_pair_with_a_mass_on_the_tip(ranks, level):
    problem = cantilever(3, mass={"x": 2, "mass": 1e4}).updated(["domain={size=[2,0.1,0.1], cells=[40,2,2]}"])
    found = on_team(ranks, _summary, problem, {"frequencies": 2, "level": level})
    stiffness, moving = 3 * 2e11 * 0.1**4 / 12 / 2**3, 1e4 + 33 / 140 * 7800 * 0.02
    assert found["frequencies"] == pytest.approx([np.sqrt(stiffness / moving) / (2 * np.pi)] * 2, rel=0.01)
    assert found["mass"] == pytest.approx(7800 * 0.02)


@pytest.mark.parametrize("haze", [0, 0.01, 0.03])
def test_no_mode_of_the_void_counts(haze):
    bar, material = np.full((40, 16), float(haze)), {"young": 1, "poisson": 0.3, "density": 1}
    bar[:, :4] = 1
    within, alone = (
        constructed.problem(cells, {"x": 0, "fix": "xy"}, [], material=material)
        for cells in ((40, 16), (40, 4))
    )
    wanted = parbuck.analyze(alone, frequencies=3).summary["frequencies"]
    assert parbuck.analyze(within, bar, frequencies=3).summary["frequencies"] == pytest.approx(
        wanted, rel=0.03
    )


def test_a_gray_design_is_judged_by_the_frequency_that_is_reported(tmp_path):
    bar, material = np.full((20, 8), 0.09), {"young": 1, "poisson": 0.3, "density": 1}
    bar[:, :4] = 1
    np.save(tmp_path / "bar.npy", bar)
    problem = constructed.problem(
        (20, 8),
        {"x": 0, "fix": "xy"},
        [],
        material=material,
        design={"initial": str(tmp_path / "bar.npy")},
        optimize={"minimize": "volume", "min_frequency": 1e-4, "steps": 1},
    )
    found = parbuck.optimize(problem, out=tmp_path / "out").summary
    assert found["limits"][0]["value"] == pytest.approx(found["frequencies"][0], rel=1e-5)


@pytest.mark.parametrize("plane", ["stress", "strain"])
def test_the_stress_in_the_design_file_is_the_reference_solvers(tmp_path, plane):
    goal = {"minimize": "compliance", "max_volume": 1, "steps": 1, "verify": False}
    loads = [{"x": 12, "force": [0.3, -1]}, {"y": 7, "force": [0, 1], "case": "lift", "reversible": True}]
    problem = constructed.problem(
        (12, 7), {"x": 0, "fix": "xy"}, loads, optimize=goal, solid={"x": [3, 5], "young": 9}
    )
    problem = problem.updated([f"domain.plane={plane}", "domain.size=[12, 7]", "material.young=3"])
    (tmp_path / "p.toml").write_text(problem.to_toml())
    done = ended(command("run", "p.toml", "--out", "out", cwd=tmp_path, ranks=2, pictures=True), 0)
    exact, moduli, fields = (
        reference.Structure(problem),
        np.where(np.isin(range(12), [3, 4]), 9, 3)[:, None],
        [],
    )
    for u, name in zip(exact.u.T, ("von_mises", "von_mises_2"), strict=True):
        fields.append(exact.mesh.peak_von_mises(u, exact.density > 0) * moduli)
        np.testing.assert_allclose(field(tmp_path / "out", f"CellData/{name}"), fields[-1], rtol=1e-4)
    largest = np.delete(fields, [3, 4], axis=1).max()
    assert summary(tmp_path / "out")["max_stress"] == pytest.approx(largest, rel=1e-4)
    assert f"{largest:.4g}"[:-1] in done.stdout and "Reactions of 'lift'" in done.stdout
    page = (tmp_path / "out" / "report.html").read_text()
    assert [name.partition(":")[0] for name in views_in(page)][1:5] == ["Stress", "Displacement"] * 2
    assert page.index('id="limits"') < page.index("<p>")
