"""Limits on stress, deflection, frequency and mass, met by a part with no tuning."""

import constructed
import numpy as np
import pytest
from commands import command, history, no_pictures, one_message
from team import on_team
from witnessing import by_calculix

import parbuck

MATERIAL = {"young": 1e3, "poisson": 0.3, "density": 0.5}


def bracket(**optimize):
    """An L, held at the top of its upright and loaded at the tip of its foot."""
    return constructed.problem(
        (40, 40),
        {"y": 40, "fix": "xy"},
        {"x": [38, 40], "y": 16, "force": [0, -1]},
        void={"x": [16, 40], "y": [16, 40]},
        solid={"x": [37, 40], "y": [13, 16]},
        material=MATERIAL,
        optimize={"minimize": "volume"} | optimize,
    )


def test_the_steps_round_an_l_brackets_corner_to_meet_a_limit_that_the_solid_misses():
    """They see the stress at the cells' centres, as the figure of a gray design does."""
    solid = parbuck.analyze(bracket(), np.full((40, 40), 1 - 1e-6), modes=1)
    limit = 0.95 * solid.summary["max_stress"]
    manual = ["design.beta={start=2,stop=16,times=2,every=20}", "optimize.steps=100"]
    result = parbuck.optimize(bracket(max_stress=limit).updated(manual))
    assert result.status == "feasible" and result.volume_fraction < 0.7 * solid.volume_fraction
    assert result.summary["max_stress"] <= 1.01 * limit
    assert (result.density[18:30, 15] < 0.5).all()  # the foot slopes away, so the corner is no right angle


def test_an_l_brackets_part_meets_its_limit_on_its_surface(tmp_path):
    solid = parbuck.analyze(bracket(), part=True, modes=1)
    limit = 0.95 * solid.summary["max_stress"]
    with no_pictures():
        result = parbuck.optimize(bracket(max_stress=limit), out=tmp_path)
    assert result.status == "feasible" and result.volume_fraction < 0.7 * solid.volume_fraction
    assert by_calculix(tmp_path, static=True)["stress"] <= 1.1 * limit
    assert result.summary["max_stress"] <= 1.01 * limit


def _summary(comm, problem):
    return parbuck.optimize(problem, comm=comm).summary


def test_all_limits_together_on_two_ranks():
    limits = {"max_stress": 2.5, "min_buckling": 10, "min_frequency": 0.018, "max_mass": 300}
    problem = bracket(**limits).updated(
        ["deflection=[{x=40, y=16, direction='y', max=0.25}]", "domain.cells=[30,30]"]
    )
    found = on_team(2, _summary, problem)
    values = {limit["name"]: limit["value"] for limit in found["limits"]}
    assert found["status"] == "feasible" and max(limit["excess"] for limit in found["limits"]) > -0.02
    assert values == pytest.approx(
        {
            "max_mass": found["mass"],
            "max_stress": found["max_stress"],
            "deflection 1": found["deflections"][0],
            "min_frequency": found["frequencies"][0],
            "min_buckling": found["verification"]["design"]["lowest_structural"],
        }
    )


def test_the_highest_frequency_for_a_mass_with_no_load():
    supports = [{"x": x, "y": 5, "fix": "xy"} for x in (0, 60)]
    goal = {"maximize": "frequency", "max_mass": 150, "max_steps": 50}
    problem = constructed.problem((60, 10), supports, [], material=MATERIAL, optimize=goal)
    result, uniform = parbuck.optimize(problem), np.zeros((60, 10))
    uniform[:, 2:8] = 1  # a plain bar of a fifth more mass
    assert result.status == "feasible" and 0.5 * result.density.sum() <= 150
    assert 0 <= result.summary["mass"] / 0.5 - result.density.sum() < 4  # its cells tie in fours
    plain = parbuck.analyze(problem, uniform, part=True).summary["frequencies"][0]
    assert result.summary["frequencies"][0] > 1.3 * plain


def test_a_limit_that_is_not_asked_for_costs_nothing(monkeypatch):
    for name in ("stress.Stress", "frequency.Frequency"):
        monkeypatch.setattr(f"parbuck.responses.{name}.evaluate", None)
    assert parbuck.optimize(bracket(max_compliance_ratio=3, max_steps=2)).summary["frequencies"] is None


@pytest.mark.parametrize(
    ("keys", "phrases"),
    [
        (["optimize.min_frequency=1", "material.density=none"], ["min_frequency", "material.density"]),
        (
            ["optimize.max_mass=1", "optimize.max_stress=9", "material.density=none"],
            ["max_mass", "material.density"],
        ),
        (["optimize.max_stress={wind=1}"], ["max_stress", "wind"]),
        (["optimize.max_stress=1", "load=[]"], ["[[load]] is missing", "max_stress"]),
        (["optimize.max_stress=0.2", "solid=[]"], ["max_stress", "under the load", "[[solid]] pad"]),
        (["optimize.max_stress=9", "optimize.max_mass=1"], ["max_mass", "[[solid]] regions alone take 4.5"]),
    ],
)
def test_what_cannot_work_is_refused_with_its_key(tmp_path, keys, phrases):
    (tmp_path / "p.toml").write_text(bracket().to_toml())
    one_message(command("run", "p.toml", *(f"--set={key}" for key in keys), cwd=tmp_path), 2, *phrases)
    assert [path.name for path in tmp_path.iterdir()] == ["p.toml"]


def test_a_limit_on_deflection_alone_gives_no_mechanism():
    """A deck could hold its tip still by sagging in the middle. A uniform wall is the yardstick."""
    problem = constructed.problem(
        (40, 25),
        {"x": 0, "fix": "xy"},
        {"y": 25, "force": [0, -1]},
        solid={"y": [24, 25]},
        deflection={"x": 40, "y": 25, "direction": "y", "max": 0.06},
        material=MATERIAL,
        optimize={"minimize": "volume"},
    )
    solid, result = parbuck.analyze(problem, modes=1), parbuck.optimize(problem)
    uniform = solid.summary["deflections"][0] / 0.06
    assert result.status == "feasible" and result.summary["steps"] <= 200
    assert result.compliance < 5 * solid.compliance / uniform and result.volume_fraction < 1.5 * uniform


def test_steps_for_stiffness_alone_solve_loosely_and_keep_to_the_history_of_exact_ones(tmp_path):
    stiffest = {"minimize": "compliance", "max_volume": 0.3, "steps": 15, "verify": False}
    problem = constructed.problem(
        (160, 80), {"x": 0, "fix": "xy"}, {"x": 160, "y": 0, "force": [0, -1]}, optimize=stiffest
    )
    with no_pictures():
        for name, overrides in ("loose", []), ("exact", ["solver.tolerance=1e-9"]):
            parbuck.optimize(problem.updated(overrides), out=tmp_path / name)
    loose, exact = history(tmp_path / "loose"), history(tmp_path / "exact")
    assert loose["compliance"] == pytest.approx(exact["compliance"], rel=2e-3)
    assert (
        max(loose["displacement_cycles"][-3:-1])
        < loose["displacement_cycles"][-1]
        < exact["displacement_cycles"][-1]
    )
