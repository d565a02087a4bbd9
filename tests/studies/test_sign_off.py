"""The untuned jobs of `drivers.sign_off`: all load, and small ones are signed off."""

import pytest
from witnessing import by_calculix

from drivers import sign_off
from parbuck import load_problem


def test_no_job_is_tuned():
    files = sorted(sign_off.JOBS.glob("*/*.toml"))
    assert len(files) > 30 and {load_problem(file).strategy for file in files} == {"automatic"}


def test_a_small_job_is_signed_off(tmp_path):
    assert sign_off.row(sign_off.JOBS / "first" / "jib.toml", tmp_path)[:2] == ["jib", "feasible"]
    assert by_calculix(tmp_path / "jib")["factor"] == pytest.approx(20, rel=0.02)


@pytest.mark.slow
def test_so_is_one_whose_room_has_a_sharp_corner(tmp_path):
    file = sign_off.JOBS / "fourth" / "hook.toml"
    assert sign_off.row(file, tmp_path)[:2] == ["hook", "feasible"]
    assert by_calculix(tmp_path / "hook", static=True)["stress"] <= 1.1 * load_problem(file).stated.max_stress


@pytest.mark.slow
@pytest.mark.parametrize("job", ["tenth/tow-yoke", "real/steel-bracket"])
def test_so_are_those_whose_moves_stall_just_short_of_a_limit(tmp_path, job):
    assert sign_off.row(sign_off.JOBS / f"{job}.toml", tmp_path)[1] == "feasible"
