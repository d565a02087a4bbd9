"""tests/data/format-9 yields, and was stopped after a check had moved its aims. Never write it again."""

import shutil

import pytest
from commands import command, ended, history, summary

from parbuck.storage.design_file import DesignFile


def test_the_stored_part_opens_whole(data):
    design, stated = DesignFile(data / "format-9" / "design.vtkhdf"), summary(data / "format-9")
    assert design.status == "stopped" and stated["format_version"] == 9 and 1 < stated["first_yield"] < 1.5
    assert design.read().mean() == pytest.approx(stated["volume_fraction"], abs=0.02)


def test_it_goes_on_towards_those_aims_and_lands(data, tmp_path):
    shutil.copytree(data / "format-9", tmp_path, dirs_exist_ok=True)
    ended(command("run", tmp_path / "problem.toml", "--out", tmp_path, "--resume", ranks=2), 0)
    steps = summary(data / "format-9")["steps"]
    before, after = history(tmp_path)["volume_fraction"][steps - 1 : steps + 1]
    assert after == pytest.approx(before, rel=0.05)
    assert 1.5 <= summary(tmp_path)["nonlinear"]["collapse_factor"] <= 1.05 * 1.5
