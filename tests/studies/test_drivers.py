"""The quick settings of the benchmarks and of the paper's studies."""

import json
from importlib import import_module
from pathlib import Path

import pytest
from commands import no_pictures, summary
from launch import LAUNCHER_SETTINGS, mpi_run

import parbuck
from drivers.paper.study import QUICK

DATA = Path(__file__).parents[1] / "data"


def driver(name, *words, ranks=0):
    done = mpi_run(ranks, ["-m", f"drivers.{name}", *words], timeout=300, env=LAUNCHER_SETTINGS)
    assert done.returncode == 0, done.stderr
    return done.stdout


def rows(text):
    """The rows of Markdown tables, by their first cell."""
    cells = (line.strip("| ").split(" | ") for line in text.splitlines() if line.startswith("|"))
    return {first: rest for first, *rest in cells}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("paper")


@pytest.fixture
def study(folder, monkeypatch, capsys):
    def run(name, *words):
        monkeypatch.setattr("sys.argv", [name, "--quick", "--out", str(folder), *words])
        import_module(f"drivers.paper.{name}").main()
        return rows(capsys.readouterr().out)

    return run


def test_the_frame_resumes_where_it_was_cut_off(folder, study):
    first = rows(driver("paper.frame", "--quick", "--out", folder, ranks=2))
    history = (folder / "frame" / "history.csv").read_text()
    (folder / "frame" / "summary.json").unlink()
    assert study("frame")["λ₁"] == first["λ₁"] and float(first["volume fraction"][0]) == pytest.approx(
        0.3, 0.01
    )
    assert (folder / "frame" / "history.csv").read_text() == history


def test_the_studies_of_the_frame(folder, study, monkeypatch):
    levels = [float(row[0]) for name, row in study("frame_levels").items() if name in "1234"]
    assert len(levels) == 4 and levels[0] < min(levels[1:])  # each is an upper bound
    assert study("frame_reinforced")["λ₁ before; after"][0].startswith(f"{levels[0]:.3f}")
    assert study("cost_by_level")["60 × 140"][0] == "4"
    monkeypatch.setitem(QUICK, "two-bar.toml", QUICK["two-bar.toml"] + " domain.cells=[36,84]")
    ratio = study("frame_fine")["compliance over the coarser design's"][0]
    fine, coarse = (summary(folder / name)["compliance"] for name in ("frame-fine", "frame"))
    assert ratio == f"{fine / coarse:.3f}" != "1.000"


def test_the_studies_of_the_cantilever(study, monkeypatch):
    monkeypatch.setitem(QUICK, "cantilever-half.toml", QUICK["cantilever-half.toml"] + " optimize.steps=12")
    sweep = study("cantilever_sweep", "--limits", "0", "1")
    assert 1.05 * float(sweep["0"][0]) < float(sweep["1"][0]) < 1
    assert float(sweep["0"][3]) < 0.8 and float(sweep["1"][3]) == pytest.approx(1, rel=0.15)
    assert float(study("cantilever")["λ₁ of the solid"][0]) == pytest.approx(2.393, rel=0.1)


def test_the_conventional_route_gives_the_reference_factors(expected):
    factors = json.loads(driver("conventional", DATA / "column-2d.toml"))["load_factors"]
    assert factors[:3] == pytest.approx(expected["column-2d"]["load_factors"][:3], rel=1e-5)


def test_the_kernels_and_the_model_are_tabulated():
    small = ["--set", "domain.cells=[24,12,12]", "--set", "buckling.modes=4"]
    table = rows(driver("kernels", *small, ranks=2))
    speeds = [(float(row[1]), float(row[2][:-1]) / 100) for row in table.values() if "%" in "".join(row)]
    assert len(speeds) > 3 and table["y += x"][2] == "100%"
    yardstick = float(table["y += x"][1])
    for speed, share in speeds:  # to the digits that are printed
        assert abs(share * yardstick - speed) <= 0.051 * (1 + share) + 0.0051 * yardstick
    assert rows(driver("scaling_model", *small))["1e+09"][0] == "1024"


def test_the_stages_are_timed_on_each_ranks_own_clock(tmp_path):
    problem = parbuck.load_problem(DATA.parent / "cluster" / "jib.toml", ["optimize.max_steps=4"])
    with no_pictures():
        parbuck.optimize(problem, out=tmp_path)
    table = rows(driver("stages", tmp_path, "--ranks", 3))
    for _, seconds, alone, trips, _ in map(table.get, ("layout", "shape", "check")):
        assert 0 <= float(alone) <= float(seconds) > 0 and trips != "0"


@pytest.mark.slow
def test_the_kernels_of_splines_are_timed():
    assert float(rows(driver("spline_kernels", "--bars", 1))["assembly of K"][1]) > 0


@pytest.mark.slow
def test_the_benchmark_runs_without_peers():
    table = rows(driver("benchmark", "--quick"))
    assert "Krylov-Schur" in table["one late step of two-bar"][1] and float(table["seconds"][0]) > 0
    assert table["its check alone"][1].startswith("factor ") and "expects" in table["demo"][1]
