"""tests/data/format-2 is an automatic run that stopped at step 20 of 24. Never write it again."""

import shutil

import numpy as np
import pytest
import reference
from commands import command, ended, history, summary

from parbuck import load_problem
from parbuck.storage.design_file import DesignFile


def test_the_stored_part_opens_whole(data):
    folder = data / "format-2"
    design, stated = DesignFile(folder / "design.vtkhdf"), summary(folder)
    cells = design.read()
    assert design.is_part and cells.shape == (32, 12) and set(np.unique(cells)) == {0, 1}
    assert stated["format_version"] == 2 and cells.mean() == pytest.approx(stated["volume_fraction"])
    exact = reference.Structure(load_problem(folder / "problem.toml"), cells)
    assert exact.compliance == pytest.approx(stated["compliance"], rel=2e-3)


def test_the_run_resumes_on_two_ranks(data, tmp_path):
    shutil.copytree(data / "format-2", tmp_path, dirs_exist_ok=True)
    ended(command("run", tmp_path / "problem.toml", "--out", tmp_path, "--resume", ranks=2), 0)
    compliances = history(tmp_path)["compliance"]
    assert len(compliances) == 24 and compliances[19] == pytest.approx(2.416303e-4, rel=1e-6)
    # Its design goes on as a shape, which is about as stiff.
    assert compliances[20] == pytest.approx(2.254092e-4, rel=0.1)
