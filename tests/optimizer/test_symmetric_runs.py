"""Whole runs with a cyclic design, a mirror off the middle and a half model, judged by their exports."""

import numpy as np
import pytest
from commands import calculix_factor, command, ended, summary
from export_samples import inside, surface_of
from load_samples import disc, problem_of

import parbuck

LIMITS = {"minimize": "compliance", "max_volume": 0.4}


def run(problem, folder, ranks):
    (folder / "job.toml").write_text(problem.to_toml())
    ended(command("run", folder / "job.toml", "--out", folder / "out", ranks=ranks), 0)
    return surface_of(folder / "out" / "design.vtkhdf")[0]


def differing(mesh, points, images):
    given, taken = (inside(mesh, np.c_[own, np.full(len(own), 0.5)]) for own in (points, images))
    assert 0.15 < given.mean() < 0.7
    return np.mean(given != taken)


def test_a_wheel_under_one_load_has_five_like_sectors(tmp_path):
    ring = {"sphere": {"center": [0, 0], "radius": 20, "inner_radius": 3}}
    problem = problem_of(
        [40, 40],
        [40, 40],
        domain={"origin": [-20, -20]},
        void=ring | {"invert": True},
        solid={"sphere": {"center": [0, 0], "radius": 20, "inner_radius": 18.5}},
        support=disc(0, 0, 3) | {"fix": "xy"},
        load={"x": [-2, 2], "y": [18.5, 20], "force": [1, -1]},
        design={"cyclic": {"count": 5, "center": [0, 0]}},
        optimize=LIMITS,
    )
    draw = np.random.default_rng(0).random((2, 400))
    places = 18 * draw[0] ** 0.5 * np.exp(2j * np.pi * draw[1])
    points, images = (np.c_[own.real, own.imag] for own in (places, places * np.exp(0.8j * np.pi)))
    assert differing(run(problem, tmp_path, 3), points, images) < 0.02


def test_a_mirror_between_the_nodes(tmp_path):
    problem = problem_of(
        [40, 20],
        [40, 20],
        support={"x": 0, "fix": "xy"},
        load={"x": 40, "y": [6, 10], "force": [1, -1]},
        design={"mirror": {"y": 8.3}},
        optimize=LIMITS,
    )
    points = np.random.default_rng(0).random((400, 2)) * [40, 8.3]
    assert differing(run(problem, tmp_path, 2), points, points * [1, -1] + [0, 16.6]) < 0.02


def test_a_half_model_is_exported_whole_and_sways_as_calculix_finds(data, tmp_path):
    problem = parbuck.load_problem(data / "format-8" / "problem.toml")
    mesh, found = run(problem, tmp_path, 2), summary(tmp_path / "out")
    assert mesh.body_count == 1 and mesh.bounds[:, 0] == pytest.approx([-18, 18])
    assert mesh.volume * problem.material.density == pytest.approx(2 * found["mass"], rel=1e-3)
    ended(command("export", tmp_path / "out" / "design.vtkhdf", tmp_path / "a.inp", "--mesh", "tets"), 0)
    assert calculix_factor(tmp_path / "a.inp") == pytest.approx(found["load_factors"][0], rel=0.03)
