"""tests/data/format-6 is a run that was stopped while its surface moved. Never write it again."""

import shutil

import pytest
from commands import command, ended, history, summary

import parbuck
from parbuck.storage.design_file import DesignFile


def test_the_stored_part_opens_whole(data):
    folder = data / "format-6"
    design, stated = DesignFile(folder / "design.vtkhdf"), summary(folder)
    assert design.is_part and design.status == "stopped" and stated["format_version"] == 6
    again = parbuck.analyze(parbuck.load_problem(folder / "problem.toml"), design.path, part=True)
    assert again.volume_fraction == pytest.approx(stated["volume_fraction"], rel=1e-4)


def test_the_run_resumes_to_a_part_on_two_ranks(data, tmp_path):
    shutil.copytree(data / "format-6", tmp_path, dirs_exist_ok=True)
    ended(command("run", tmp_path / "problem.toml", "--out", tmp_path, "--resume", ranks=2), 0)
    assert len(history(tmp_path)["compliance"]) > summary(data / "format-6")["steps"]
    # Format 5's is a finished run of the same problem.
    assert summary(tmp_path)["compliance"] == pytest.approx(
        summary(data / "format-5")["compliance"], rel=0.01
    )
