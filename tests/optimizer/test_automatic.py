"""The automatic strategy, from a file with no tuning to a part that other solvers confirm."""

import re
import shutil

import numpy as np
import pytest
import reference
import trimesh
from commands import calculix_factor, command, ended, field, history, no_pictures, one_message, sets, summary
from face_samples import views_in
from mpi4py import MPI
from part_samples import assert_is_a_part, jib, whole
from sampling import sample
from scipy import ndimage
from team import on_team

import parbuck
from drivers.witness import mounted_at, witnessed
from parbuck.errors import SolverError
from parbuck.jobs.check.description import check
from parbuck.jobs.initial import initial_density
from parbuck.optimizer.automatic.checks import Checks
from parbuck.optimizer.automatic.strategy import Automatic
from parbuck.physics.buckling import ModeFinder
from parbuck.physics.statics import Statics
from parbuck.problem import parse_problem
from parbuck.problem.choices import with_choices
from parbuck.responses.buckling import LoadFactors
from parbuck.responses.goal import goal_of
from parbuck.verify.modes.verifier import Verifier


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("jib")
    (folder / "jib.toml").write_text(jib().updated(["domain.thickness=0.5", "material.young=2"]).to_toml())
    done = ended(command("run", "jib.toml", "--out", "out", cwd=folder, pictures=True), 0)
    return folder / "out", done


def test_a_file_with_no_schedule_gives_a_part_that_meets_its_limits(run):
    found, part = summary(run[0]), field(run[0])
    assert_is_a_part(jib(), part)
    assert (found["strategy"], found["status"]) == ("automatic", "feasible") and found["steps"] < 200
    assert found["volume_fraction"] <= 0.3 and part.mean() == pytest.approx(
        found["volume_fraction"], rel=0.02
    )
    assert found["load_factors"] == found["verified_load_factors"]
    assert history(run[0])["part_objective"][found["design_step"] - 1] == found["compliance"]
    assert [own["excess"] for own in found["limits"]] == pytest.approx([0, 0], abs=0.02)
    assert found["verification"]["design"]["lowest_structural"] >= 0.997 * 14


def test_progress_shows_the_stage_and_each_limits_margin(run):
    lines, rows = (
        re.findall(r"^step (\d+)/(\d+)  (\w+) .* left  (.*)$", run[1].stdout, re.MULTILINE),
        history(run[0]),
    )
    assert [stage for *_, stage, _ in lines] == [("layout", "shape")[int(own) - 1] for own in rows["stage"]]
    assert lines[-1][0] == lines[-1][1] and int(lines[0][1]) == pytest.approx(len(lines), rel=0.25)
    assert (
        f"min_buckling {-rows['excess_min_buckling'][-1]:+.1%}" in lines[-1][3]
        and "max_volume" in lines[-1][3]
    )


def test_the_limit_mattered_and_no_better_part_was_passed_over(run):
    stiffest = parbuck.optimize(jib(min_buckling=0))
    assert stiffest.verified_load_factors[0] < 0.9 * 14
    columns = history(run[0])
    assert summary(run[0])["compliance"] <= columns["part_objective"][columns["part_excess"] == 0].min(
        initial=np.inf
    )


def test_the_check_of_the_delivered_part_repeats(run):
    again = parbuck.analyze(
        parbuck.load_problem(run[0] / "problem.toml"), run[0] / "design.vtkhdf", part=True
    )
    assert again.volume_fraction == pytest.approx(summary(run[0])["volume_fraction"], rel=1e-12)
    assert again.load_factors == pytest.approx(summary(run[0])["load_factors"], rel=1e-6)


def test_buckling_out_of_the_plane_is_a_warning_that_every_output_gives(run, tmp_path):
    out, done = run
    (warning,) = summary(out)["reservations"]
    assert f"{summary(out)['out_of_plane_factor']:.3g}" in warning and done.stderr.count(warning) == 1
    page = (out / "report.html").read_text()
    assert 'class="doubtful"' in page and "Out of its plane" in views_in(page)
    assert warning in ended(command("export", out / "design.vtkhdf", tmp_path / "part.stl"), 0).stderr


@pytest.mark.skipif(not shutil.which("ccx"), reason="CalculiX is not installed")
def test_calculix_agrees_on_the_exported_part_and_nothing_is_left_out(run, tmp_path):
    done = ended(command("export", run[0] / "design.vtkhdf", tmp_path / "part.inp", "--mesh", "tets"), 0)
    assert "left out" not in done.stderr
    ours, fine = summary(run[0]), witnessed(mounted_at(run[0]), tmp_path / "fine.inp", fineness=2)["factor"]
    assert fine.theirs == pytest.approx(ours["load_factors"][0], rel=5e-3)
    assert calculix_factor(tmp_path / "part.inp") == pytest.approx(fine.theirs, rel=0.01)


def test_the_surface_on_a_finer_grid_is_the_same_part(run, tmp_path):
    ended(command("export", run[0] / "design.vtkhdf", tmp_path / "part.stl"), 0)
    surface = trimesh.load(tmp_path / "part.stl")
    cells = sample(surface.vertices, surface.faces, (48, 18), (144, 54))
    assert ndimage.label(cells)[1] == 1 and cells.mean() == pytest.approx(field(run[0]).mean(), rel=0.02)
    finer = parbuck.analyze(jib().updated(["domain.cells=[144,54]"]), 1.0 * cells, part=True, modes=6)
    assert finer.summary["lowest_structural"] >= 0.95 * 14


def _run(comm, problem, options=None):
    with no_pictures():
        result = parbuck.optimize(problem, comm=comm, **options or {})
    return whole(comm, result, problem.domain.cells), result.summary


SHORT = jib(max_steps=24, max_volume=0.4, min_buckling=20).updated(
    ["domain.cells=[32,12]", "buckling.level=2"]
)


@pytest.fixture(scope="module")
def short(tmp_path_factory):
    out = tmp_path_factory.mktemp("short")
    return out, *on_team(1, _run, SHORT, {"out": out})


@pytest.mark.parametrize("ranks", [2, 3])
def test_any_number_of_ranks_gives_the_same_part(short, ranks):
    part, found = on_team(ranks, _run, SHORT)
    assert np.array_equal(part, short[1]) and found["steps"] == 24
    assert found["load_factors"] == pytest.approx(short[2]["load_factors"], rel=1e-5)


def test_units_do_not_matter(short):
    metres = [
        "domain.size=[0.048,0.018]",
        "load.0.x=[0.045,0.048]",
        "material.young=1e9",
        "load.0.force=[0,-1e3]",
    ]
    part, found = on_team(1, _run, SHORT.updated(metres))
    assert np.array_equal(part, short[1])
    assert found["load_factors"] == pytest.approx(short[2]["load_factors"], rel=1e-5)


def test_a_run_resumes_on_other_ranks_with_its_own_strategy(short, tmp_path):
    with no_pictures():
        stopped = parbuck.optimize(SHORT, out=tmp_path, callback=lambda design: design.step == 20)
    assert stopped.status == "stopped" and "of at most 24" in stopped.summary["messages"][0]
    assert_is_a_part(SHORT, stopped.density)
    part, found = on_team(2, _run, SHORT.updated(["optimize.steps=21"]), {"out": tmp_path, "resume": True})
    assert np.array_equal(part, short[1]) and "ignores optimize.steps" in found["warnings"][-1]
    for name in ("compliance", "beta", "load_factor_1", "part_objective"):
        np.testing.assert_allclose(history(tmp_path)[name], history(short[0])[name], rtol=2e-3)


def test_a_runs_own_problem_repeats_it(short):
    stored = parbuck.load_problem(short[0] / "problem.toml")
    part, found = on_team(1, _run, stored)
    assert np.array_equal(part, short[1]) and found["warnings"] == short[2]["warnings"]


def test_a_problem_that_was_saved_starts_with_as_many_modes():
    assert with_choices(parse_problem(jib().to_toml())).buckling == with_choices(jib()).buckling


def test_a_check_that_fails_costs_no_earlier_part(monkeypatch, caplog):
    learn, steps = Checks.learn, []

    def fails_the_second_time(self, level, seen, values):
        steps.append(seen.shape.step)
        if len(steps) > 1:
            raise SolverError("it did not converge")
        return learn(self, level, seen, values)

    monkeypatch.setattr(Checks, "learn", fails_the_second_time)
    result = parbuck.optimize(SHORT)
    assert len(steps) == 2 and result.summary["design_step"] == steps[0] and result.verified_load_factors
    assert "a check failed, since it did not converge" in caplog.text


def test_a_limit_that_is_passed_over_keeps_its_margin_under_a_correction(monkeypatch):
    corrected, margins = Checks.corrected, {}

    def by_a_fifth(self, seen, values, share):
        self.ratios |= {own: 1.2 for own in self.ratios if isinstance(own, LoadFactors)}
        return corrected(self, seen, values, share)

    def note(design):
        margins[design.step] = design.margins["min_buckling"]
        return design.step == 17

    monkeypatch.setattr(Checks, "corrected", by_a_fifth)
    parbuck.optimize(SHORT.updated(["optimize.min_buckling=0.5"]), callback=note)
    assert [margins[step] for step in (15, 16, 17)] == pytest.approx([margins[14]] * 3)


def test_without_verification_the_verdict_says_so():
    result = parbuck.optimize(SHORT.updated(["optimize.verify=false"]))
    assert_is_a_part(SHORT, result.density)
    assert result.verified_load_factors is None and result.load_factors
    assert "Nothing was checked on the fine grid" in result.summary["messages"][-1]


def test_a_limit_out_of_reach_ends_early_with_the_volume_kept(tmp_path):
    (tmp_path / "p.toml").write_text(
        SHORT.updated(["optimize.min_buckling=5000", "optimize.max_steps=400"]).to_toml()
    )
    done = command("run", "p.toml", "--out", "out", cwd=tmp_path)
    one_message(done, 3, "min_buckling")
    found = summary(tmp_path / "out")
    assert found["steps"] < 80 and found["volume_fraction"] <= 0.4
    assert f"reaches {found['limits'][-1]['value']:.4g} for min_buckling" in done.stdout


def test_a_callers_limit_is_met_by_the_lightest_part(tmp_path):
    seen = []

    def tip(design):
        seen.append((design.density.mean(), design.volume_fraction, np.count_nonzero(design.density % 1)))
        weights = np.zeros_like(design.displacement())
        weights[1, -1, 0] = -1 / 0.3
        sag, gradient = design.response(weights)
        return sag - 1, gradient

    problem = jib(minimize="volume", max_volume=None, min_buckling=0)
    with no_pictures():
        result = parbuck.optimize(problem, constraints={"tip": tip}, out=tmp_path)
    assert_is_a_part(problem, result.density)
    sag = -field(tmp_path, "PointData/displacement")[1, -1, 0]
    judged, error = result.summary["limits"][0]["value"], result.summary["uncertainty"]["compliance"]
    assert 0.294 < sag <= 0.301 and judged == pytest.approx(sag / 0.3 - 1, abs=error / 2)
    assert seen[-1][0] == pytest.approx(seen[-1][1], rel=1e-4) and seen[-1][2] > 100


def test_a_manual_run_warns_of_every_limit_that_it_misses_in_black_and_white(tmp_path):
    manual = SHORT.updated(
        ["optimize={minimize='volume', max_compliance_ratio=3, min_buckling=20, steps=30}"]
    )
    (tmp_path / "p.toml").write_text(manual.to_toml())
    done = ended(command("run", "p.toml", "--out", "out", cwd=tmp_path, pictures=True), 0)
    (warning,) = summary(tmp_path / "out")["reservations"]
    assert "black-and-white" in warning and '"automatic"' in warning and warning in done.stderr
    sharp = reference.Structure(manual, 1.0 * (field(tmp_path / "out") >= 0.5))
    assert sharp.compliance > 1.02 * 3 * reference.Structure(manual).compliance
    assert f"max_compliance: {sharp.compliance:.4g} is" in warning
    assert 'class="doubtful"' in (tmp_path / "out" / "report.html").read_text()
    assert warning in ended(command("export", "out/design.vtkhdf", "part.npy", cwd=tmp_path), 0).stderr


@pytest.mark.parametrize(
    ("keys", "phrase"),
    [
        ({"design__filter_radius": 1}, "does not reach the next cell"),
        ({"design__filter_radius": 60}, "wider than the domain"),
        ({"void": "[{y=[5,18]}]"}, "limits nothing"),
        ({"optimize__move": 0.2}, "ignores optimize.move"),
    ],
)
def test_doubtful_settings_are_named_by_check_and_by_run(tmp_path, keys, phrase):
    (tmp_path / "p.toml").write_text(
        SHORT.updated(["optimize.max_steps=1", "optimize.min_buckling=0"]).to_toml()
    )
    assert phrase in ended(command("check", "p.toml", *sets(**keys), cwd=tmp_path), 0).stderr
    done = command("run", "p.toml", "--out", "out", *sets(**keys), cwd=tmp_path)
    assert done.returncode in (0, 3) and done.stderr.count(phrase) == 1  # where no member forms, none is made
    assert any(phrase in warning for warning in summary(tmp_path / "out")["warnings"])


def test_a_stopped_run_delivers_its_best_checked_part(tmp_path, caplog):
    caplog.set_level("INFO", "parbuck")
    problem = SHORT.updated(["optimize.max_steps=60", "optimize.max_stress=0.0012"])
    with no_pictures():
        result = parbuck.optimize(problem, out=tmp_path, callback=lambda _: "Checking" in caplog.text)
    assert result.status == "stopped" and result.compliance == history(tmp_path)["part_objective"][-1]
    again = parbuck.analyze(problem, tmp_path / "design.vtkhdf", part=True, modes=8)
    assert again.load_factors == pytest.approx(result.verified_load_factors, rel=1e-6)


def test_concluding_changes_nothing():
    problem = with_choices(jib(minimize="volume", max_volume=None, min_buckling=40, max_steps=12))
    with Statics(problem, MPI.COMM_SELF) as statics:
        finder = ModeFinder(statics.model, statics.plan)
        run = Automatic(
            goal_of(statics, finder, {}), Verifier(statics, finder), initial_density(statics.model)
        )
        while not run.finished:
            run.step()
        before, first, after = run.save(), run.conclude(False), run.save()
        assert (
            run.finished and after.numbers == before.numbers and after.fields.keys() == before.fields.keys()
        )
        assert all(np.array_equal(own, before.fields[name]) for name, own in after.fields.items())
        assert np.array_equal(run.conclude(False).state.density, first.state.density)


@pytest.mark.parametrize(
    ("changes", "phrase"),
    [
        (["buckling.aggregate=ks"], 'ignores buckling.aggregate = "ks"'),
        (["design.filter_radius=1.5", "design.min_member_size=3"], "filter_radius = 1.5 is raised to 3"),
    ],
)
def test_a_key_that_it_overrides_is_named(changes, phrase):
    problem = jib(max_steps=1).updated(changes)
    for warnings in (
        parbuck.optimize(problem).summary["warnings"],
        check(problem, MPI.COMM_SELF, None).warnings,
    ):
        assert sum(phrase in warning for warning in warnings) == 1
