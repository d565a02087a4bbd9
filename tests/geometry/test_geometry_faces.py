"""Regions that are faces of the body, or have names: against the same regions as they would be typed."""

import numpy as np
import pytest
from commands import command, ended, one_message
from face_samples import ALLOY, link, with_body
from manifold3d import Manifold
from pytest import approx
from shape_samples import analysed

import parbuck
from parbuck.conditions.setup import rasterize
from parbuck.errors import InputError
from parbuck.problem import load_problem, parse_problem
from parbuck.shape.room import Room

LINK = """
[[solid]]
{boss}
[[support]]
{left}
pin = true
fix = "z"
[[support]]
{end}
fix = "y"
[[load]]
{right}
force = [-900, 100, 0]
bearing = true
[[load]]
{top}
pressure = 0.1
"""
HELD = '[[support]]\nx = 0\nfix = "xyz"\n'


def typed(x, radius=3):
    return f"cylinder = {{ start = [{x}, 6, 0], end = [{x}, 6, 6], radius = {radius} }}"


TYPED = LINK.format(boss=typed(6, 5), left=typed(6), right=typed(34), end="x = 40", top="z = 6")
CLICKED = "[region.eye]\nface = [9, 6, 3]\n" + LINK.format(
    boss='on = "eye"\nthickness = 2',
    left='on = "eye"',
    right="face = [34, 6, 3]",
    end="face = [40, 6, 3]",
    top="face = [20, 6, 6]",
)


def test_faces_take_the_cells_of_the_typed_regions(tmp_path):
    one, other = (rasterize(with_body(tmp_path, own)) for own in (TYPED, CLICKED))
    assert np.array_equal(one.solid, other.solid) and np.array_equal(one.supports.held, other.supports.held)
    assert other.forces == approx(one.forces, abs=1e-3)


@pytest.mark.parametrize("ranks", [1, 2, 3])
def test_and_give_the_same_part(tmp_path, ranks):
    one, other = (analysed(with_body(tmp_path, own, cell=2), ranks, modes=1) for own in (TYPED, CLICKED))
    for key in ("compliance", "lowest_structural", "max_stress_in_solids"):
        assert other[key] == approx(one[key], rel=0.005)


def test_a_half_model_has_half_a_bearing_and_mirrors_its_faces(tmp_path):
    tables = '[[support]]\n{}\nfix = "xyz"\n[[load]]\n{}\nforce = [{}, 0, 0]\nbearing = true\n'
    tables += "[buckling]\nmodes = 1\n"
    plane = "[[support]]\ny = 6\nsymmetry = true\n"
    (folder := tmp_path / "whole").mkdir()
    whole = with_body(folder, tables.format(typed(6), typed(34), -1000), cell=3)
    halved = tables.format("face = [6, 3, 3]", "face = [34, 3, 3]", -500) + plane
    half = with_body(tmp_path, halved, link().trim_by_plane((0, -1, 0), -6), cell=3)
    wanted, found = (
        parbuck.analyze(own, nonlinear=True, up_to=2, imperfection=0).summary for own in (whole, half)
    )
    assert 2 * found["compliance"] == approx(wanted["compliance"], rel=0.01)
    ends = [own["nonlinear"]["path"][-1]["max_displacement"] for own in (found, wanted)]
    assert ends[0] == approx(ends[1], rel=0.02)


@pytest.mark.parametrize("part", [False, True])
def test_a_bearing_presses_on_the_near_side_of_a_shaft(tmp_path, part):
    body = Manifold.cube((12, 12, 4)) + Manifold.cylinder(10, 4, 4, 48).translate((6, 6, 0))
    tables = (
        '[[support]]\nz = 0\nfix = "xyz"\n[[load]]\nface = [10, 6, 7]\nforce = [100, 0, 0]\nbearing = true\n'
    )
    problem = with_body(tmp_path, tables, body)
    forces = rasterize(problem).forces[0, 0]
    assert forces[:6].sum() == approx(100) and not forces[7:].any()
    summary = parbuck.analyze(problem, part=part, modes=1).summary
    assert summary["reaction_moments"]["default"][0][1] == approx(-700, rel=0.005 if part else 0.05)


@pytest.mark.parametrize(
    ("face", "thickness", "volume"),
    [
        ([8, 8, 20], 3, 3 * (1600 - 25 * np.pi)),
        ([25, 20, 15], 4, np.pi * (81 - 25) * 10 + 5 * np.pi**2 * 16),
    ],
)
def test_thickness_takes_all_within_that_distance(tmp_path, face, thickness, volume):
    """A block with a blind hole. Below the hole's wall, the boss ends in half a ring."""
    body = Manifold.cube((40, 40, 20)) - Manifold.cylinder(11, 5, 5, 96).translate((20, 20, 10))
    problem = with_body(tmp_path, f"{HELD}[[solid]]\nface = {face}\nthickness = {thickness}\n", body)
    room = Room.of(problem)
    assert (room.all_solids ^ room.whole).volume() == approx(volume, rel=0.01)
    assert rasterize(problem).solid.sum() == approx(volume, rel=0.04)


def test_a_list_of_names_is_their_union_and_a_table_may_cut_one():
    text = f"""[domain]\nsize = [8, 4]\ncells = [8, 4]\n{ALLOY}
[region]
left = {{ x = 0 }}
right = {{ x = 8 }}
top = {{ y = 4 }}
a = {{ x = [0, 1] }}
b = {{ sphere = {{ center = [6, 2], radius = 1 }} }}
[[support]]\non = ["left", "right"]\nfix = "xy"
[[load]]\non = "top"\nx = [3, 5]\nforce = [0, -4]
[[solid]]\non = ["a", "b"]
"""
    problem = parse_problem(text)
    setup = rasterize(problem)
    assert (
        setup.supports.held[0].sum(axis=1).tolist() == [5, 0, 0, 0, 0, 0, 0, 0, 5] and setup.solid.sum() == 8
    )
    assert setup.forces[0, 1, :, 4].tolist() == [0, 0, 0, -1, -2, -1, 0, 0, 0]
    assert parse_problem(problem.to_toml()) == problem
    assert rasterize(problem.updated(["region.top.y=2"])).forces[0, 1, 4, 2] == -2
    assert analysed(problem, modes=1)["reactions"]["default"] == [approx([0, 4], abs=1e-3)]


PLATE = f"""[domain]\nsize = [16, 8]\ncells = [16, 8]\n{ALLOY}
[region]
left = {{ y = 8, x = [0, 11] }}
right = {{ y = 8, x = [4, 16] }}
corner = {{ x = 16, y = 8 }}
bore = {{ sphere = {{ center = [8, 4], radius = 2.5 }} }}
[[void]]\non = "bore"
[[support]]\nx = 0\nfix = "xy"
"""


def test_regions_that_overlap_are_loaded_once():
    problem = parse_problem(PLATE + '[[load]]\non = ["left", "right"]\npressure = 1')
    for part in (False, True):
        found = parbuck.analyze(problem, part=part, modes=1).summary["reactions"]["default"]
        assert found == [approx([0, 16], abs=1e-2)]


@pytest.mark.parametrize("names", [["left", "bore"], ["bore", "left"]])
def test_a_list_takes_a_plane_and_a_bore_in_any_order(names):
    """A force is spread over both by their lengths, so its moment is that of their common centre."""
    found = analysed(parse_problem(PLATE + f"[[load]]\non = {names}\nforce = [0, -1]"), modes=1)
    centre = (11 * 5.5 + 5 * np.pi * 8) / (11 + 5 * np.pi)
    assert np.ravel(found["reaction_moments"]["default"]) == approx([centre], rel=2e-3)


def test_a_list_of_a_face_and_a_point_is_refused():
    with pytest.raises(InputError, match="on joins regions of several kinds"):
        analysed(
            parse_problem(
                PLATE + '[[support]]\non = ["left", "corner"]\nfix = "y"\n[[load]]\nx = 16\nforce = [1, 0]'
            )
        )


@pytest.mark.parametrize(
    ("tables", "phrase"),
    [
        ('[region.eye]\nface = [9, 6, 3]\n[[mass]]\non = "eyes"\nmass = 1', "did you mean 'eye'"),
        ('[[mass]]\non = "eye"\nmass = 1', r"add a table \[region.eye\]"),
        ('[region.a]\nx = 0\n[region.b]\non = "a"', "takes no on"),
        ('[region.a]\nx = 0\n[[mass]]\non = "a"\nx = 1\nmass = 1', "in one place"),
        ('[region.a]\nx = 0\n[[mass]]\non = "a"\nface = [9, 6, 3]\nmass = 1', "stands for the whole region"),
        ("[region]\nx = 0", "heading with its name"),
        ("[region.a]\nface = [20, 6, 60]", r"\[region.a\]: face = .* is 54 from the nearest face"),
        ("[[mass]]\nface = [20, 0, 6]\nmass = 1", r"\[\[mass\]\] 1: face = .* between two faces"),
        ("[[mass]]\nface = [20, 6]\nmass = 1", r"must be a point \[x, y, z\]"),
        ("[[mass]]\nface = []\nmass = 1", r"must be a point \[x, y, z\]"),
        ("[[mass]]\nface = [9, 6, 3]\ninvert = true\nmass = 1", "invert does not go with face"),
        ("[[solid]]\nface = [9, 6, 3]", "face needs thickness"),
        ("[[solid]]\nx = [0, 1]\nthickness = 1", "thickness needs face"),
        ("[[void]]\nface = [9, 6, 3]", "no volume"),
        (
            "[[support]]\nface = [20, 6, 6]\npin = true",
            "needs a cylinder, but face names a plane facing [+]z",
        ),
        ("[[support]]\nface = [[9, 6, 3], [37, 6, 3]]\npin = true", "needs one axis"),
        (
            f'[region.a]\n{typed(6)}\n[region.b]\n{typed(34)}\n[[support]]\non = ["a", "b"]\npin = true',
            "needs one axis",
        ),
    ],
)
def test_what_cannot_be_meant_is_refused(tmp_path, tables, phrase):
    with pytest.raises(InputError, match=phrase):
        with_body(tmp_path, HELD + tables)


@pytest.mark.parametrize(("name", "on"), [("\u00d6se", "O\u0308se"), ("O\u0308se", "\u00d6se")])
def test_a_name_is_the_same_however_its_accents_are_stored(tmp_path, name, on):
    tables = f'[region."{name}"]\nx = 0\n[[support]]\non = "{on}"\nfix = "xyz"\n'
    assert with_body(tmp_path, tables + "[[load]]\nx = 40\nforce = [1, 0, 0]\n").support[0].x == 0


def test_a_face_needs_a_body():
    with pytest.raises(InputError, match="names a face of domain.body"):
        parse_problem(f"[domain]\nsize = [1, 1, 1]\ncells = [2, 2, 2]\n{ALLOY}{HELD}face = [0, 0.5, 0.5]")


def test_the_two_ears_of_a_clevis_take_one_pin(tmp_path):
    body = link() - Manifold.cube((14, 14, 2)).translate((-1, -1, 2))
    problem = with_body(tmp_path, "[[support]]\nface = [[9, 6, 1], [9, 6, 5]]\npin = true", body)
    assert problem.support[0].axis == approx((0, 0, 1))


def test_a_stored_problem_outlives_its_body(tmp_path):
    (tmp_path / "stored.toml").write_text(with_body(tmp_path, CLICKED).to_toml())
    (tmp_path / "body.stl").unlink()
    assert load_problem(tmp_path / "stored.toml").mesh.design_cells == (40, 12, 6)
    one_message(command("analyze", tmp_path / "stored.toml"), 2, "body.stl", "cannot be read")


@pytest.mark.parametrize("ranks", [1, 3])
def test_check_says_what_each_point_chose(tmp_path, ranks):
    with_body(tmp_path, CLICKED)
    said = ended(command("check", "p.toml", cwd=tmp_path, ranks=ranks), 0).stdout
    assert "Face: [9, 6, 3] of [region.eye] is a cylinder of 6.0 along z" in said and said.count("Face:") == 4
    assert "[20, 6, 6] of [[load]] 2 is a plane facing +z, with an area of 423.6" in said
