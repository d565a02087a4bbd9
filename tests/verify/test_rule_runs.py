"""The rules of manufacture through whole commands: runs, checks, repairs, reports and exports."""

import json

import constructed
import numpy as np
import pytest
from commands import command, ended, field, one_message, sets, summary
from part_samples import assert_is_a_part, jib
from scipy import ndimage
from test_rule_cells import cut, random_job

from drivers import rule_audit as audit
from drivers import rules as study
from parbuck import load_problem, optimize
from parbuck.report.pictures.cavities import cavities_of
from parbuck.shape import booleans
from parbuck.shape.smoothing.design import smooth_shape
from parbuck.shape.smoothing.part import VOLUME_SLACK


def saved(folder, problem, *overrides):
    (folder / "job.toml").write_text(problem.updated(overrides).to_toml())
    return folder / "job.toml"


def part_in(folder, problem):
    return field(folder).reshape(problem.mesh.design_cells) > 0.5


def signed_off(folder, file):
    """The part of a run, which the verdict and the audit both pass."""
    ended(command("run", file, "--out", folder), 0)
    problem, judged = load_problem(file), {own["name"]: own["met"] for own in summary(folder)["limits"]}
    part = part_in(folder, problem)
    assert_is_a_part(problem, 1.0 * part)
    assert audit.broken(problem, part) == [] and all(judged[key] for key in problem.design.rules)
    return part


def test_a_run_keeps_its_rules_and_analyze_finds_the_same_part(tmp_path):
    file = saved(tmp_path, jib(max_volume=0.45), "design.overhang=+x", "design.min_member_size=3")
    part, found = signed_off(tmp_path / "run", file), summary(tmp_path / "run")
    again = ended(command("analyze", file, "--design", tmp_path / "run/design.vtkhdf", "--part", "--json"), 0)
    assert json.loads(again.stdout)["compliance"] == pytest.approx(found["compliance"], rel=1e-6)
    # A truss, and so stiffer than the best solid beam of its volume, whose root is 1.5 times its mean depth.
    assert found["compliance"] < 0.6 * 8 * 1e-6 * 46.5**3 / (1.5 * part.mean() * 18) ** 3


def test_analyze_names_a_broken_rule_and_with_a_threshold_mends_it(tmp_path):
    density = np.zeros((48, 18))
    density[:, :4] = density[:2] = density[:10, 8:10] = 1
    np.save(tmp_path / "hook.npy", density)
    file = saved(tmp_path, jib(), "design.draw=y")
    words = "analyze", file, "--design", tmp_path / "hook.npy", "--part"
    assert "32 cells of undercut" in ended(command(*words), 0).stdout
    done = ended(command(*words, "--threshold", 0.5, "--json"), 0)
    volume = (density.sum() + 32) / density.size
    assert json.loads(done.stdout)["volume_fraction"] == pytest.approx(volume, rel=VOLUME_SLACK)
    assert "32 cells of undercut" in done.stderr and "32 cells added and 0 dropped" in done.stderr


@pytest.mark.slow
def test_the_first_steps_are_the_same_on_any_ranks(tmp_path):
    tables = {"solid": [{"x": [4, 6], "y": [2, 4], "z": [9, 10]}], "buckling": {"modes": 2}}
    tables["design"] = {"overhang": "+z", "draw": "y", "min_member_size": 3}
    tables["optimize"] = {"minimize": "compliance", "max_volume": 0.4, "steps": 4, "verify": False}
    load = {"x": [4, 6], "y": [2, 4], "z": 10, "force": [1, 0, -1]}
    file, designs = (
        saved(tmp_path, constructed.problem((8, 6, 10), {"z": 0, "fix": "xyz"}, load, **tables)),
        [],
    )
    for ranks in (1, 2, 3):
        assert command("run", file, "--out", tmp_path / str(ranks), ranks=ranks).returncode in (0, 3)
        designs.append(field(tmp_path / str(ranks)))
    assert designs[0].std() > 0.1
    np.testing.assert_allclose(designs[1:], [designs[0]] * 2, atol=1e-3)


def test_a_manual_run_has_the_maps_and_its_black_and_white_version_is_judged(tmp_path):
    file = saved(
        tmp_path, jib(max_volume=0.5, min_buckling=0, steps=40), "design.overhang=+y", "design.beta=6"
    )
    ended(command("run", file, "--out", tmp_path / "run"), 0)
    assert audit.hanging(part_in(tmp_path / "run", load_problem(file)), "+y") == 0
    assert not any("overhang" in warning for warning in summary(tmp_path / "run")["warnings"])


def test_a_manual_run_that_breaks_a_rule_is_not_green(tmp_path):
    """One step cannot prop a ledge."""
    start = np.zeros((20, 10))
    start[:, :3] = start[:4] = 1
    np.save(tmp_path / "start.npy", start)
    tables = {
        "solid": [{"x": [0, 12], "y": [9, 10]}],
        "design": {"overhang": "+y", "initial": tmp_path / "start.npy"},
    }
    tables["optimize"] = {"minimize": "compliance", "max_volume": 0.9, "steps": 1}
    load = {"x": [16, 18], "y": 0, "force": [0, -1e-4]}
    file = saved(tmp_path, constructed.problem((20, 10), {"x": 0, "fix": "xy"}, load, **tables))
    ended(command("run", file, "--out", tmp_path / "run"), 0)
    count = audit.hanging(part_in(tmp_path / "run", load_problem(file)), "+y")
    assert count and f"overhang: it has {count} cells" in summary(tmp_path / "run")["reservations"][0]


def test_a_reinforced_design_keeps_its_rules(tmp_path):
    """Posts between two plates. A layer on the middle of a post would hang, and would not be an extrusion."""
    density = np.zeros((40, 32))
    density[:8] = density[32:] = density[19:21] = density[:, :3] = density[:, 29:] = 1
    np.save(tmp_path / "posts.npy", density)
    tables = {"solid": [{"y": [0, 3]}, {"y": [29, 32]}], "design": {"extrude": "y"}}
    tables["optimize"] = {"min_buckling": 3, "max_added_volume": 0.1}
    load = {"x": [16, 24], "y": 32, "force": [0, -0.03]}
    file = saved(tmp_path, problem := constructed.problem((40, 32), {"y": 0, "fix": "xy"}, load, **tables))
    ended(
        command("reinforce", file, "--design", tmp_path / "posts.npy", "--out", tmp_path / "out", ranks=2), 0
    )
    part, found = part_in(tmp_path / "out", problem), summary(tmp_path / "out")
    assert audit.broken(problem, part) == [] and 1 < part.sum() / density.sum() <= 1.1
    assert [own["name"] for own in found["limits"] if own["met"]][-1] == "extrude"


@pytest.mark.parametrize("verb", ["check", "run"])
def test_a_refusal_comes_before_the_run(tmp_path, verb):
    words = sets(design__min_member_size=19) + ["--out", tmp_path / "run"] * (verb == "run")
    one_message(command(verb, saved(tmp_path, jib()), *words, cwd=tmp_path), 2, "thicker than the domain")
    assert not (tmp_path / "run").exists()


def test_cavities_are_listed_largest_first():
    block = booleans.box([(0, 24), (0, 8), (0, 8)])
    gaps = (
        [(2, 6), (2, 4), (2, 4)],
        [(10, 18), (2, 5), (2, 6)],
        [(20, 22), (4, 5), (3, 9)],
    )  # the last is open
    found = cavities_of(
        booleans.boundary(block - booleans.union(list(map(booleans.box, gaps)), 3)), (10, 0, 0)
    )
    np.testing.assert_allclose(
        [[volume, *at] for volume, at in found.largest], [[96, 24, 3.5, 4], [16, 14, 3, 3]]
    )
    assert found.surface.volume() == pytest.approx(112)
    assert cavities_of(booleans.boundary(block), (0, 0, 0)) is None


def test_the_report_shows_a_cavity_and_a_solid_undercut_is_warned_of(tmp_path):
    shell = [{"x": [1, 5], "y": [1, 5], "z": z} for z in ([0, 2], [4, 6])]
    tables = {"solid": shell, "void": [{"x": [2, 4], "y": [2, 4], "z": [2, 4]}], "design": {"draw": "z"}}
    tables["optimize"] = {"minimize": "compliance", "max_volume": 0.96, "max_steps": 2}
    problem = constructed.problem((6, 6, 6), {"z": 0, "fix": "xyz"}, {"z": 6, "force": [0, 0, -1]}, **tables)
    ended(command("run", saved(tmp_path, problem), "--out", tmp_path / "run", pictures=True), 0)
    page, found = (tmp_path / "run/report.html").read_text(), summary(tmp_path / "run")
    gap = (~part_in(tmp_path / "run", problem))[1:5, 1:5].sum()  # between the two solids
    assert found["cavities"] == 1 and f"<td>1</td><td>{gap}</td><td>3, 3, 3</td>" in page
    assert "<td>draw</td>" in page and any(f"hide {gap} empty cells" in own for own in found["warnings"])


def assert_exported_to_within_a_cell(problem, part):
    """Sampled twice as finely, the surface holds every cell's centre and strays by half a cell at most."""
    shape = smooth_shape(1.0 * part, True, problem).closed
    places = np.indices(np.multiply(part.shape, 2)).reshape(part.ndim, -1).T
    inside = booleans.contains(shape, (places + 0.5) / 2).reshape(np.multiply(part.shape, 2))
    fine = np.kron(part, np.ones((2,) * part.ndim)) > 0
    assert not (inside & ~ndimage.maximum_filter(fine, 3)).any()
    assert not (fine & ~ndimage.maximum_filter(inside, 3)).any()


@pytest.mark.parametrize("seed", [0, 1, 3, 5])
def test_the_smooth_export_keeps_the_rules_to_within_a_cell(seed):
    problem, values = random_job(seed)
    assert_exported_to_within_a_cell(problem, cut(problem, values, ranks=(1,)))


SHOWN = [(job, own) for job, rules in study.RUNS.items() for own in rules if own]


@pytest.mark.slow
@pytest.mark.parametrize(("job", "rules"), SHOWN)
def test_the_manuals_parts_are_signed_off(tmp_path, job, rules):
    signed_off(tmp_path / "run", saved(tmp_path, study.problem_of(job, rules)))
    assert not any("may break" in own for own in summary(tmp_path / "run")["reservations"])


@pytest.mark.slow
def test_members_that_the_volume_can_barely_pay_for_do_not_break():
    """A broken one leaves it twenty times as soft as the part without a rule, whose compliance is 105,000."""
    problem = load_problem(study.JOBS.parent / "first" / "jib.toml", ["design.min_member_size=75"])
    result = optimize(problem)
    assert result.status == "feasible" and result.compliance < 3 * 105_000
