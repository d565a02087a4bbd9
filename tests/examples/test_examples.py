"""Each bundled example, from `init` to its part, on a small grid. An independent solver checks it."""

import numpy as np
import pytest
import reference
from commands import calculix_factor, command, ended, sets, summary

from drivers.witness import mounted_at
from parbuck import load_problem
from parbuck.export.tets.deck import write_tet_deck
from parbuck.storage.design_file import DesignFile


def optimized(folder, name, overrides, ranks=1):
    """The problem as run, its summary, and the lowest factor of its part by CalculiX."""
    ended(command("init", name, cwd=folder), 0)
    flags = [word for override in overrides.split() for word in ("--set", override)]
    ended(command("run", f"{name}.toml", "--out", "out", *flags, cwd=folder, ranks=ranks), 0)
    assert set(np.unique(DesignFile(folder / "out" / "design.vtkhdf").read())) == {0, 1}
    ended(command("export", "out/design.vtkhdf", "part.inp", "--mesh", "tets", cwd=folder), 0)
    return (
        load_problem(folder / "out" / "problem.toml"),
        summary(folder / "out"),
        calculix_factor(folder / "part.inp"),
    )


def lowest(exact, case=0, sign=1.0):
    return exact.modes(1, 1, case, sign)[0][0]


def test_the_two_bar_frame(tmp_path):
    _, found, factor = optimized(tmp_path, "two-bar", "domain.cells=[30,70] optimize.min_buckling=0.3")
    # On so few cells, the deck's usual mesh is 1.5 % softer than one that is twice as fine.
    write_tet_deck(
        deck := tmp_path / "fine.inp", mounted_at(tmp_path / "out"), {"default": [0.3]}, fineness=2
    )
    assert found["volume_fraction"] <= 0.16 and (finer := calculix_factor(deck)) >= 0.98 * 0.3
    assert factor == pytest.approx(finer, rel=0.02)
    # Two straight, fully stressed bars: force^2 (sum of n L)^2 / (E volume).
    length = np.hypot(2.1, 2.45)
    ideal = 0.021**2 * (length**2 / 2.45) ** 2 / (0.16 * 2.1 * 4.9)
    assert 0.8 * ideal < found["compliance"] < 1.5 * ideal


def test_the_column(tmp_path):
    _, found, factor = optimized(tmp_path, "column", "domain.cells=[30,60]")
    euler = np.pi**2 * 0.3**3 / 12 / (2 * 2.0) ** 2 / 1e-3  # of a straight bar with the same volume
    assert found["volume_fraction"] <= 0.3 and factor > 2 * euler


def test_the_cantilever(tmp_path):
    """It is strained by half, so its lowest modes by CalculiX are ripples, and say nothing."""
    ended(command("init", "cantilever", cwd=tmp_path), 0)
    small = sets(domain__cells="[12,4,16]", optimize__max_steps=40, optimize__verify="false")
    ended(command("run", "cantilever.toml", "--out", "out", *small, cwd=tmp_path), 0)
    found, problem = summary(tmp_path / "out"), load_problem(tmp_path / "out" / "problem.toml")
    assert (
        found["compliance"] <= 6.06 * reference.Structure(problem).compliance
        and found["volume_fraction"] < 0.6
    )


@pytest.mark.slow
def test_the_bracket(tmp_path):
    small = "domain.cells=[24,8,16] optimize.min_buckling={hanging=5,sideways=3}"
    _, found, factor = optimized(tmp_path, "bracket", small, ranks=2)
    assert 0.14 < found["volume_fraction"] <= 0.15 and factor >= 0.97 * 3
    assert factor == pytest.approx(found["load_factors"][0], rel=0.03)


@pytest.mark.slow
def test_the_two_bar_frame_at_its_own_size(tmp_path):
    _, found, factor = optimized(tmp_path, "two-bar", "", ranks=2)
    assert found["volume_fraction"] <= 0.16 and factor >= 0.98 and found["compliance"] <= 7.6e-3


@pytest.mark.slow
@pytest.mark.parametrize("aggregate", ["bound", "ks", "pnorm"])
def test_the_two_bar_frame_by_its_schedules(tmp_path, data, aggregate):
    file = data / "two-bar-small.toml"
    ended(command("run", file, "--out", tmp_path, "--set", f"buckling.aggregate={aggregate}", ranks=2), 0)
    exact = reference.Structure(load_problem(file), DesignFile(tmp_path / "design.vtkhdf").read())
    assert exact.volume_fraction <= 0.16 and lowest(exact) >= 0.99 and exact.compliance <= 7.6e-3
