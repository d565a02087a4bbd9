"""The check of a part, against closed forms."""

import json

import constructed
import numpy as np
import pytest
from commands import command, ended
from team import on_team

import parbuck
from parbuck import Problem


def solid(size, cells, young, support, load, **domain):
    return Problem.from_dict(
        {
            "domain": {"size": size, "cells": cells, **domain},
            "material": {"young": young, "poisson": 0.3},
            "support": support,
            "load": load,
        }
    )


def cantilever(cells, **domain):
    size, force = [1000, 100, 4][: len(cells)], [0, -100, 0][: len(cells)]
    return solid(
        size, cells, 70e3, {"x": 0, "fix": "xyz"[: len(cells)]}, {"x": 1000, "force": force}, **domain
    )


def _part(comm, problem, design=None):
    return parbuck.analyze(problem, design, part=True, modes=3, comm=comm).summary


def test_a_strut_does_not_lean_on_the_void():
    design = np.zeros((120, 9))
    design[:, 4] = 1
    problem = constructed.problem(
        design.shape, {"x": 0, "fix": "xy"}, {"x": 120, "y": [4, 5], "force": [-1, 0]}
    )
    problem = problem.updated(["material.void_ratio=1e-3"])
    euler = np.pi**2 / 12 / 240**2
    assert parbuck.analyze(problem, design, level=1, modes=1).load_factors[0] > 1.2 * euler
    assert parbuck.analyze(problem, design, part=True, modes=1).load_factors[0] == pytest.approx(
        euler, rel=2e-3
    )


@pytest.mark.parametrize("ranks", [1, 2, 3])
def test_a_plate_tips_over_as_prandtl_says(ranks):
    torsion = 70e3 / 2.6 * 100 * 4**3 / 3 * (1 - 0.63 * 4 / 100)
    prandtl = 4.013 * np.sqrt(70e3 * 100 * 4**3 / 12 * torsion) / 4000**2 / 100
    warping = 70e3 * 100**3 * 4**3 / 144 / (1 - 0.3**2)  # which the clamp prevents; by Timoshenko and Gere
    prandtl /= (1 - np.sqrt(warping / torsion) / 4000) ** 2
    summary = on_team(
        ranks, _part, cantilever([120, 4], thickness=4).updated(["domain.size=[4000,100]", "load.0.x=4000"])
    )
    assert summary["out_of_plane_factor"] == pytest.approx(prandtl, rel=0.02)


def test_a_plate_that_is_too_thin_gets_a_thickness_that_does(tmp_path):
    (tmp_path / "p.toml").write_text(cantilever([60, 6], thickness=2).to_toml())
    done = ended(command("analyze", tmp_path / "p.toml", "--part", "--json"), 0)
    warning = next(
        warning for warning in json.loads(done.stdout)["warnings"] if "out of its plane" in warning
    )
    assert warning in done.stderr and "braced" in warning and "3D" in warning
    enough = float(warning.split("Make it ")[1].split()[0])
    factors = [
        parbuck.analyze(cantilever([60, 6], thickness=t), part=True).summary["out_of_plane_factor"]
        for t in (0.95 * enough, enough)
    ]
    assert factors[0] < 1 <= factors[1]


@pytest.mark.parametrize(
    "domain", [{}, {"thickness": 4, "braced": True}, {"thickness": 4, "plane": "strain"}]
)
def test_only_a_free_plate_of_a_given_thickness_is_checked_out_of_its_plane(domain):
    problem = cantilever([20, 2], **domain)
    for own in (problem, parbuck.problem.parse_problem(problem.to_toml())):
        assert parbuck.analyze(own, part=True, modes=1).summary["out_of_plane_factor"] is None


def test_a_thickness_of_one_counts_unless_format_1_wrote_it(data):
    given = cantilever([20, 2], thickness=1)
    assert given.plate_thickness == parbuck.problem.parse_problem(given.to_toml()).plate_thickness == 1
    assert parbuck.load_problem(data / "format-1" / "problem.toml").plate_thickness is None


@pytest.mark.parametrize(("length", "warned"), [(4, True), (40, False)])
def test_a_stress_near_the_modulus_is_named_if_the_factor_is_the_objective(length, warned):
    problem = constructed.problem((length, 4), {"x": 0, "fix": "xy"}, {"x": length, "force": [-1, 0]})
    problem = problem.updated(["optimize.maximize=buckling"])
    warnings = parbuck.analyze(problem, part=True, modes=8).summary["warnings"]
    assert any("would yield" in warning for warning in warnings) == warned
