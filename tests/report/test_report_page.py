"""The report and the picture of the set-up, from made-up runs."""

import json
import re
import shutil
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from face_samples import scenes_in
from PIL import Image
from team import on_team

from parbuck.errors import InputError
from parbuck.problem import load_problem, parse_problem
from parbuck.report.page import write_report
from parbuck.report.setup.picture import draw_setup
from parbuck.report.setup.scene import setup_scene
from parbuck.storage.checkpoint import write_checkpoint
from parbuck.storage.design_file import write_design
from parbuck.storage.fields import Piece
from parbuck.storage.folder import write_json
from parbuck.storage.history import write_history

DATA = Path(__file__).parents[1] / "data"
MARKUP = "<script>alert(1)</script> $\\x$"
BRACKET = f"""
title = '{MARKUP}'
[domain]
size = [4, 2, 2]
cells = [48, 24, 24]
padding = {{ y = [2, 1] }}
[material]
young = 1
poisson = 0.3
density = 1
[[support]]
x = 0
fix = "xyz"
[[load]]
x = 4
z = 0
force = [0, 0, -1]
[[load]]
case = '{MARKUP}'
z = 2
x = [3, 4]
force = [0, 1, 0]
reversible = true
[[load]]
gravity = [0, 0, -9.81]
[[solid]]
x = [3.7, 4]
z = [0, 0.3]
[[void]]
cylinder = {{ start = [2, 0, 1], end = [2, 2, 1], radius = 0.5 }}
"""


def write_run(comm, folder, problem, density, modes=3):
    mesh, dim = problem.mesh, density.ndim
    along = np.indices(np.add(density.shape, 1))[0] / density.shape[0]
    waves = [np.sin(np.pi * number * along) for number in range(1, modes + 1)]
    energies = [density * (wave**4)[(slice(1, None),) * dim] for wave in waves]
    write_design(
        folder / "design.vtkhdf",
        comm,
        cells=density.shape,
        spacing=mesh.spacing,
        cell_fields=[("density", Piece.whole(density))]
        + [(f"strain_energy_{n}", Piece.whole(energy)) for n, energy in enumerate(energies, 1)],
        point_fields=[
            (f"mode_{n}", Piece.whole(np.multiply.outer(np.eye(dim)[1], wave), dim))
            for n, wave in enumerate(waves, 1)
        ],
    )
    padded = np.ones(mesh.cells)
    padded[mesh.design_box] = density
    write_checkpoint(folder / "checkpoint.h5", comm, {}, [("density", Piece.whole(padded))])
    (folder / "problem.toml").write_text(problem.to_toml())
    rows = [
        {
            "step": step,
            "compliance": 1 + 9 / step,
            "volume_fraction": 0.16,
            "seconds": 0.5,
            "seconds_solve": 0.25,
        }
        | {f"load_factor_{n}": 0.1 * n + 0.9 - 0.5 / step for n in (1, 2, 3)}
        | {"penalty": 1 + step // 10, "beta": None, "change": 0.1 / step, "non_discreteness": 0.3}
        for step in range(1, 41)
    ]
    write_history(folder / "history.csv", rows)
    check = {
        "converged": True,
        "compliance": 1.2,
        "volume_fraction": 0.16,
        "kinds": ["member"],
        "lowest": 0.8765,
    }
    case = {"compliance": 0.6, "load_factors": [0.99, 1.1], "verified_load_factors": None}
    summary = {
        "status": "infeasible",
        "title": problem.title,
        "messages": ["The lowest factor is 12 % below its limit."],
        "steps": 40,
        "compliance": 1.225,
        "volume_fraction": 0.16,
        "load_factors": [0.9875],
        "verified_load_factors": [0.8765],
        "limits": [{"name": "load factor", "value": 0.8765, "limit": 1, "sense": "min", "met": False}],
        "cases": dict.fromkeys(problem.cases, case),
        "modes": [
            {
                "factor": 0.8765 + n,
                "case": problem.cases[-1],
                "kind": kind,
                "variation": 1.0,
                "residual": None,
            }
            for n, kind in enumerate(["member", "global", "point"])
        ],
        "verification": {"design": check, "black_and_white": check | {"converged": False}},
        "reinforcement": {"before": check, "after": check, "rounds": 2, "added_volume": 0.004, "met": False},
        "versions": {"parbuck": "0.1", "petsc": "3.18"},
        "level": 2,
        "ranks": 2,
        "seconds": {"solve": 10, "modes": 8, "update": 0.5, "total": 20},
        "peak_memory_bytes": {"total": 3e8, "max_rank": 1.6e8},
    }
    write_json(folder / "summary.json", summary)


def write_runs(comm, folder):
    x, y, z = np.indices((48, 24, 24)) + 0.5
    webs = (np.abs(np.abs(y - 12) - 9 + x / 8) < 1.5) & (z < 24 - x / 2.5) & (np.hypot(x - 20, z - 8) > 4)
    for name, problem, density in [
        ("2d", load_problem(DATA / "two-bar-small.toml"), np.load(DATA / "two-bar-small.npy")),
        ("3d", parse_problem(BRACKET), 1.0 * (webs | (z < 2))),
    ]:
        (folder / name).mkdir()
        write_run(comm, folder / name, problem, density)


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("runs")
    on_team(1, write_runs, folder)
    return folder


def page_of(folder):
    return write_report(folder).read_text(encoding="utf-8")


def sections(page):
    return re.findall(r'<section id="(\w+)"', page)


@pytest.mark.parametrize("name", ["2d", "3d"])
def test_a_finished_run(runs, name):
    page = page_of(runs / name)
    assert sections(page) == ["verdict", "design", "history", "modes", "setup", "time"]
    for text in ["Infeasible", "12 % below", "Factor 2.8765", "member:", "not verified", "50.0 %"]:
        assert text in page
    assert all(link.startswith("data:") for link in re.findall(r'(?:src|href)="([^"]*)', page))
    assert "<script>alert" not in page and "None" not in re.sub(r'"[^"]{200,}"', "", page)
    assert ("&lt;script&gt;alert" in page) == (name == "3d")


def test_a_resumed_job_shows_its_checkpoint_and_not_its_old_verdict(runs, tmp_path):
    folder = shutil.copytree(runs / "3d", tmp_path / "run")
    finished = page_of(folder)
    write_json(folder / "summary.json", {"status": "stopped", "steps": 20})
    with (folder / "history.csv").open("a") as file:
        file.write("41,1.2")
    page = page_of(folder)
    assert "Not finished" in page and "last checkpoint" in page and "<dd>40</dd>" in page
    assert sections(page) == ["verdict", "design", "history", "setup", "time"]
    assert scenes_in(page)["part"]["surface"] == scenes_in(finished)["part"]["surface"]


@pytest.mark.parametrize(
    ("kept", "shown"),
    [("problem.toml", ["setup"]), ("checkpoint.h5", ["design"]), ("design.vtkhdf", ["design"])],
)
def test_any_one_file_is_enough(runs, tmp_path, kept, shown):
    shutil.copy(runs / "2d" / kept, tmp_path)
    assert sections(page_of(tmp_path)) == ["verdict", *shown]


def test_a_summary_of_nulls_and_damaged_files(runs, tmp_path):
    keys = json.loads((runs / "2d" / "summary.json").read_text())
    write_json(tmp_path / "summary.json", dict.fromkeys(keys) | {"status": "feasible"})
    for name in ("design.vtkhdf", "problem.toml"):
        (tmp_path / name).write_text("damaged")
    page = page_of(tmp_path)
    assert "Feasible" in page and page.count("Left out of this page") == 2


def test_a_folder_without_a_run(tmp_path):
    with pytest.raises(InputError, match="holds no run"):
        write_report(tmp_path)
    with pytest.raises(InputError, match="does not exist"):
        write_report(tmp_path / "absent")


def marks(path):
    """Where the picture is red, for loads, and blue, for supports, as [rows, columns] above the legend."""
    pixels = np.asarray(Image.open(path), int)[:-70]
    red, blue = pixels[..., 0] - pixels[..., 2], pixels[..., 2] - pixels[..., 0]
    return np.nonzero(red > 120), np.nonzero(blue > 120)


def test_the_set_up_puts_supports_and_loads_in_their_places(tmp_path):
    draw_setup(tmp_path / "setup.png", setup_scene(load_problem(DATA / "two-bar-small.toml")))
    (load_rows, load_columns), (support_rows, support_columns) = marks(tmp_path / "setup.png")
    assert support_columns.max() < load_columns.min()
    assert support_rows.min() < load_rows.min() < load_rows.max() < support_rows.max()


def test_a_huge_set_up_is_drawn_in_little_memory(tmp_path):
    overrides = ["domain.cells=[4800, 200, 2400]", "load.0.y=[0.2401, 0.2451]", "support.0.z=[2.01, 2.02]"]
    problem = load_problem(DATA / "deep-beam-3d.toml", overrides)
    tracemalloc.start()
    try:
        draw_setup(tmp_path / "setup.png", setup_scene(problem))
        assert tracemalloc.get_traced_memory()[1] < 200e6
    finally:
        tracemalloc.stop()
    loads, supports = marks(tmp_path / "setup.png")
    assert len(loads[0]) and len(supports[0])
