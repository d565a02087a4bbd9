"""tests/data/format-5 is a finished run whose surface was moved. Never write it again."""

import shutil

import pytest
from commands import command, ended, history, summary

import parbuck
from parbuck.storage.design_file import DesignFile


def test_the_stored_part_opens_whole(data):
    folder = data / "format-5"
    design, stated = DesignFile(folder / "design.vtkhdf"), summary(folder)
    assert design.is_part and design.status == "feasible" and stated["format_version"] == 5
    again = parbuck.analyze(parbuck.load_problem(folder / "problem.toml"), design.path, part=True)
    assert again.volume_fraction == pytest.approx(stated["volume_fraction"], rel=1e-4)
    assert again.compliance == pytest.approx(stated["compliance"], rel=stated["uncertainty"]["compliance"])


def test_the_finished_run_resumes_to_its_part_on_two_ranks(data, tmp_path):
    shutil.copytree(data / "format-5", tmp_path, dirs_exist_ok=True)
    ended(command("run", tmp_path / "problem.toml", "--out", tmp_path, "--resume", ranks=2), 0)
    stated = summary(data / "format-5")
    assert len(history(tmp_path)["compliance"]) >= stated["steps"]
    assert summary(tmp_path)["compliance"] == pytest.approx(stated["compliance"], rel=0.01)
