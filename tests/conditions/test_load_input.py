"""What is said of supports and loads, good and bad, and the rules that any of them obey."""

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from load_samples import disc, gauge, lug, problem_of, rod, solved
from mpi4py import MPI
from pytest import approx
from team import on_team

from parbuck.conditions.setup import rasterize
from parbuck.errors import InputError
from parbuck.jobs.check.description import check
from parbuck.physics.statics import Statics
from parbuck.problem import parse_problem
from parbuck.report.setup.picture import draw_setup
from parbuck.report.setup.scene import setup_scene

CLAMP, PULL = {"x": 0, "fix": "xy"}, {"x": 8, "force": [1, 0]}
HOLE, BORE, SLANTED = disc(2, 2, 1), rod([2, 2, 0], [2, 2, 2], 1), rod([2, 2, 0], [3, 2, 2], 1)


def plate(**tables):
    return problem_of([8, 4], [16, 8], **{"support": [CLAMP], "load": [PULL]} | tables)


def block(**tables):
    base = {"support": [{"x": 0, "fix": "xyz"}], "load": [{"x": 8, "force": [1, 0, 0]}]}
    return problem_of([8, 4, 2], [16, 6, 3], **base | tables)


@pytest.mark.parametrize(
    ("make", "tables", "words"),
    [
        (plate, {"support": [{"x": 0, "pin": True}]}, ["[[support]] 1: pin", "give sphere"]),
        (block, {"support": [{"sphere": {"center": [1] * 3, "radius": 1}, "pin": True}]}, ["give cylinder"]),
        (plate, {"support": [{"x": 0}]}, ["fix is missing", "pin = true"]),
        (plate, {"support": [HOLE | {"pin": True, "stiffness": 1}]}, ["stiffness needs fix"]),
        (plate, {"support": [HOLE | {"pin": True, "fix": "x", "stiffness": 1}]}, ["rigid across its axis"]),
        (plate, {"support": [disc(2.2, 2, 0.21) | {"pin": True}]}, ["too few nodes", "radius"]),
        (plate, {"support": [HOLE | {"pin": True}]}, ["free: rotation about z;", "a second support"]),
        (plate, {"support": [HOLE | {"pin": True}, {"x": 8, "y": 2, "fix": "x"}]}, ["rotation about z;"]),
        (block, {"support": [BORE | {"pin": True}, {"x": 8, "fix": "y"}]}, ["free: translation along z;"]),
        (
            block,
            {"support": [SLANTED | {"pin": True}]},
            ["translation along [0.5, 0, 1], rotation about an axis along [0.5, 0, 1]"],
        ),
        (plate, {"support": [{"x": 0, "fix": "x", "stiffness": 1}]}, ["free: translation along y;"]),
        (plate, {"load": [{"x": 4, "pressure": 1}]}, ["[[load]] 1: pressure meets no surface", "[[void]]"]),
        (plate, {"load": [{"x": 8, "pressure": 0}]}, ["pressure = 0.0 is a zero load"]),
        (plate, {"load": [PULL | {"pressure": 1}]}, ["a table of its own"]),
        (plate, {"load": [{"x": 8, "y": 2, "moment": 1}]}, ["moment = 1.0 has no lever", "width"]),
        (block, {"load": [{"x": 8, "y": 2, "moment": [0, 0, 1]}]}, ["no lever"]),
        (plate, {"load": [{"x": 8, "moment": [0, 0, 1]}]}, ["one number in 2D"]),
        (block, {"load": [{"x": 8, "moment": 1}]}, ["3 numbers in 3D"]),
        (plate, {"load": [PULL | {"bearing": True}]}, ["bearing = true needs a round region"]),
        (plate, {"load": [HOLE | {"force": [1, 0], "bearing": True}]}, ["finds no wall", "[[void]]"]),
        (block, {"load": [BORE | {"force": [1, 0, 1], "bearing": True}]}, ["along the cylinder's axis"]),
        (plate, {"mass": [{"x": 8, "mass": 0}]}, ["[[mass]] 1: mass = 0"]),
        (
            plate,
            {"mass": [{"x": 8, "y": 4, "mass": 1}], "void": [{"y": [3, 4]}]},
            ["[[mass]] 1 lies only on"],
        ),
        (plate, {"deflection": [gauge("z", x=8)]}, ["[[deflection]] 1: direction", "no z axis"]),
        (plate, {"deflection": [gauge([0, 0], x=8)]}, ["direction = [0, 0]"]),
        (plate, {"deflection": [gauge("y", x=8, case="wind")]}, ["no load has the case 'wind'"]),
    ],
)
def test_bad_input_names_the_key_and_the_remedy(make, tables, words):
    with pytest.raises(InputError) as caught:
        rasterize(make(**tables))
    assert all(word in str(caught.value) for word in words), caught.value


def test_check_gives_resultants_and_tells_clamped_holes_from_pins():
    other = disc(1, 2, 1)
    problem = plate(
        domain={"origin": [-4, 0]},
        void=[disc(-2, 2, 1), other],
        support=[disc(-2, 2, 1) | {"pin": True}, other | {"fix": "xy"}, {"x": 4, "fix": "y", "stiffness": 3}],
        load=[{"x": [0, 2], "y": 4, "pressure": 3, "constant": True}, {"x": 4, "force": [1, 0], "moment": 5}],
    )
    lines = check(problem, MPI.COMM_SELF, None).lines
    pin, clamp, spring = (line for line in lines if line.startswith("Support"))
    assert "is a pin" in pin and "clamped" not in pin + spring and "hole is clamped" in clamp
    sliding = check(problem.updated(["support.1.fix=y"]), MPI.COMM_SELF, None).lines
    assert any("slides along x but cannot turn" in line for line in sliding) and "slides = 'x'" in str(
        sliding
    )
    assert "Total force of case 'default': [1, -6]" in lines
    assert "Total moment of case 'default': -3 about [0, 0]" in lines


def test_every_kind_is_drawn_and_stored(tmp_path):
    for problem in lug(2), lug(3, load=[], deflection=[]):
        assert parse_problem(problem.to_toml()) == problem
        draw_setup(tmp_path / "p.png", scene := setup_scene(problem))
        labels = {mark.text for view in scene.views for mark in view.marks}
        assert {f"support {k + 1}" for k in range(len(problem.support))} <= labels
        assert (tmp_path / "p.png").read_bytes().startswith(b"\x89PNG")


def test_a_problem_needs_no_load():
    with Statics(plate(load=[]), MPI.COMM_SELF) as statics:
        assert [len(statics.solve_solid().compliances) for _ in range(2)] == [0, 0]


def spans(length):
    ends = st.integers(0, 10 * length).map(lambda tenths: tenths / 10)
    return st.one_of(st.none(), ends, st.tuples(ends, ends).map(sorted))


@settings(derandomize=True, deadline=None, max_examples=30)
@given(spans(8), spans(4), spans(2), st.booleans(), st.tuples(*[st.integers(-3, 3)] * 3))
def test_a_moment_on_any_box_has_no_resultant_and_its_own_size(x, y, z, invert, moment):
    try:
        setup = rasterize(
            block(void=[BORE], load=[{"x": x, "y": y, "z": z, "invert": invert, "moment": moment}])
        )
    except InputError:
        assume(False)
    forces, points = (
        setup.forces[0].reshape(3, -1).T,
        np.indices((17, 7, 4)).reshape(3, -1).T * [1 / 2, 2 / 3, 2 / 3],
    )
    assert forces.sum(axis=0) == approx(0, abs=1e-9)
    assert np.cross(points, forces).sum(axis=0) == approx(moment, abs=1e-9)


@pytest.mark.parametrize("seed", range(3))
def test_reactions_balance_any_loads_on_any_ranks(seed):
    random = np.random.default_rng(seed)
    bore = rod(
        [*random.uniform(1.5, 2.5, 2), -1], [*random.uniform(1.5, 2.5, 2), 3], random.uniform(0.8, 1.2)
    )
    problem = block(
        void=[bore],
        support=[
            bore | {"pin": True, "fix": "z"},
            {"x": [random.uniform(3, 7), 8], "fix": "yz", "stiffness": 10 ** random.uniform(-1, 4)},
            *[{"x": [0, 2], "y": 0, "fix": "x"}, {"x": [1, 3], "z": 0, "fix": "xz"}][: seed % 3],
        ],
        load=[
            {"x": [random.uniform(0, 7), 8], "force": random.normal(size=3), "moment": random.normal(size=3)},
            {"y": [random.uniform(1, 3), 4], "x": [1, 6], "pressure": random.normal(), "constant": True},
        ],
    )
    alone, shared = solved(MPI.COMM_SELF, problem), on_team(2 + seed % 2, solved, problem)
    assert alone.reactions["default"].sum(axis=0) == approx(
        -rasterize(problem).forces[0].reshape(problem.mesh.dim, -1).sum(axis=1), abs=1e-6
    )
    assert shared.reactions["default"] == approx(alone.reactions["default"], abs=1e-6)
