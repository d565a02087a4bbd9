"""`analyze --part` against known answers, with no setting beyond the cell size."""

import numpy as np
import pytest
from load_samples import disc, problem_of, rod
from pytest import approx
from shape_samples import (
    STEEL,
    analysed,
    elliptic_membrane,
    filleted_bar,
    holed_strip,
    pulled,
    slanted_plate,
    strut,
)

E, RHO = STEEL["young"], STEEL["density"]
ALONG, AROUND = (27 - 15 * 0.3) / 11, (15 * 0.3 - 3) / 11  # the stresses at a spherical cavity's equator
SOUTHWELL = np.sqrt(ALONG**2 + AROUND**2 - ALONG * AROUND)


def each_rank_count(quick=None):
    """1, 2 and 3 ranks, of which the quick tests run one at most."""
    return pytest.mark.parametrize(
        "ranks", [pytest.param(n, marks=[pytest.mark.slow] * (n != quick)) for n in (1, 2, 3)]
    )


def euler(inertia, length):
    return np.pi**2 * E * inertia / (2 * length) ** 2


def hertz(inertia, area, length):
    return 1.87510**2 / (2 * np.pi * length**2) * np.sqrt(E * inertia / (RHO * area))


@pytest.mark.parametrize("ranks", [1, 2, 3])
def test_a_hole_gives_howlands_stress_wherever_it_lies(ranks):
    centre = [60, 30] + np.random.default_rng(ranks).uniform(-0.5, 0.5, 2)
    found = analysed(holed_strip(centre.tolist()), ranks)
    assert found["max_stress"] == approx(3.03, rel=min(0.05, found["uncertainty"]["max_stress"]))
    assert np.abs(found["stress_at"] - centre) == approx([0, 3], abs=0.4)


@pytest.mark.parametrize("shift", [0.0, 0.37])
def test_a_fillet_gives_the_stress_that_calculix_converges_to(shift):
    """CalculiX 2.20 has 2.45 on quadratic elements of one cell, and 2.50 on those of half a cell."""
    assert analysed(filleted_bar(shift))["max_stress"] == approx(2.5, rel=0.05)


@each_rank_count()
def test_a_spherical_cavity_gives_southwells_stress(ranks):
    found = analysed(pulled([30, 30, 30], {"sphere": {"center": [14.7, 15.2, 14.9], "radius": 3}}), ranks)
    assert found["max_stress"] == approx(SOUTHWELL, rel=0.05)
    assert (found["bodies"], found["cavities"]) == (1, 1)


def test_so_does_an_eighth_of_one():
    found = analysed(pulled([14, 14, 14], {"sphere": {"center": [0, 0, 0], "radius": 3}}))
    assert found["max_stress"] == approx(SOUTHWELL, rel=0.05) and found["cavities"] == 0


@each_rank_count(3)
def test_nafems_le1(tmp_path, ranks):
    found = analysed(elliptic_membrane(tmp_path), ranks)
    assert found["max_stress"] == approx(92.7, rel=0.02)
    assert found["stress_at"][:2] == approx([2000, 0], abs=60)


@pytest.mark.parametrize("dim, ranks", [(2, 1), (2, 2), (3, 1), (3, 3)])
def test_a_thin_strut_at_any_slant(dim, ranks):
    area, inertia = (1.5, 1.5**3 / 12) if dim == 2 else (np.pi * 0.75**2, np.pi * 0.75**4 / 4)
    found = analysed(strut(np.random.default_rng(ranks), dim), ranks, frequencies=1)
    assert found["load_factors"][0] == approx(euler(inertia, 45), rel=0.02)
    assert found["frequencies"] == approx([hertz(inertia, area, 45)], rel=0.02)
    found = analysed(strut(np.random.default_rng(ranks), dim, across=True), ranks)
    assert found["max_stress"] == approx(45 * 0.75 / inertia, rel=0.05)


@each_rank_count(2)
def test_a_thin_plate_at_any_slant(tmp_path, ranks):
    found, inertia = (
        analysed(slanted_plate(tmp_path, np.random.default_rng(ranks - 1)), ranks, frequencies=1),
        6 * 1.5**3 / 12,
    )
    assert found["cases"]["default"]["load_factors"][0] == approx(euler(inertia, 36), rel=0.02)
    assert found["frequencies"] == approx([hertz(inertia, 9, 36)], rel=0.02)
    assert found["max_stress"] == approx(36 * 0.75 / inertia, rel=0.05)


@each_rank_count()
def test_a_plate_a_hundred_times_as_wide_as_thick(ranks):
    edges = [{axis: at, "fix": "z"} for axis in "xy" for at in (0, 150)]
    problem = problem_of(
        [150, 150, 3],
        [150, 150, 3],
        material=STEEL,
        void=[{"z": [0.6, 2.1], "invert": True}],
        support=[*edges, {"x": 75, "y": 75, "fix": "xy"}, {"x": 0, "y": 75, "fix": "y"}],
        load=[{"x": 0, "force": [150, 0, 0]}, {"x": 150, "force": [-150, 0, 0]}],
    )
    found, bending = analysed(problem, ranks, frequencies=1), E * 1.5**3 / (12 * 0.91)
    assert found["load_factors"][0] == approx(4 * np.pi**2 * bending / 150**2, rel=0.02)
    assert found["frequencies"] == approx([np.pi / 150**2 * np.sqrt(bending / (RHO * 1.5))], rel=0.02)
    assert found["max_stress"] == approx(1 / 1.5, rel=0.05)


@each_rank_count()
def test_a_tube_with_a_wall_of_one_cell(ranks):
    tube = rod([0, 5.3, 4.8], [160, 5.3, 4.8], 4)
    tube["cylinder"]["inner_radius"] = 3
    problem = problem_of(
        [160, 10, 10],
        [160, 10, 10],
        material=STEEL | {"poisson": 0},
        void=[tube | {"invert": True}],
        support=[{"x": 0, "fix": "xyz"}],
        load=[{"x": 160, "force": [-1, 0, 0]}, {"x": 160, "force": [0, 1, 0], "case": "across"}],
    )
    found, area, inertia = analysed(problem, ranks, frequencies=1), 7 * np.pi, np.pi * (4**4 - 3**4) / 4
    assert found["cases"]["default"]["load_factors"][0] == approx(euler(inertia, 160), rel=0.02)
    assert found["frequencies"] == approx([hertz(inertia, area, 160)], rel=0.02)
    assert found["max_stress"] == approx(160 * 4 / inertia, rel=0.05)


@pytest.mark.parametrize("gap, wall", [(0.25, 1.0), (1.0, 0.25)])
def test_a_gap_and_a_wall_of_a_quarter_of_a_cell_are_as_they_are_drawn(gap, wall):
    """The upper prong of a fork bends alone. Timoshenko's beam leaves out the give of its root."""
    low, length = 3.1 + gap, 60
    problem = problem_of(
        [length, 6],
        [length, 6],
        material=STEEL | {"poisson": 0},
        void=[{"y": [3.1, low]}, {"y": [low + wall, 6]}],
        support=[{"x": 0, "fix": "xy"}],
        load=[{"x": length, "y": [low, low + wall], "force": [0, 1]}],
    )
    assert analysed(problem, 2)["compliance"] == approx(4 * length**3 / (E * wall**3), rel=0.005)


def test_the_error_of_a_semicircular_notch_is_within_its_uncertainty():
    """Ling's 3.065 is for a half plane, which a strip of 33 radii exceeds by 0.2 %."""
    problem = problem_of(
        [160, 100],
        [160, 100],
        void=[disc(0, 100, 3)],
        support=[{"x": 0, "fix": "x"}, {"y": 0, "fix": "y"}],
        load=[{"x": 160, "pressure": -1}],
    )
    found = analysed(problem)
    assert found["max_stress"] == approx(3.065, rel=min(0.05, found["uncertainty"]["max_stress"]))


@pytest.mark.slow
def test_the_uncertainty_covers_the_error_in_nine_of_ten_cases():
    random, cases = np.random.default_rng(7), []

    def note(found, name, value, exact):
        cases.append((name, abs(value / exact - 1), found["uncertainty"][name]))

    for ranks in (1, 2, 3, 1):
        found = analysed(holed_strip(([60, 30] + random.uniform(-0.5, 0.5, 2)).tolist()), ranks)
        note(found, "max_stress", found["max_stress"], 3.03)
        found = analysed(filleted_bar(random.random()), ranks)
        note(found, "max_stress", found["max_stress"], 2.5)
        found = analysed(
            pulled([26] * 3, {"sphere": {"center": (12.5 + random.random(3)).tolist(), "radius": 3}}), ranks
        )
        note(found, "max_stress", found["max_stress"], SOUTHWELL)
        for dim, area, inertia in (2, 1.5, 1.5**3 / 12), (3, np.pi * 0.75**2, np.pi * 0.75**4 / 4):
            found = analysed(strut(random, dim), ranks, frequencies=1)
            note(found, "load_factor", found["load_factors"][0], euler(inertia, 45))
            note(found, "frequency", found["frequencies"][0], hertz(inertia, area, 45))
            found = analysed(strut(random, dim, across=True), ranks)
            note(found, "max_stress", found["max_stress"], 45 * 0.75 / inertia)
            note(found, "compliance", found["compliance"], 45**3 / (3 * E * inertia))
    print(*(f"{name}: {error:.2%} of {bound:.2%}" for name, error, bound in cases), sep="\n")
    assert all(error <= (0.05 if name == "max_stress" else 0.02) for name, error, _ in cases)
    assert np.mean([error <= bound for _, error, bound in cases]) >= 0.9


def test_a_strut_in_a_vast_box_costs_no_more():
    """The box has a billion cells, so nothing may be made for each."""
    small = strut(np.random.default_rng(0), 3)
    vast = small.updated(["domain.size=[1000,1000,1000]", "domain.cells=[1000,1000,1000]"])
    assert analysed(vast, 2)["load_factors"] == approx(analysed(small)["load_factors"], rel=1e-3)
