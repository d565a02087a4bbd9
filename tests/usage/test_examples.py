"""Each bundled example, from `init` to its design, on a small grid. An independent solver checks it."""

import json

import numpy as np
import pytest
import reference
from commands import command, ended

from parbuck import load_problem
from parbuck.storage.design_file import DesignFile

QUICK = (
    "design.penalty=3 design.beta={start=2,stop=8,times=2,every=15} buckling.modes=8 buckling.constrained=6"
)


def optimized(folder, name, overrides, ranks=1):
    """The problem as run, and its design in the independent solver."""
    ended(command("init", name, cwd=folder), 0)
    flags = [word for override in overrides.split() for word in ("--set", override)]
    ended(command("run", f"{name}.toml", "--out", "out", *flags, cwd=folder, ranks=ranks), 0)
    problem = load_problem(folder / "out" / "problem.toml")
    exact = reference.Structure(problem, DesignFile(folder / "out" / "design.vtkhdf").read())
    summary = json.loads((folder / "out" / "summary.json").read_text())
    assert summary["compliance"] == pytest.approx(exact.compliance, rel=1e-6)
    return problem, exact


def lowest(exact, case=0, sign=1.0):
    return exact.modes(1, 1, case, sign)[0][0]


def test_the_two_bar_frame(tmp_path):
    small = "domain.cells=[30,70] design.filter_radius=0.11 optimize.min_buckling=0.5 optimize.steps=75"
    small += " buckling.level=1"
    _, exact = optimized(tmp_path, "two-bar", f"{QUICK} {small}")
    assert exact.volume_fraction <= 0.1605 and lowest(exact) == pytest.approx(0.5, rel=0.03)
    # Two straight, fully stressed bars: force^2 (sum of n L)^2 / (E volume).
    length = np.hypot(2.1, 2.45)
    ideal = 0.021**2 * (length**2 / 2.45) ** 2 / (0.16 * 2.1 * 4.9)
    assert 0.8 * ideal < exact.compliance < 1.5 * ideal


def test_the_column(tmp_path):
    small = "domain.cells=[30,60] design.filter_radius=0.06 optimize.steps=70"
    _, exact = optimized(tmp_path, "column", f"{QUICK} {small}")
    euler = np.pi**2 * 0.3**3 / 12 / (2 * 2.0) ** 2 / 1e-3  # of a straight bar with the same volume
    assert exact.volume_fraction <= 0.301 and lowest(exact) > 2 * euler


def test_the_cantilever(tmp_path):
    small = "domain.cells=[12,4,16] design.filter_radius=14 optimize.steps=60 buckling.level=1"
    problem, exact = optimized(tmp_path, "cantilever", f"{QUICK} {small}")
    assert exact.compliance <= 6.06 * reference.Structure(problem).compliance
    assert lowest(exact) == pytest.approx(1.0, rel=0.02) and exact.volume_fraction < 0.5


def test_the_bracket(tmp_path):
    small = "domain.cells=[24,8,16] design.filter_radius=15 optimize.steps=15 design.beta=4 buckling.modes=4"
    small += " optimize.min_buckling={hanging=5,sideways=3}"
    problem, exact = optimized(tmp_path, "bracket", small, ranks=2)
    assert exact.volume_fraction == pytest.approx(0.15, rel=0.01)
    assert lowest(exact) >= 0.99 * problem.buckling_limit("hanging")
    assert min(lowest(exact, 1, sign) for sign in (1, -1)) >= 0.99 * problem.buckling_limit("sideways")


@pytest.mark.slow
@pytest.mark.parametrize("aggregate", ["bound", "ks", "pnorm"])
def test_the_two_bar_frame_at_its_own_size(tmp_path, aggregate):
    _, exact = optimized(tmp_path, "two-bar", f"buckling.aggregate={aggregate}", ranks=2)
    assert exact.volume_fraction <= 0.16 and lowest(exact) >= 0.99 and exact.compliance <= 7.6e-3
