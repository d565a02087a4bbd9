"""Parts that meet their limits as they are modelled, and would fail as they are made."""

import re
from unittest import mock

import numpy as np
import pytest
from commands import command, ended, no_pictures, one_message, summary
from load_samples import E, disc, problem_of, rod
from pytest import approx
from team import on_team

import parbuck
from parbuck.storage.design_file import DesignFile


def _part(comm, problem, design=None, options=None):
    return parbuck.analyze(problem, design, part=True, comm=comm, **options or {}).summary


def with_phrase(found, phrase):
    return [warning for warning in found["warnings"] if phrase in warning]


def strip(thickness, **tables):
    """40 by 4, clamped at x = 0."""
    material, support = {"poisson": 0, "density": 1e-3}, [{"x": 0, "fix": "xy"}]
    return problem_of(
        [40, 4], [40, 4], domain={"thickness": thickness}, material=material, support=support, **tables
    )


def cantilever_frequency(depth):
    return 1.875104**2 * depth * np.sqrt(E / 12 / 1e-3) / 40**2 / (2 * np.pi)


def advised(warning):
    return float(re.search(r"Make it (\S+) thick", warning)[1])


@pytest.mark.parametrize("ranks", [1, 2, 3])
def test_a_flat_part_vibrates_out_of_its_plane(ranks):
    found = on_team(ranks, _part, strip(0.5, optimize={"min_frequency": cantilever_frequency(1.23)}))
    assert found["out_of_plane_frequency"] == approx(cantilever_frequency(0.5), rel=2e-3)
    assert found["frequencies"][0] == approx(cantilever_frequency(4), rel=0.01)
    assert advised(*with_phrase(found, "vibrates out of its plane")) == 1.3


@pytest.mark.parametrize(
    ("goal", "reserved"), [({"min_frequency": 0.04}, False), ({"maximize": "frequency"}, True)]
)
def test_it_is_held_against_the_limit_or_else_against_the_frequency_in_the_plane(goal, reserved):
    found = _part(None, strip(0.5, optimize=goal))
    assert len(with_phrase(found, "vibrates out of its plane")) == reserved


def test_a_run_for_a_frequency_is_not_green_if_its_plate_misses_it(tmp_path):
    goal = {"minimize": "volume", "min_frequency": 0.2, "max_steps": 12}
    (tmp_path / "p.toml").write_text(strip(0.5, mass=[{"x": 40, "mass": 0.01}], optimize=goal).to_toml())
    done = ended(command("run", "p.toml", "--out", "out", cwd=tmp_path, ranks=2, pictures=True), 0)
    found, page = summary(tmp_path / "out"), (tmp_path / "out" / "report.html").read_text()
    assert found["out_of_plane_frequency"] < 0.05 and "Frequency out of plane" in done.stdout
    assert "where it needs 0.2" in found["reservations"][0] and 'class="doubtful"' in page


@pytest.mark.parametrize(
    "loads",
    [
        [{"gravity": [-30, 0]}],
        [{"gravity": [-30, 0], "constant": True}, {"x": 40, "force": [-0.01, 0]}],
        [{"x": 40, "pressure": 0.3}],
    ],
    ids=["weight", "constant weight", "pressure"],
)
def test_the_thickness_that_is_advised_does_where_the_loads_grow_with_it(loads):
    thickness = advised(*with_phrase(_part(None, strip(0.2, load=loads)), "out of its plane"))
    below, at = (
        _part(None, strip(own, load=loads))["out_of_plane_factor"] for own in (0.88 * thickness, thickness)
    )
    assert below < 1 <= at


def test_the_case_that_misses_its_factor_is_named():
    euler = np.pi**2 * E * 4 * 0.5**3 / 12 / 80**2
    loads = [{"x": 40, "force": [-euler / factor, 0], "case": case} for case, factor in (("a", 2), ("b", 3))]
    found = _part(None, strip(0.5, load=loads, optimize={"min_buckling": {"a": 1.5, "b": 5.9}}))
    assert found["out_of_plane_factor"] == approx(2, rel=2e-3)
    assert with_phrase(found, "at a load factor of 3 under 'b', where it needs 5.9. Make it 0.63 thick")


def test_the_design_is_stored_before_the_plate_is_solved(tmp_path):
    problem = strip(
        0.5,
        load=[{"x": 40, "force": [-1, 0]}],
        optimize={"minimize": "compliance", "max_volume": 0.9, "max_steps": 3},
    )
    with (
        mock.patch("parbuck.verify.final.last_checks.out_of_plane", side_effect=MemoryError),
        pytest.raises(MemoryError),
    ):
        parbuck.optimize(problem, out=tmp_path)
    design = DesignFile(tmp_path / "design.vtkhdf")
    assert design.is_part and "not checked out of its plane" in design.warnings[0]
    with no_pictures():
        assert parbuck.optimize(problem, out=tmp_path, resume=True).summary["out_of_plane_factor"] > 0


@pytest.mark.parametrize("ranks", [1, 2, 3])
@pytest.mark.parametrize(("share", "lowest"), [(0.05, None), (0.6, 0.64), (-1, 1.39), (1.2, 0)])
def test_constant_loads_that_move_the_frequencies_are_named(ranks, share, lowest):
    """A cantilever's goes about as the root of 1 less the load over Euler's."""
    loads = [{"x": 40, "force": [-share * np.pi**2 * E * 4**3 / 12 / 80**2, 0], "constant": True}]
    found = on_team(
        ranks, _part, strip(1, load=loads).updated(["domain.braced=true"]), None, {"frequencies": 2}
    )
    warnings = with_phrase(found, "unloaded part")
    assert len(warnings) == (lowest is not None)
    if lowest:
        assert float(warnings[0].split(". optimize.preload")[0].split()[-1]) / found["frequencies"][
            0
        ] == approx(lowest, rel=0.03)
    assert lowest != 0 or "buckling" in warnings[0]


def test_a_preload_that_buckles_the_part_gives_a_frequency_of_0():
    loads = [{"x": 40, "force": [-1.2 * np.pi**2 * E * 4**3 / 12 / 80**2, 0], "constant": True}]
    problem = strip(1, load=loads, optimize={"preload": "default"}).updated(["domain.braced=true"])
    found = on_team(1, _part, problem, None, {"frequencies": 1})
    assert found["frequencies"] == [0] and with_phrase(found, "its lowest frequency is 0")


def test_a_manual_run_keeps_its_design_if_the_check_of_its_surface_fails(tmp_path):
    goal = {"minimize": "compliance", "max_volume": 1, "max_stress": 1e9, "steps": 1}
    problem = strip(1, load=[{"x": 40, "force": [1, 0]}], optimize=goal).updated(["domain.braced=true"])
    failure = parbuck.SolverError("it did not converge")
    with mock.patch("parbuck.verify.final.last_checks.checked_shape", side_effect=failure), no_pictures():
        parbuck.optimize(problem, out=tmp_path)
    assert "was not checked, since it did not converge" in DesignFile(tmp_path / "design.vtkhdf").warnings[0]


def link(dim, force, **joint):
    """A joint in a hole at x = 6, and a guide at the far end."""
    hole = disc(6, 6, 2.5) if dim == 2 else rod([6, 6, 0], [6, 6, 2], 2.5)
    supports = [hole | (joint or {"pin": True, "fix": "z" * (dim - 2)}), {"x": 24, "y": 6, "fix": "y"}]
    return problem_of(
        [24, 12, 2][:dim],
        [24, 12, 2][:dim],
        void=[hole],
        support=supports,
        load=[{"x": 24, "force": [force, 0, 0][:dim]}],
    )


def cut(dim, *box):
    design = np.ones([24, 12, 2][:dim])
    design[box] = 0
    return design


@pytest.mark.parametrize(("dim", "ranks"), [(2, 1), (2, 3), (3, 2)])
@pytest.mark.parametrize(
    ("gone", "force", "reserved"),
    [(np.s_[:0, :], 1, False), (np.s_[:6, :], 1, True), (np.s_[:6, 6], 1, True), (np.s_[:7, :], -1, False)],
    ids=["an eye", "half of one", "a slit", "a saddle that is pushed"],
)
def test_a_pin_that_pulls_needs_a_closed_eye(dim, ranks, gone, force, reserved):
    found = on_team(ranks, _part, link(dim, force), cut(dim, *gone), {"threshold": 0.5, "modes": 1})
    assert len(with_phrase(found, "no closed eye around [[support]] 1")) == reserved


def test_so_do_a_bolt_and_a_bearing_that_reverses():
    assert with_phrase(_part(None, link(2, 1, fix="xy"), cut(2, np.s_[:6])), "no closed eye")
    bearing = disc(6, 6, 2.5) | {"force": [1, 0], "bearing": True}
    for reversible in (False, True):
        tables = {"support": [{"x": 24, "fix": "xy"}], "load": [bearing | {"reversible": reversible}]}
        problem = problem_of([24, 12], [24, 12], void=[disc(6, 6, 2.5)], **tables)
        assert (
            len(with_phrase(_part(None, problem, cut(2, np.s_[:5])), "eye around [[load]] 1")) == reversible
        )


@pytest.mark.parametrize("ranks", [1, 2, 3])
@pytest.mark.parametrize(("table", "name"), [("deflection", "[[deflection]] 1"), ("mass", "[[mass]]")])
def test_a_gauge_or_a_mass_that_the_voids_cut_off_is_refused(tmp_path, ranks, table, name):
    own = {"x": 40, "y": [0, 4]} | ({"mass": 1} if table == "mass" else {"direction": "y", "max": 1})
    voids, goal = (
        [{"x": [30, 31], "y": [2, 4]}, {"x": [30, 40], "y": [1, 2]}],
        {"minimize": "compliance", "max_volume": 0.5},
    )
    problem = strip(
        1, void=voids, load=[{"x": 40, "y": 0, "force": [0, -1]}], optimize=goal, **{table: [own]}
    )
    (tmp_path / "p.toml").write_text(problem.to_toml())
    for words in (["run", "--out", "out"], ["check"], ["analyze", "--part"]):
        one_message(
            command(words[0], "p.toml", *words[1:], cwd=tmp_path, ranks=ranks),
            2,
            name,
            "off from the supports",
        )
    assert not (tmp_path / "out").exists()


def test_a_manual_run_whose_gauge_lies_in_its_void_has_a_reservation(tmp_path):
    np.save(tmp_path / "half.npy", np.tile([0.99, 0.99, 0.01, 0.01], (40, 1)))
    gauge, goal = {"x": 20, "y": 4, "direction": "y", "max": 1e3}, {"minimize": "volume", "steps": 1}
    problem = strip(4, load=[{"x": 40, "y": 0, "force": [0, -1]}], deflection=[gauge], optimize=goal)
    result = parbuck.optimize(
        problem.updated([f"design.initial={tmp_path / 'half.npy'}", "design.filter_radius=0.5"])
    )
    assert (
        result.status == "feasible"
        and "no material to hold [[deflection]] 1" in result.summary["reservations"][0]
    )


@pytest.mark.parametrize(("share", "met"), [(0.9, False), (1.1, True)])
def test_an_analysis_of_a_part_says_which_limits_it_misses(share, met):
    """The strip's stress is 1/4, and it buckles at Euler's load."""
    goal = {
        "minimize": "volume",
        "max_stress": share / 4,
        "min_buckling": np.pi**2 * E * 4**3 / 12 / 80**2 / share,
    }
    problem = strip(1, load=[{"x": 40, "force": [-1, 0]}], optimize=goal).updated(["domain.braced=true"])
    said = on_team(1, _part, problem, None, {"modes": 1})["messages"]
    assert ("The part meets max_stress, min_buckling." in said) == met
    assert sum("does not meet" in own for own in said) == 2 * (not met)


@pytest.mark.parametrize(("direction", "slack", "reserved"), [("x", 1.02, 1), ("x", 3, 0), ("y", 1.02, 0)])
@pytest.mark.parametrize("ranks", [1, 2, 3])
def test_a_deflection_that_hides_in_a_far_larger_motion(ranks, direction, slack, reserved):
    """The tip stretches by FL/EA, and bends by FL^3/3EI and its shear."""
    true = {"x": 0.1 * 40 / (E * 4), "y": 0.01 * (40**3 / (3 * E * 4**3 / 12) + 2.4 * 40 / (E * 4))}
    gauge = {"x": 40, "direction": direction, "max": slack * true[direction]}
    found = on_team(ranks, _part, strip(1, load=[{"x": 40, "force": [0.1, 0.01]}], deflection=[gauge]))
    assert found["deflections"] == approx([true[direction]], rel=0.01)
    doubts = with_phrase(found, "[[deflection]] 1 is uncertain")
    assert len(doubts) == reserved
    for doubt in doubts:
        assert float(re.search(r"moves by (\S+)", doubt)[1]) == approx(true["y"], rel=0.02)
