"""tests/data/format-7 is a run that was stopped at step 60 of its layout. Never write it again."""

import shutil

import numpy as np
import pytest
from commands import command, ended, history, summary

from parbuck.storage.design_file import DesignFile


def test_the_stored_part_opens_whole(data):
    design, stated = DesignFile(data / "format-7" / "design.vtkhdf"), summary(data / "format-7")
    assert design.status == "stopped" and stated["format_version"] == 7
    assert np.mean(design.read()) == pytest.approx(0.4, abs=0.05)


def test_the_layout_goes_on_where_it_was_on_three_ranks(data, tmp_path):
    shutil.copytree(data / "format-7", tmp_path, dirs_exist_ok=True)
    ended(command("run", tmp_path / "problem.toml", "--out", tmp_path, "--resume", ranks=3), 0)
    before, after = history(tmp_path)["compliance"][59:61]
    assert after == pytest.approx(before, rel=0.03)
