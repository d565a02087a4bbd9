"""tests/data/format-4 is a finished run whose smooth shape was checked. Never write it again."""

import shutil

import pytest
from commands import command, ended, history, summary

import parbuck
from parbuck.storage.design_file import DesignFile


def test_the_stored_part_opens_whole(data):
    folder = data / "format-4"
    design, stated = DesignFile(folder / "design.vtkhdf"), summary(folder)
    assert design.is_part and design.status == "feasible" and stated["format_version"] == 4
    assert design.field("shape").shape == (33, 13) and design.field("mode_1").shape == (2, 33, 13)
    assert design.mesh()["peaks"][:, -1] == pytest.approx(
        [stated["max_stress"], stated["max_stress_in_solids"]]
    )
    again = parbuck.analyze(parbuck.load_problem(folder / "problem.toml"), design.path, part=True)
    assert again.volume_fraction == pytest.approx(stated["volume_fraction"], rel=1e-4)
    assert again.compliance == pytest.approx(stated["compliance"], rel=stated["uncertainty"]["compliance"])


def test_the_run_takes_more_steps_on_two_ranks(data, tmp_path):
    shutil.copytree(data / "format-4", tmp_path, dirs_exist_ok=True)
    more = "--set", "optimize.max_steps=72"
    ended(command("run", tmp_path / "problem.toml", "--out", tmp_path, "--resume", *more, ranks=2), 0)
    assert len(history(tmp_path)["compliance"]) == 72
    # Its cells go on as a shape, which may well be stiffer.
    assert 0.94 < summary(tmp_path)["compliance"] / summary(data / "format-4")["compliance"] < 1.03
