"""tests/data/format-8 is a half model on a ball joint, stopped as its surface moved. Never write it again."""

import shutil

import pytest
from commands import command, ended, history, summary

from parbuck.storage.design_file import DesignFile


def test_the_stored_part_opens_whole(data):
    design, stated = DesignFile(data / "format-8" / "design.vtkhdf"), summary(data / "format-8")
    assert design.status == "stopped" and stated["format_version"] == 8 and "reaction_moments" in stated
    assert design.read().mean() == pytest.approx(0.3, abs=0.05)


def test_the_surface_moves_on_from_where_it_was(data, tmp_path):
    shutil.copytree(data / "format-8", tmp_path, dirs_exist_ok=True)
    ended(command("run", tmp_path / "problem.toml", "--out", tmp_path, "--resume", ranks=2), 0)
    steps = summary(data / "format-8")["steps"]
    before, after = history(tmp_path)["compliance"][steps - 1 : steps + 1]
    assert after == pytest.approx(before, rel=0.03)
