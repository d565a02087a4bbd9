"""Buckling and vibration out of the plane, against closed forms and against bricks in CalculiX."""

import shutil

import numpy as np
import pytest
from load_samples import E, disc
from plate_samples import calculix_factor, cantilever, checked, euler, factor, frame
from pytest import approx
from scipy import linalg, optimize, sparse
from team import on_team

from parbuck.errors import SolverError
from parbuck.physics.plate.eigen import Stiffness
from parbuck.verify.final.out_of_plane import thickness_for


@pytest.mark.parametrize(
    ("size", "thickness"), [((40, 2), 1.0), ((40, 2), 0.01), ((300, 1), 0.01), ((300, 1), 1e-4)]
)
def test_a_strip_buckles_at_eulers_load(size, thickness):
    assert factor(cantilever(size, thickness)) / euler(*size, thickness) == approx(1, rel=2e-3)


def test_a_thick_strip_gives_way_in_shear_too():
    bending, shear = euler(40, 40, 10), 5 / 6 * E / 2 * 40 * 10
    shortening = E * 40 * 10  # the force that the term t^2 / 12 in G stands for
    assert factor(cantilever((40, 40), 10.0)) == approx(
        1 / (1 / bending + 1 / shear + 1 / shortening), rel=2e-3
    )


@pytest.mark.parametrize(
    "tables",
    [{"solid": [{"x": [20, 40], "young": 1000 * E}]}, {"mass": [{"x": [20, 40], "mass": 1, "rigid": True}]}],
    ids=["another material", "a rigid region"],
)
def test_a_stiff_end_makes_a_stepped_column(tables):
    root = 0.86033  # of k tan k = 1, for a rigid upper half
    assert factor(cantilever((40, 1), 0.2, **tables)) == approx(E * 0.2**3 / 12 * (root / 20) ** 2, rel=2e-3)


@pytest.mark.parametrize(
    ("ranks", "region", "rigid"), [(1, 40, False), (2, 40, True), (3, [39.9, 40], False)]
)
def test_an_arm_tilts_with_its_region(ranks, region, rigid):
    problem = cantilever((40, 2), 0.2, load=[{"x": region, "at": [50, 1], "force": [-1, 0], "rigid": rigid}])
    root = optimize.brentq(lambda k: k * np.tan(k) - 4, 0, 1.5)
    assert on_team(ranks, checked, problem)["out_of_plane_factor"] == approx(
        E * 2 * 0.2**3 / 12 * (root / 40) ** 2, rel=0.005
    )


def test_a_deep_cantilever_tips_over_sideways():
    problem = cantilever((1000, 100), 4.0, (0, -100), (60, 6), material={"young": 70_000, "poisson": 0.3})
    assert factor(problem) == approx(
        1.934, rel=0.01
    )  # CalculiX, on 100 x 40 x 2 bricks that narrow to the edges


def test_a_plate_with_hinged_sides_and_clamped_ends():
    """A hold along a side leaves it free to turn about itself. The square's classical k is 6.74."""
    sides = [{"y": y, "fix": "x", "stiffness": 1e-6} for y in (0, 100)]
    ends = [{"x": 0, "fix": "x"}, {"x": 0, "y": 50, "fix": "y"}, {"x": 100, "fix": "x", "stiffness": 1e-6}]
    problem = cantilever(
        (100, 100), 0.5, (-100, 0), (32, 32), material={"poisson": 0.3}, support=sides + ends
    )
    assert factor(problem) == approx(6.74 * np.pi**2 * E * 0.5**3 / 12 / (1 - 0.3**2) / 100**2, rel=0.01)


@pytest.mark.parametrize("thickness", [0.01, 1.0])
def test_a_clamped_disc_does_not_lock(thickness):
    """Its rim closes in as it is heated. It buckles under a force of 14.68 D / R^2 for each length."""
    rim, material = disc(20, 20, 19.5), {"poisson": 0.3, "expansion": thickness**2}
    tables = {"void": [rim | {"invert": True}], "support": [rim | {"invert": True, "fix": "xy"}]}
    problem = cantilever((40, 40), thickness, material=material, load=[{"temperature": 1}], **tables)
    assert factor(problem) == approx(14.68 / 12 / 1.3 / 19.5**2, rel=0.02)


@pytest.mark.parametrize("thickness", [0.01, 1.0, 10.0])
def test_tension_buckles_nothing(thickness):
    assert factor(cantilever((40, 4), thickness, (1, 0))) is None


@pytest.mark.parametrize(("push", "counts"), [(1e-1, True), (1e-4, True), (1e-6, False)])
def test_a_strut_is_found_beside_a_tie_with_far_more_load(push, counts):
    loads = [{"x": 60, "y": [0, 2], "force": [1, 0]}, {"x": 60, "y": [3, 5], "force": [-push, 0]}]
    found = factor(cantilever((60, 5), 0.5, void=[{"y": [2, 3]}], load=loads))
    assert found == (approx(euler(60, 2, 0.5) / push, rel=1e-3) if counts else None)


def test_the_search_parts_a_tight_cluster():
    mu = np.concatenate([-np.geomspace(1e-3, 1e3, 300), 1 - np.linspace(0, 1, 700) ** 2])
    found = Stiffness(sparse.identity(1000, format="csc")).buckle(sparse.diags(-mu, format="csc"))
    assert found.factor == approx(1, rel=1e-6)


def test_stresses_that_are_not_finite_are_refused():
    with pytest.raises(SolverError, match="not finite"):
        Stiffness(one := sparse.identity(3, format="csc")).buckle(np.nan * one)


def test_a_strip_vibrates_as_a_cantilever_with_a_mass_on_its_tip():
    rigidity, own = E * 2 * 0.5**3 / 12, 1e-3 * 40 * 2 * 0.5
    found = checked(None, cantilever((40, 2), 0.5, mass=[{"x": 40, "mass": 5 * own}]), 1)[
        "out_of_plane_frequency"
    ]
    assert found == approx(np.sqrt(3 * rigidity / 40**3 / (5 + 33 / 140) / own) / (2 * np.pi), rel=2e-3)


@pytest.mark.parametrize("ranks", [1, 2, 3])
def test_so_does_it_with_a_heavy_mass_on_an_arm(ranks):
    problem = cantilever((40, 2), 0.5, mass=[{"x": 40, "at": [50, 1], "mass": 100, "inertia": 8e4}])
    stiffness = E * 2 * 0.5**3 / 12 / 40**3 * np.array([[12, -6 * 40], [-6 * 40, 4 * 40**2]])
    squares = linalg.eigvalsh(stiffness, 100 * np.outer([1, 10], [1, 10]) + np.diag([0, 4e4]))
    found = on_team(ranks, checked, problem, 1)["out_of_plane_frequency"]
    assert found == approx(np.sqrt(squares[0]) / (2 * np.pi), rel=2e-3)


def test_half_a_strip_tips_as_its_whole_does():
    supports = [{"x": 0, "fix": "xy"}, {"y": 0, "symmetry": True}]
    assert factor(cantilever((40, 2), 0.5, support=supports)) == approx(euler(40, 2, 0.5), rel=2e-3)


@pytest.mark.parametrize("seed", range(3))
def test_units_and_the_order_of_the_axes_do_not_matter(seed):
    random = np.random.default_rng(seed)
    (length, stress, load), thickness, force = (
        10 ** random.uniform(-4, 4, 3),
        random.uniform(0.3, 2),
        random.random(2),
    )
    problem = frame(thickness, -force)
    other = cantilever(
        (12 * length, 24 * length),
        thickness * length,
        cells=(12, 24),
        material={"young": stress * E, "poisson": 0.3},
        support=[{"y": 0, "fix": "xy"}],
        load=[{"y": 24 * length, "force": list(-load * force[::-1])}],
        void=[
            {"x": list(np.multiply(own.y, length)), "y": list(np.multiply(own.x, length))}
            for own in problem.void
        ],
    )
    assert factor(other) * load / stress / length**2 == approx(factor(problem), rel=1e-4)


def test_a_body_that_can_tilt_is_not_checked():
    supports = [{"x": 0, "fix": "y"}, {"x": 0, "fix": [[0, 1]], "stiffness": 1}]
    loads = [{"x": 20, "force": [0, 1]}, {"inertia_relief": True}]
    found = checked(None, cantilever((20, 5), 1.0, support=supports, load=loads))
    assert found["out_of_plane_factor"] is None and "do not hold every body" in found["warnings"][0]


@pytest.mark.parametrize(("exact", "rounded"), [(0.1234, 0.13), (0.0301, 0.031), (0.995, 1.0), (1.11, 1.2)])
@pytest.mark.parametrize("power", [3, 2, 1.2])
def test_the_thickness_is_rounded_up(exact, rounded, power):
    found = thickness_for(0.02, lambda thickness: (thickness / exact) ** power)
    assert found == rounded


def test_a_tie_needs_no_other_thickness():
    assert thickness_for(0.3, lambda thickness: np.inf) == 0.3


@pytest.mark.skipif(not shutil.which("ccx"), reason="CalculiX is not installed")
@pytest.mark.parametrize(("thickness", "force", "layers"), [(0.3, (0, -0.01), 2), (2.5, (-5, 5), 3)])
def test_a_frame_agrees_with_bricks(tmp_path, thickness, force, layers):
    bricks = calculix_factor(tmp_path, thickness, force, layers)
    assert 0.96 * bricks < factor(frame(thickness, force)) < 1.01 * bricks
