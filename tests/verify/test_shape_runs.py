"""A run reports the solid that it exports, also where its cells see another."""

import h5py
import numpy as np
import pytest
from commands import command, ended, field, summary
from face_samples import views_in
from load_samples import gauge, problem_of
from pytest import approx
from shape_samples import stl

from parbuck.shape import booleans
from parbuck.storage.design_file import DesignFile


def run(folder, problem, status, **options):
    (folder / "p.toml").write_text(problem.to_toml())
    return ended(command("run", "p.toml", "--out", "out", cwd=folder, **options), status), summary(
        folder / "out"
    )


def test_a_post_that_is_thinner_than_its_cells_buckles_as_it_is_drawn(tmp_path):
    post = {"x": [9.45, 10.55], "y": [4, 34]}
    problem = problem_of(
        [20, 34],
        [20, 34],
        solid=[post],
        void=[{"x": [0, 9], "y": [4, 34]}, {"x": [11, 20], "y": [4, 34]}],
        support=[{"y": [0, 4], "fix": "xy"}],
        load=[post | {"y": 34, "force": [0, -1]}],
        optimize={"minimize": "volume", "min_buckling": 1, "max_steps": 12},
    )
    found = run(tmp_path, problem, 3, ranks=2)[1]
    assert found["load_factors"][0] == approx(np.pi**2 * 1000 * 1.1**3 / 12 / 60**2, rel=0.02)


def test_a_slit_that_the_cells_weld_shut_stays_open(tmp_path):
    """The prong above it is 2 thick, and bends alone."""
    tip, layers = (
        {"x": 30, "y": [3.2, 5.2]},
        (booleans.box([(-1, 31), y, (-1, 3)]) for y in [(2.8, 3.2), (5.2, 7)]),
    )
    problem = problem_of(
        [30, 6, 2],
        [30, 6, 2],
        material={"poisson": 0},
        solid=[{"y": [1, 2.8]}, {"y": [3.2, 5.2]}],
        void=[stl(tmp_path, "slit", booleans.union(list(layers), 3))],
        support=[{"x": 0, "fix": "xyz"}],
        load=[tip | {"force": [0, 2, 0]}],
        deflection=[gauge("y", **tip) | {"max": 2}],
        optimize={"minimize": "volume", "max_steps": 2},
    )
    assert run(tmp_path, problem, 3)[1]["deflections"] == approx([4 * 30**3 / (1000 * 2**3)], rel=0.01)


@pytest.mark.parametrize("dim, ranks", [(2, 3), (3, 2)])
def test_the_files_hold_the_shape_and_mark_its_peak(tmp_path, dim, ranks):
    """A bar in pure bending, whose faces lie between the planes of the grid."""
    bar = {"y": [0.7, 3.1]}
    problem = problem_of(
        [16, 4, 2][:dim],
        [16, 4, 2][:dim],
        domain={"origin": [100, 0, 0][:dim], "padding": {"x": [1, 2]}},
        material={"poisson": 0},
        solid=[bar | {"x": [100, 115]}],
        void=[bar | {"invert": True}],
        support=[{"x": 100, "fix": "xyz"[:dim]}],
        load=[{"x": 116, "moment": 1 if dim == 2 else [0, 0, 2]}],
        optimize={"minimize": "volume", "max_stress": 1, "max_steps": 12},
    )
    done, found = run(tmp_path, problem, 3, ranks=ranks, pictures=True)
    out, stress, y = tmp_path / "out", 6 / 2.4**2, np.arange(5)
    assert (
        found["max_stress_in_solids"] == approx(stress, rel=1e-3)
        and "over max_stress" in found["reservations"][0]
    )
    assert abs(found["stress_in_solids_at"][1] - 1.9) == approx(1.2, abs=0.01)
    assert "Uncertainty" in done.stdout and views_in((out / "report.html").read_text())["Stress"]["marks"]
    middle = (8, slice(None), 1)[:dim]
    assert field(out, "PointData/shape")[middle][[0, 1, 3, 4]] == approx(
        (1.2 - abs(y - 1.9))[[0, 1, 3, 4]], abs=0.01
    )
    curvature = stress / 1.2 / 1000
    assert field(out, "PointData/displacement")[0][middle][1:4] == approx(
        -curvature * 8 * (y[1:4] - 1.9), abs=5e-5
    )
    assert field(out, "CellData/von_mises").max() == approx(stress, rel=1e-3)
    mesh = DesignFile(out / "design.vtkhdf").mesh()
    assert np.ptp(mesh["points"], axis=0) == approx([16, 2.4, 2][:dim], abs=1e-3)
    with h5py.File(out / "design.vtkhdf") as file:
        assert file["VTKHDF/PointData/shape"].ndim == dim
