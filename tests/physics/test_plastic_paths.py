"""First yield and plastic collapse against closed forms, on any ranks and by both routes."""

from functools import partial
from unittest import mock

import numpy as np
import pytest
from mpi4py import MPI
from nonlinear_samples import FEW_ENTRIES, checked, column_of, nonlinear
from plastic_samples import (
    COLUMNS,
    STEEL,
    STRENGTH,
    YOUNG,
    bar,
    column,
    lees_frame,
    plastic_moment,
    punch,
    thick_tube,
)
from pytest import approx
from team import on_team

import parbuck
from parbuck.linalg.direct.budget import ENTRIES, Use
from parbuck.physics.nonlinear.equilibrium import Newton
from parbuck.physics.nonlinear.solver import Unconverged

KNOWN = {"beam": plastic_moment, "tube": thick_tube} | {
    f"column {own}": partial(column, own) for own in COLUMNS
}
ROUTES = [(ranks, cycled) for ranks in (1, 2, 3) for cycled in (False, True)]


def by_route(comm, problem, options, cycled):
    with mock.patch.dict(ENTRIES, {Use.RESCUE: FEW_ENTRIES} if cycled else {}):
        return checked(comm, problem, None, options)["nonlinear"]


def every_route():
    """The quick tests take each route once, and each known answer."""
    for row, name in enumerate(KNOWN):
        for index, route in enumerate(ROUTES):
            yield pytest.param(name, 2, *route, marks=[pytest.mark.slow] * (index % len(KNOWN) != row))
            yield pytest.param(
                name, 3, *route, marks=[pytest.mark.slow] * ((name, route) != ("tube", (2, False)))
            )


@pytest.mark.parametrize(("name", "dim", "ranks", "cycled"), list(every_route()))
def test_known_collapses(name, dim, ranks, cycled):
    problem, first_yield, collapse, options = KNOWN[name](dim)
    found = on_team(ranks, by_route, problem, options, cycled)
    assert (found["first_yield"], found["collapse_factor"]) == (
        approx(first_yield, rel=0.01),
        approx(collapse, rel=0.02),
    )
    assert found["cause"] in {"beam": ["plateau"], "tube": ["plateau", "limit point"]}.get(
        name, ["limit point"]
    )


@pytest.mark.parametrize(("ranks", "cycled"), [(1, False), (3, True)])
def test_lees_frame(ranks, cycled):
    problem, _, collapse, options = lees_frame()
    found = on_team(ranks, by_route, problem, options, cycled)
    assert (found["cause"], found["collapse_factor"], found["first_yield"]) == (
        "limit point",
        approx(collapse, rel=0.01),
        None,
    )


@pytest.mark.parametrize("poisson", [0.3, 0.49])
def test_flow_under_a_punch_does_not_lock(poisson):
    problem, _, collapse, options = punch()
    assert nonlinear(problem.updated([f"material.poisson={poisson}"]), **options)[
        "collapse_factor"
    ] == approx(collapse, rel=0.02)


@pytest.mark.parametrize("young", [YOUNG, 30 * STRENGTH], ids=["steel", "a polymer"])
def test_a_tie_carries_no_more_than_its_strength(young):
    found = nonlinear(bar(2, 6, {"force": [STRENGTH / 4, 0]}, material=STEEL | {"young": young}))
    assert found["cause"] in ("plateau", "limit point") and found["linear_factor"] is None
    assert (found["first_yield"], found["collapse_factor"]) == approx((4, 4), rel=0.005)


def test_one_that_hardens_goes_on_at_its_tangent_modulus():
    problem = bar(2, 6, {"force": [STRENGTH, 0]}, material=STEEL | {"tangent_modulus": YOUNG / 20})
    found = nonlinear(problem, up_to=1.5)
    factors, moved, stresses = (
        column_of(found["path"], key) for key in ("factor", "max_displacement", "max_stress")
    )
    assert (found["cause"], factors[-1]) == (None, 1.5) and stresses == approx(STRENGTH * factors, rel=0.005)
    assert moved == approx(6 * STRENGTH / YOUNG * (factors + 19 * (factors - 1).clip(0)), rel=0.01)


def test_no_path_goes_on_to_large_strains():
    problem = bar(2, 6, {"force": [STRENGTH, 0]}, material=STEEL | {"tangent_modulus": YOUNG / 50})
    summary = checked(MPI.COMM_SELF, problem)
    assert (
        summary["nonlinear"]["cause"] is None
        and 0.2 < summary["nonlinear"]["path"][-1]["plastic_strain"] < 0.45
    )
    assert "no longer small" in summary["messages"][-1]


@pytest.mark.parametrize(("strength", "collapse"), [(0.5, 0.5), (2, 1)])
def test_a_solid_has_its_own_strength(strength, collapse):
    problem = bar(
        2, 12, {"force": [STRENGTH, 0]}, solid=[{"x": [3, 9], "yield_strength": strength * STRENGTH}]
    )
    summary = checked(MPI.COMM_SELF, problem)
    found = (
        summary["first_yield"],
        summary["nonlinear"]["first_yield"],
        summary["nonlinear"]["collapse_factor"],
    )
    assert found == approx([collapse] * 3, rel=0.01)


@pytest.mark.parametrize(("pull", "first_yield", "collapse"), [(0.5, 0.5, 1.125), (1.2, 0, 0)])
def test_a_constant_pull_leaves_a_beam_less(pull, first_yield, collapse):
    """The plastic moment falls by the square of the pull's share."""
    loads = [{"x": 0.5, "moment": STRENGTH / 6}, {"x": 0.5, "force": [pull * STRENGTH, 0], "constant": True}]
    problem = bar(2, 0.5, {}, load=[loads[0] | {"rigid": True}, loads[1]])
    summary = checked(MPI.COMM_SELF, problem.updated(["material.poisson=0"]), options={"imperfection": 0})
    found = (
        summary["first_yield"],
        summary["nonlinear"]["first_yield"],
        summary["nonlinear"]["collapse_factor"],
    )
    assert found == approx((first_yield, first_yield, collapse), rel=0.03)


def test_heat_between_walls_yields_a_stocky_bar_but_is_no_collapse():
    walls = [{"x": 0, "fix": "x"}, {"x": 1, "fix": "x"}, {"y": 0, "fix": "y"}]
    material = STEEL | {"expansion": STRENGTH / YOUNG, "tangent_modulus": YOUNG / 10}
    found = nonlinear(
        bar(2, 1, {}, support=walls, load=[{"temperature": 1}], material=material), imperfection=0, up_to=3
    )
    assert (found["first_yield"], found["cause"]) == (approx(1, rel=0.005), None)
    assert found["path"][-1]["plastic_strain"] == approx(1.8 * STRENGTH / YOUNG, rel=0.01)


def test_max_stress_does_not_end_a_plastic_path():
    problem, _, collapse, options = plastic_moment()
    found = nonlinear(problem.updated([f"optimize.max_stress={STRENGTH / 2}"]), **options)
    assert found["collapse_factor"] == approx(collapse, rel=0.02)


def test_a_solver_that_fails_in_the_flow_reports_no_collapse(monkeypatch):
    def corrected(newton, last, *others, plain=Newton.corrected):
        if last.flow.points.any():
            raise Unconverged("it was told to fail")
        return plain(newton, last, *others)

    monkeypatch.setattr(Newton, "corrected", corrected)
    with pytest.raises(parbuck.SolverError, match="did NOT converge.*no collapse"):
        nonlinear(column(27.11)[0].updated(["buckling.imperfection=1"]))


def test_nor_does_a_cycle_that_is_not_definite():
    with (
        mock.patch("parbuck.physics.nonlinear.solver.LinearSystem.cycle") as cycle,
        pytest.raises(parbuck.SolverError, match="did NOT converge.*conjugate"),
    ):
        cycle.return_value.__enter__.return_value = lambda r, z: np.negative(r, z)
        by_route(MPI.COMM_SELF, plastic_moment()[0], {"imperfection": 0}, True)


@pytest.mark.parametrize("seed", range(2))
def test_units_do_not_matter(seed):
    length, stress = 10 ** np.random.default_rng(seed).uniform(-3, 3, 2)
    problem, _, _, options = punch()
    material = {"young": stress * YOUNG, "poisson": 0.3, "yield_strength": stress * STRENGTH}
    scaled = parbuck.Problem.from_dict(
        {
            "domain": {"size": [5 * length, 3 * length], "cells": [20, 12], "plane": "strain"},
            "material": material,
            "buckling": {"modes": 2},
            "support": [{"x": 0, "fix": "x"}, {"x": 5 * length, "fix": "x"}, {"y": 0, "fix": "xy"}],
            "load": [{"x": [0, length], "y": 3 * length, "force": [0, -STRENGTH * stress * length]}],
        }
    )
    assert nonlinear(scaled, **options)["collapse_factor"] == approx(
        nonlinear(problem, **options)["collapse_factor"], rel=0.003
    )
