"""A material that yields, in use: what the verdict says governs, `min_collapse`, the report and bad input."""

import numpy as np
import pytest
from commands import command, ended, field, summary
from face_samples import views_in
from load_samples import problem_of
from nonlinear_samples import EULER, beam
from plastic_samples import STEEL, STRENGTH, column
from pytest import approx

import parbuck

LIMIT = 1.5


def with_phrase(found, phrase, key="warnings"):
    return [own for own in found[key] if phrase in own]


def strut(*overrides):
    """It yields and buckles at 2.24. With its bow it first yields at 1.5, and collapses at 1.56."""
    problem = column(27.11)[0].updated([f"load.0.force=[{-STRENGTH / 2.24}, 0]"])
    return problem.updated(list(overrides))


@pytest.mark.parametrize(("limit", "reserved"), [(2.1, False), (2.4, True)])
def test_a_yield_below_min_buckling_is_a_reservation(limit, reserved):
    found = parbuck.analyze(strut(f"optimize.min_buckling={limit}"), part=True).summary
    assert found["first_yield"] == approx(2.24, rel=0.002)
    assert (
        len(with_phrase(found, "yields below min_buckling"))
        == len(with_phrase(found, "min_collapse"))
        == reserved
    )
    assert with_phrase(found, "first yield 2.24; linear buckling 2.2", "messages")[0].endswith(
        "collapse not sought."
    )


def test_so_is_one_under_the_loads_as_given():
    found = parbuck.analyze(strut(f"material.yield_strength={STRENGTH / 3}"), part=True).summary
    assert with_phrase(found, "yields under its loads as given: at a load factor of 0.747")


@pytest.mark.parametrize(("limit", "reserved"), [(1.5, False), (2.1, True)])
def test_the_nonlinear_check_gives_the_three_side_by_side(limit, reserved):
    found = parbuck.analyze(strut(f"optimize.min_buckling={limit}"), nonlinear=True).summary
    figures = [found["nonlinear"][key] for key in ("first_yield", "linear_factor", "collapse_factor")]
    assert figures == approx([2.24 * 0.670, 2.24, 2.24 * 0.696], rel=0.01)
    sentence = "first yield {:.4g}; linear buckling {:.4g}; collapse {:.4g} (limit point).".format(*figures)
    assert with_phrase(found, sentence, "messages") and len(with_phrase(found, "collapses below")) == reserved


@pytest.mark.parametrize("part", [False, True])
@pytest.mark.parametrize(
    ("goal", "warned"), [({}, False), ({"min_buckling": 2}, False), ({"min_buckling": 150}, True)]
)
def test_a_tenth_of_the_modulus_is_named_where_a_limit_counts_on_it(part, goal, warned):
    tables = {"support": [{"x": 0, "fix": "xy"}], "load": [{"x": 4, "force": [-4, 0]}], "optimize": goal}
    found = parbuck.analyze(problem_of([4, 4], [8, 8], **tables), part=part, level=1).summary
    assert len(with_phrase(found, "% of Young's modulus")) == warned


@pytest.mark.parametrize(
    ("overrides", "phrase"),
    [
        (["material.tangent_modulus=10"], "needs yield_strength"),
        (["material.yield_strength=0"], "yield_strength"),
        (["material.yield_strength=235e6"], "check its units"),
        (["material.yield_strength=1", "material.tangent_modulus=1000"], "below young"),
        (["material.yield_strength=1", "material.tangent_modulus=-1"], "tangent_modulus"),
        (["solid=[{ x = [0, 9], yield_strength = 2 }]"], "needs material.yield_strength"),
    ],
)
def test_bad_materials_are_refused(overrides, phrase):
    with pytest.raises(parbuck.InputError, match=phrase):
        beam([-EULER, 0]).updated(overrides)


def bracket(**optimize):
    return problem_of(
        [48, 24],
        [48, 24],
        material=STEEL,
        solid=[{"x": [45, 48], "y": [9, 15]}],
        support=[{"x": 0, "fix": "xy"}],
        load=[{"x": 48, "y": [9, 15], "force": [0, -220]}],
        optimize={"minimize": "volume"} | optimize,
    )


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    (folder := tmp_path_factory.mktemp("bracket")).joinpath("p.toml").write_text(
        bracket(min_collapse=LIMIT).to_toml()
    )
    ended(command("run", "p.toml", "--out", "out", cwd=folder, pictures=True, ranks=2), 0)
    return folder / "out"


def test_a_run_lands_just_above_min_collapse(run):
    found = summary(run)
    (limit,), check = found["limits"], found["nonlinear"]
    assert (
        limit["name"] == "min_collapse"
        and LIMIT <= limit["value"] == check["collapse_factor"] <= 1.05 * LIMIT
    )
    assert check["first_yield"] < LIMIT and not found["reservations"]


def test_its_design_and_its_report_show_where_it_yields(run):
    strains, page = field(run, "CellData/plastic_strain"), (run / "report.html").read_text()
    assert np.count_nonzero(strains) / field(run, "CellData/density").sum() > 0.1 and not strains[-1].any()
    assert "Yielded zones" in views_in(page) and "First yield" in page and "stays elastic" not in page


def test_its_deck_of_tetrahedra_has_the_law_and_the_step(run):
    ended(
        command(
            "export", "design.vtkhdf", "d.inp", "--mesh", "tets", "--nonlinear", "--imperfection", 0, cwd=run
        ),
        0,
    )
    deck = (run / "d.inp").read_text()
    assert (
        "*PLASTIC\n235, 0\n235, 1\n" in deck
        and "C3D10" in deck
        and "NLGEOM" in deck
        and "*BUCKLE" not in deck
    )


def test_a_manual_run_is_told_of_its_parts_yield():
    found = parbuck.optimize(
        bracket(minimize="compliance", max_volume=0.5, min_buckling=20, steps=12)
    ).summary
    assert found["first_yield"] < 20 and with_phrase(found, "yields below min_buckling = 20", "reservations")
