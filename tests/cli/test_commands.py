"""`init`, `check`, `export` and `report`, as a user calls them."""

import json
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
import trimesh
from commands import calculix_factor, command, ended, summary
from launch import mpi_run
from PIL import Image

TESTS = Path(__file__).parents[1]


def parbuck(folder, *words, ranks=1):
    return command(*words, ranks=ranks, cwd=folder)


def test_init_overwrites_nothing(tmp_path):
    (tmp_path / "column.toml").write_text("mine")
    for example, phrase in (("column", "exists already"), ("bridge", "choose one of")):
        done = parbuck(tmp_path, "init", example)
        assert done.returncode == 2 and phrase in done.stderr
    assert parbuck(tmp_path, "init", "column", ".").returncode == 2
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_check_describes_a_job_and_predicts_its_memory(tmp_path):
    job = [TESTS / "data" / "speed-3d.toml", "--set", "domain.cells=[56,28,28]", "--set", "optimize.steps=2"]
    text = parbuck(tmp_path, "check", *job, "--ranks", 2).stdout
    assert f"Unknowns: {3 * 57 * 29 * 29:,}" in text and f"holds {29 * 29} nodes in xyz" in text
    assert "[0, 0, -0.064]" in text and Image.open(tmp_path / "speed-3d-setup.png").width > 300
    # The peak is that of a whole process, so this run needs its own.
    ended(mpi_run(2, ["-m", "parbuck.run", *job, "--out", "out"], cwd=tmp_path), 3)
    assert all((tmp_path / "out" / name).stat().st_size for name in ("design.png", "report.html"))
    peak = json.loads((tmp_path / "out" / "summary.json").read_text())["peak_memory_bytes"]["total"]
    assert 1e6 * int(re.search(r"Memory: about (\d+) MB", text)[1]) == pytest.approx(peak, rel=0.3)
    assert "local modes" not in text  # this job never looks at the fine grid
    text = parbuck(tmp_path, "check", *job, "--set", "optimize.verify=true", "--ranks", 2).stdout
    most, unit = re.search(r"up to ([\d.]+) ([MG])B in all", text).groups()
    assert float(most) * {"M": 1e6, "G": 1e9}[unit] > peak


def test_the_report_is_drawn_again(tmp_path):
    keys = ["--set", "optimize.steps=7", "--set", "title=A slender post"]
    ended(parbuck(tmp_path, "run", TESTS / "cluster" / "post.toml", "--out", "out", *keys), 3)
    (tmp_path / "out" / "report.html").write_text("stale")
    assert ended(parbuck(tmp_path, "report", "out", ranks=2), 0).stdout.count("report.html") == 1
    page = (tmp_path / "out" / "report.html").read_text()
    assert "A slender post" in page and summary(tmp_path / "out")["messages"][0] in page and "<img" in page
    ended(parbuck(tmp_path, "report", "nowhere", ranks=2), 2)


def test_a_run_is_exported_in_every_format(tmp_path):
    longer = ["--set", "optimize.steps=40", "--set", "design.beta.stop=16"]
    ended(parbuck(tmp_path, "run", TESTS / "cluster" / "post.toml", "--out", "out", *longer), 0)
    for ending, ranks in (("npy", 1), ("png", 1), ("stl", 2), ("inp", 2)):
        done = parbuck(tmp_path, "export", "out/design.vtkhdf", f"post.{ending}", ranks=ranks)
        assert done.returncode == 0, done.stderr
    design, body = np.load(tmp_path / "post.npy"), trimesh.load(tmp_path / "post.stl")
    assert design.shape == (14, 30) and design.mean() == pytest.approx(0.4, rel=0.01)
    assert body.is_watertight and body.volume == pytest.approx(2.0 * design.mean(), rel=0.02)
    assert 1 - np.mean(Image.open(tmp_path / "post.png")) / 255 == pytest.approx(design.mean(), abs=0.01)
    if shutil.which("ccx"):
        theirs = calculix_factor(tmp_path / "post.inp")
        options = ["--design", "post.npy", "--threshold", 0.5, "--level", 1, "--json"]
        ours = json.loads(parbuck(tmp_path, "analyze", "out/problem.toml", *options).stdout)
        assert theirs == pytest.approx(ours["load_factors"][0], rel=0.01)


def test_a_free_body_without_loads_is_exported_for_its_frequencies(tmp_path):
    text = "[domain]\nsize = [4, 2]\ncells = [4, 2]\n[material]\nyoung = 1\npoisson = 0.3\ndensity = 1\n"
    (tmp_path / "p.toml").write_text(text)
    np.save(tmp_path / "a.npy", np.ones((4, 2)))
    ended(parbuck(tmp_path, "export", "a.npy", "a.inp", "--problem", "p.toml"), 0)
    assert "*FREQUENCY" in (tmp_path / "a.inp").read_text()
    done = ended(parbuck(tmp_path, "analyze", "p.toml", "--frequencies", "1", "--picture", "a.png"), 2)
    assert "--picture shows the levels of --compare" in done.stderr
