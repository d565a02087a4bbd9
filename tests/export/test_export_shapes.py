"""STL, PNG and NumPy exports, read back by trimesh and Pillow."""

from pathlib import Path

import numpy as np
import pytest
import trimesh
from PIL import Image
from team import on_team

from parbuck.errors import InputError
from parbuck.export.formats import export
from parbuck.problem import load_problem, parse_problem
from parbuck.report.pictures import design as picture
from parbuck.storage.design_file import write_design
from parbuck.storage.fields import Piece

DATA = Path(__file__).parents[1] / "data"
SPACING = np.array([0.5, 2.0, 3.0])
THICKNESS = 0.25


def problem_for(cells, more=""):
    dim = len(cells)
    return parse_problem(f"""
        [domain]
        size = {(SPACING[:dim] * cells).tolist()}
        cells = {list(cells)}
        {f"thickness = {THICKNESS}" if dim == 2 else ""}
        [material]
        young = 1
        poisson = 0.3
        [[support]]
        x = 0
        fix = "{"xyz"[:dim]}"
        [[load]]
        y = 0
        force = {[1] * dim}
        {more}
    """)


def exported(folder, density, ending, more=""):
    np.save(folder / "design.npy", density)
    export(folder / "design.npy", folder / f"out{ending}", problem_for(density.shape, more))
    return folder / f"out{ending}"


def radius(*cells):
    return np.linalg.norm(
        [index + 0.5 - n / 2 for index, n in zip(np.indices(cells), cells, strict=True)], axis=0
    )


def thin_members():
    density = np.zeros((12, 11, 10))
    density[:, 2, 2] = density[3:9, 5:10, 7] = density[10, 9, 1] = 1
    return density


DESIGNS = {
    "thin members": thin_members(),
    "diagonal 2d": np.eye(12),
    "diagonal 3d": np.einsum("ij,jk->ijk", np.eye(8), np.eye(8)),
    "checkerboard 2d": np.indices((9, 8)).sum(axis=0) % 2,
    "checkerboard 3d": np.indices((7, 6, 5)).sum(axis=0) % 2,
    "binary noise": np.random.default_rng(0).random((9, 8, 7)) > 0.5,
    "gray noise": np.random.default_rng(1).random((9, 8, 7)),
    "exactly half": np.random.default_rng(2).integers(0, 3, (9, 8, 7)) / 2,
    "faint": 0.3 * np.exp(-((radius(12, 12, 12) / 4) ** 2)),
    "cavity": radius(12, 12, 12) > 3,
    "one layer": radius(12, 12, 1) < 4,
    "one cell": np.ones((1, 1, 1)),
}


@pytest.mark.parametrize("name", DESIGNS)
def test_stl_is_watertight_and_keeps_the_volume(tmp_path, name):
    density = DESIGNS[name]
    mesh = trimesh.load(exported(tmp_path, density, ".stl"))
    cell = np.append(SPACING[: density.ndim], THICKNESS)[:3]
    assert mesh.is_watertight and mesh.is_winding_consistent
    assert mesh.area_faces.min() > 0
    assert mesh.volume == pytest.approx(density.sum() * cell.prod(), rel=0.02)
    assert np.all(mesh.bounds[0] >= 0) and np.all(mesh.bounds[1] <= cell * np.atleast_3d(density).shape)


def test_stl_keeps_axes_and_boundary_faces(tmp_path):
    density = np.zeros((7, 5, 3))
    density[:, :2, 0] = density[:2, :, 0] = density[0, 0] = 1
    mesh = trimesh.load(exported(tmp_path, density, ".stl"))
    assert mesh.bounds.tolist() == [[0, 0, 0], [3.5, 10, 9]]
    assert mesh.center_mass / SPACING == pytest.approx(np.argwhere(density).mean(axis=0) + 0.5, abs=0.15)
    assert trimesh.load(exported(tmp_path, np.ones((7, 5, 3)), ".stl")).area == pytest.approx(313)


def test_stl_is_smoother_than_the_cells(tmp_path):
    mesh = trimesh.load(exported(tmp_path, radius(30, 30, 30) < 11.3, ".stl"))
    mesh.apply_scale(1 / SPACING)
    assert np.linalg.norm(mesh.vertices - 15, axis=1).std() < 0.1  # Marching cubes alone leaves 0.2.
    assert mesh.area == pytest.approx(4 * np.pi * 11.3**2, rel=0.02)


def test_a_thin_rod_stays_whole_and_even(tmp_path):
    density = np.zeros((40, 5, 5))
    density[:, 2, 2] = 1
    mesh = trimesh.load(exported(tmp_path, density, ".stl"))
    assert mesh.body_count == 1
    assert np.linalg.norm(mesh.vertices[:, 1:] / SPACING[1:] - 2.5, axis=1).max() < 0.8


@pytest.mark.parametrize("name", ["diagonal 2d", "thin members"])
def test_separate_bodies_are_reported(tmp_path, name):
    np.save(tmp_path / "design.npy", DESIGNS[name])
    warnings = export(tmp_path / "design.npy", tmp_path / "out.stl", problem_for(DESIGNS[name].shape))
    assert warnings == (["The surface encloses 3 separate bodies."] if name == "thin members" else [])


def test_the_two_bar_frame_is_extruded(tmp_path):
    export(DATA / "two-bar-small.npy", tmp_path / "frame.STL", load_problem(DATA / "two-bar-small.toml"))
    mesh = trimesh.load(tmp_path / "frame.STL")
    assert mesh.is_watertight
    assert mesh.bounds == pytest.approx(np.array([[0, 0, 0], [2.1, 4.9, 1]]))
    assert mesh.volume == pytest.approx(0.1599811 * 2.1 * 4.9, rel=0.02)
    assert set(np.round(np.abs(mesh.face_normals[:, 2]), 6)) == {0, 1}


@pytest.mark.parametrize(("value", "cause"), [(0.0, "empty"), (0.4, "too evenly gray")])
def test_designs_without_a_shape(tmp_path, value, cause):
    with pytest.raises(InputError, match=cause):
        exported(tmp_path, np.full((4, 3, 2), value), ".stl")


def test_png_has_every_cell_in_its_place(tmp_path):
    density = np.arange(35).reshape(7, 5) / 34
    pixels = np.asarray(Image.open(exported(tmp_path, density, ".png")))
    assert pixels.shape == (1000, 350)
    assert np.array_equal(pixels, np.kron(np.rint(255 * (1 - density.T[::-1])), np.ones((200, 50))))


@pytest.mark.parametrize("height", [1.0, 0.2])
def test_png_in_3d_has_z_up_even_for_a_faint_design(tmp_path, height):
    density = np.zeros((7, 5, 3))
    density[..., 2] = height
    pixels = np.asarray(Image.open(exported(tmp_path, density, ".png")), int)
    rows, _ = np.nonzero(pixels[..., 2] - pixels[..., 0] > 15)
    assert len(rows) > 50_000 and rows.mean() < 0.4 * len(pixels)


def test_a_huge_design_is_thinned_for_its_picture(tmp_path, monkeypatch):
    monkeypatch.setitem(picture.MOST_CELLS, 2, 1000)
    density = np.zeros((300, 100))
    density[:150] = 1
    np.save(tmp_path / "design.npy", density)
    export(tmp_path / "design.npy", tmp_path / "out.png")
    pixels = np.asarray(Image.open(tmp_path / "out.png"))
    assert pixels.shape[1] / pixels.shape[0] == pytest.approx(3, rel=0.01)
    assert np.all(pixels[:, : pixels.shape[1] * 45 // 100] == 0) and pixels.mean() == pytest.approx(
        128, abs=6
    )


REGIONS = "[[void]]\nx = [1, 3]\ny = [4, 10]\n[[solid]]\nx = [2.5, 3.5]\ny = [8, 10]"


def write_gray(comm, path, text):
    fields = [("density", Piece.whole(np.full((7, 5, 3), 0.75)))]
    write_design(path, comm, cells=(7, 5, 3), spacing=SPACING, cell_fields=fields, problem_text=text)


def test_the_stored_problem_is_imposed(tmp_path):
    on_team(1, write_gray, tmp_path / "design.vtkhdf", problem_for((7, 5, 3), REGIONS).to_toml())
    assert export(tmp_path / "design.vtkhdf", tmp_path / "out.npy") == []
    expected = np.full((7, 5, 3), 0.75)
    expected[2:6, 2:] = 0
    expected[5:, 4] = 1
    assert np.array_equal(np.load(tmp_path / "out.npy"), expected)


def test_a_design_outlives_the_files_that_its_problem_names(tmp_path):
    text = problem_for((7, 5, 3)).to_toml() + '[[void]]\nstl = { file = "gone.stl" }\n'
    on_team(1, write_gray, tmp_path / "design.vtkhdf", text)
    (warning,) = export(tmp_path / "design.vtkhdf", tmp_path / "out.npy")
    assert "gone.stl" in warning
    with pytest.raises(InputError, match="gone.stl"):
        export(tmp_path / "design.vtkhdf", tmp_path / "out.inp")


def test_exports_that_are_refused(tmp_path):
    np.save(tmp_path / "design.npy", np.ones((7, 5)))
    for out, problem, cause in [
        ("out.iges", None, "must end in"),
        ("out.stl", None, "needs --problem"),
        ("out.inp", None, "needs --problem"),
        ("absent/out.png", None, "does not exist"),
        ("design.npy", None, "the design itself"),
        ("out.png", problem_for((5, 7)), r"shape \[7, 5\], but domain.cells is \[5, 7\]"),
    ]:
        with pytest.raises(InputError, match=cause):
            export(tmp_path / "design.npy", tmp_path / out, problem)
    assert [file.name for file in tmp_path.iterdir()] == ["design.npy"]
