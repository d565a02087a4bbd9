"""CalculiX on both decks of bars with joints, arms, heat and symmetry, against beam theory."""

import re

import numpy as np
import pytest
from joint_samples import JOBS, ring, ring_factor

from drivers import calculix
from parbuck.export.decks.bricks import write_inp
from parbuck.export.tets.deck import write_tet_deck
from parbuck.shape.conditions.mounted import Mounted
from parbuck.shape.shape import Shape

# Those of which CalculiX prints a figure that beam theory has.
PRINTED = [name for name, make in JOBS.items() if {"factor", "frequency", "deflection 0"} & set(make(2)[1])]
PRINTED.remove("column_in_deep_water")


def solved(problem, mesh, factor, deck):
    factors = dict.fromkeys(problem.cases, [factor])
    if mesh == "tets":
        write_tet_deck(deck, Mounted(Shape.full(problem), problem), factors)
    else:
        write_inp(deck, np.ones(problem.mesh.design_cells), problem, factors)
    return calculix.solve(deck, timeout=300)


@pytest.mark.parametrize("name", PRINTED)
@pytest.mark.parametrize(("mesh", "dim"), [("bricks", 2), ("bricks", 3), ("tets", 3)])
def test_closed_forms(name, mesh, dim, tmp_path):
    problem, expected = JOBS[name](dim)
    printed = solved(problem, mesh, expected.get("factor"), tmp_path / "bar.inp")
    if "factor" in expected:
        assert min(printed.factors) == pytest.approx(expected["factor"], rel=0.01)
    if "frequency" in expected:
        assert printed.frequencies[0] == pytest.approx(expected["frequency"], rel=0.01)
    if name == "rigid_top":
        assert printed.gauges[0][0, :, 1].mean() == pytest.approx(expected["deflection 0"], rel=0.01)
    if name == "two_metals" and mesh == "bricks":  # tetrahedra do not follow the seam
        assert -printed.gauges[0][0, :, 1].mean() == pytest.approx(expected["deflection 0"] / 0.75, rel=0.01)


def test_the_whole_ring_under_a_pressure_that_it_cannot_turn(tmp_path):
    dead, deck = ring_factor(follows=False), tmp_path / "ring.inp"
    assert solved(ring(2, 27), "tets", dead, deck).factors == pytest.approx([dead], rel=0.01)
    assert "keep its direction" in deck.read_text()


@pytest.mark.parametrize(("mesh", "dim", "plane"), [("bricks", 2, "strain"), ("tets", 3, None)])
def test_heat_is_multiplied_after_a_constant_share(mesh, dim, plane, tmp_path):
    problem, expected = JOBS["heated_between_walls"](dim)
    loads = "load=[{temperature=10}, {temperature=40, constant=true}]"
    problem = problem.updated([loads, *[f'domain.plane="{plane}"'] * bool(plane)])
    printed = solved(problem, mesh, expected["factor"] - 4, tmp_path / "bar.inp")
    assert printed.factors == pytest.approx([expected["factor"] - 4], rel=0.01)
    reaction = re.search(r"set SUPPORT1 .*\s+(\S+)", (tmp_path / "bar.dat").read_text())[1]
    assert float(reaction) == pytest.approx(5 * expected["default 0 x"], rel=1e-3)


def test_so_is_a_shortening(tmp_path):
    problem, expected = JOBS["shortened_column"](3)
    problem = problem.updated(['load=[{x=50, force=[0, 1e-4, 0], constant=true, case="crush"}]'])
    printed = solved(problem, "bricks", expected["factor"], tmp_path / "bar.inp")
    assert printed.factors == pytest.approx([expected["factor"]], rel=0.01)
