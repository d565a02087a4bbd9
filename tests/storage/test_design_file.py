"""Design files, judged by VTK's own reader."""

import errno
import os
import resource
import signal
import weakref
from unittest import mock

import h5py
import numpy as np
import pytest
from load_samples import problem_of
from team import on_team

from parbuck.errors import InputError
from parbuck.export.formats import export
from parbuck.storage import design_file
from parbuck.storage.design_file import DesignFile, write_design
from parbuck.storage.fields import Piece

SPACING = (0.5, 2.0, 3.0)
ROUTES = [(1, "0"), (2, "0"), (3, "0"), (2, "1"), (3, "1")]


def density_at(x, y, z=0.0):
    return (x + 10 * y + 100 * z) / 1000


def displacement_at(x, y, z=0.0):
    return np.array([x + 2 * y, 3 * y - z, x * z + 1])


def share(comm, values, dim):
    """Two ranks split x. Three split y, and the middle one gets nothing."""
    shape = values.shape[-dim:]
    axis, cuts = {1: (0, [0, shape[0]]), 2: (0, [0, 3, shape[0]]), 3: (1, [0, 2, 2, shape[1]])}[comm.size]
    box = [slice(0, n) for n in shape]
    box[axis] = slice(*cuts[comm.rank : comm.rank + 2])
    return Piece(values[(..., *box)], tuple(box), shape)


def sample(cells):
    dim = len(cells)
    centres = [(index + 0.5) * h for index, h in zip(np.indices(cells), SPACING, strict=False)]
    nodes = [index * h for index, h in zip(np.indices([n + 1 for n in cells]), SPACING, strict=False)]
    return density_at(*centres), displacement_at(*nodes)[:dim]


def write_samples(comm, folder):
    for cells in [(7, 5), (7, 5, 3)]:
        dim = len(cells)
        density, displacement = sample(cells)
        write_design(
            folder / f"{dim}d.vtkhdf",
            comm,
            cells=cells,
            spacing=SPACING[:dim],
            cell_fields=[("density", share(comm, density, dim))],
            point_fields=[
                ("displacement", share(comm, displacement, dim)),
                ("mode_1", share(comm, displacement.astype(np.float32), dim)),
            ],
            penalty=4.25,
            problem_text='title = "Träger"\n',
        )


@pytest.mark.parametrize(("ranks", "serial"), ROUTES)
def test_vtk_reads_values_axes_and_spacing(tmp_path, ranks, serial):
    from vtkmodules.util.numpy_support import vtk_to_numpy
    from vtkmodules.vtkIOHDF import vtkHDFReader

    on_team(ranks, write_samples, tmp_path, env={"PARBUCK_SERIAL_HDF5": serial})
    assert sorted(file.name for file in tmp_path.iterdir()) == ["2d.vtkhdf", "3d.vtkhdf"]
    for dim, dimensions in [(2, (8, 6, 1)), (3, (8, 6, 4))]:
        reader = vtkHDFReader()
        reader.SetFileName(str(tmp_path / f"{dim}d.vtkhdf"))
        reader.Update()
        image = reader.GetOutput()
        assert image.GetDimensions() == dimensions
        assert image.GetSpacing()[:dim] == SPACING[:dim]

        bounds = np.array([image.GetCell(i).GetBounds() for i in range(image.GetNumberOfCells())])
        centres = bounds.reshape(-1, 3, 2).mean(axis=2)
        assert vtk_to_numpy(image.GetCellData().GetArray("density")) == pytest.approx(density_at(*centres.T))

        points = np.array([image.GetPoint(i) for i in range(image.GetNumberOfPoints())])
        expected = displacement_at(*points.T).T * (np.arange(3) < dim)
        for name, dtype in [("displacement", np.float64), ("mode_1", np.float32)]:
            vectors = vtk_to_numpy(image.GetPointData().GetArray(name))
            assert vectors.dtype == dtype
            assert vectors == pytest.approx(expected)


@pytest.fixture(scope="module")
def samples(tmp_path_factory):
    folder = tmp_path_factory.mktemp("designs")
    on_team(1, write_samples, folder)
    return folder


@pytest.mark.parametrize("cells", [(7, 5), (7, 5, 3)])
def test_what_was_written_is_read(samples, cells):
    density, displacement = sample(cells)
    design = DesignFile(samples / f"{len(cells)}d.vtkhdf")
    design.check()
    assert (design.shape, design.spacing, design.penalty) == (cells, SPACING[: len(cells)], 4.25)
    assert design.problem_text == 'title = "Träger"\n'
    assert set(design.names) == {"density", "displacement", "mode_1"}
    assert np.array_equal(design.field("displacement"), displacement)
    for box in [np.s_[:, :, :], np.s_[1:6:2, 2:5, 1:2], np.s_[3:3, 0:5, 0:3]]:
        assert np.array_equal(design.read(box[: len(cells)]), density[box[: len(cells)]])
    with pytest.raises(InputError, match="no field 'mode_2'"):
        design.field("mode_2")


@pytest.mark.parametrize("dtype", ["<f8", ">f8", ">f4", "f2", "u1", ">i4", "?"])
@pytest.mark.parametrize("order", "CF")
def test_npy_of_any_real_type(tmp_path, dtype, order):
    density = sample((7, 5, 3))[0] > 0.45
    with (tmp_path / "DESIGN.NPY").open("wb") as file:
        np.save(file, density.astype(dtype, order=order))
    design = DesignFile(tmp_path / "DESIGN.NPY")
    design.check()
    assert (design.shape, design.penalty, design.spacing) == ((7, 5, 3), None, None)
    assert design.read().dtype == np.float64
    assert np.array_equal(design.read(np.s_[2:6, 1:, :2]), density[2:6, 1:, :2])


@pytest.mark.parametrize("value", [np.nan, np.inf, -0.25, 1.000001])
@pytest.mark.parametrize("order", "CF")
def test_a_bad_density_is_named_with_its_cell(tmp_path, monkeypatch, value, order):
    monkeypatch.setattr(design_file, "SCAN_CELLS", 20)
    density = np.zeros((7, 5, 3), order=order)
    density[6, 3, 2] = value
    np.save(tmp_path / "bad.npy", density)
    with pytest.raises(InputError, match=rf"{value} at cell \[6, 3, 2\]"):
        DesignFile(tmp_path / "bad.npy").check()


def test_rounding_is_clipped(tmp_path):
    np.save(tmp_path / "near.npy", [[-1e-12, 1 + 1e-12]])
    design = DesignFile(tmp_path / "near.npy")
    design.check()
    assert design.read().tolist() == [[0, 1]]


def test_unusable_files_say_why(tmp_path, samples):
    good = (samples / "3d.vtkhdf").read_bytes()
    (tmp_path / "cut.vtkhdf").write_bytes(good[:3000])
    (tmp_path / "new.vtkhdf").write_bytes(good)
    with h5py.File(tmp_path / "new.vtkhdf", "r+") as file:
        file["parbuck"].attrs["format_version"] = 99
    h5py.File(tmp_path / "other.vtkhdf", "w").close()
    (tmp_path / "empty.npy").touch()
    (tmp_path / "folder.npy").mkdir()
    np.save(tmp_path / "pickle.npy", np.array([[{}]]))
    np.save(tmp_path / "complex.npy", np.ones((2, 2), complex))
    np.save(tmp_path / "flat.npy", np.ones(4))
    (tmp_path / "cut.npy").write_bytes((tmp_path / "flat.npy").read_bytes()[:-8])
    for name, cause in {
        "missing.npy": "does not exist",
        "missing.vtkhdf": "does not exist",
        "design.txt": "must end in",
        "folder.npy": "not a file",
        "cut.vtkhdf": "damaged",
        "new.vtkhdf": "format version 99",
        "other.vtkhdf": "no cell field 'density'",
        "empty.npy": "damaged",
        "cut.npy": "damaged",
        "pickle.npy": "not a NumPy array of numbers",
        "complex.npy": "real numbers",
        "flat.npy": "2D or 3D",
    }.items():
        with pytest.raises(InputError, match=cause) as error:
            DesignFile(tmp_path / name)
        assert name in str(error.value)


def fail_in_several_ways(comm, folder):
    def write(path, fields):
        write_design(path, comm, cells=(300, 200), spacing=(1, 1), cell_fields=fields)

    def error_of(path, fields):
        with pytest.raises((OSError, ValueError)) as caught:
            write(path, fields)
        return type(caught.value), getattr(caught.value, "errno", None), str(caught.value)

    def one_rank_objects():
        yield "density", piece
        if comm.rank == 1:
            raise InputError("only here")
        yield "more", piece

    path, piece = folder / "design.vtkhdf", share(comm, np.ones((300, 200)), 2)
    write(path, [("density", share(comm, np.full((300, 200), 0.25), 2))])
    misfit = Piece(piece.values[1:], piece.box, piece.shape) if comm.rank == 1 else piece
    errors = [
        error_of(folder / "absent" / "design.vtkhdf", [("density", piece)]),
        error_of(path, one_rank_objects()),
        error_of(path, [("density", misfit)]),
    ]
    # A cap on the size of files stands in for a disk that fills during the second field.
    signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    if comm.rank == 0:
        resource.setrlimit(resource.RLIMIT_FSIZE, (700_000, limits[1]))
    errors.append(error_of(path, [("density", piece), ("more", piece)]))
    resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    return comm.gather(errors)


@pytest.mark.parametrize("serial", "01")
def test_errors_reach_every_rank_and_spare_the_old_file(tmp_path, serial):
    first, second = on_team(2, fail_in_several_ways, tmp_path, env={"PARBUCK_SERIAL_HDF5": serial})
    assert first == second
    assert [error[:2] for error in first] == [
        (FileNotFoundError, errno.ENOENT),
        (InputError, None),
        (ValueError, None),
        (OSError, errno.EFBIG),
    ]
    assert str(tmp_path / "design.vtkhdf") in first[3][2]
    assert [file.name for file in tmp_path.iterdir()] == ["design.vtkhdf"]
    assert np.all(DesignFile(tmp_path / "design.vtkhdf").read() == 0.25)


def count_live_fields(comm, folder):
    made, alive = [], []

    def field(name):
        alive.append(sum(reference() is not None for reference in made))
        values = np.zeros((4, 3))
        made.append(weakref.ref(values))
        return name, Piece.whole(values)

    write_design(folder / "a.vtkhdf", comm, cells=(4, 3), spacing=(1, 1), cell_fields=map(field, "abc"))
    return alive


def test_only_one_field_is_held_at_a_time(tmp_path):
    assert on_team(1, count_live_fields, tmp_path) == [0, 0, 0]


@pytest.mark.parametrize("version", [(1, 10, 5), (1, 12, 0)])
def test_an_hdf5_that_cannot_be_told_about_locks_opens_it(data, monkeypatch, version):
    """h5py refuses `locking` by this number."""
    opened = h5py.File

    def as_then(*arguments, **options):
        assert "locking" not in options and os.environ["HDF5_USE_FILE_LOCKING"] == "FALSE"
        return opened(*arguments, **options)

    path = next(data.rglob("design.vtkhdf"))
    expected = DesignFile(path).shape
    monkeypatch.setattr(h5py, "File", as_then)
    monkeypatch.setattr(h5py.version, "hdf5_version_tuple", version)
    with mock.patch.dict(os.environ):
        assert DesignFile(path).shape == expected


@pytest.mark.parametrize("planes", [[{"x": 0}], [{"y": 4}], [{"x": 6}, {"y": 0}]])
def test_the_array_that_a_half_model_exports_is_read_back_as_that_half(tmp_path, planes):
    held = [own | {"symmetry": True} for own in planes] + [{"x": 3, "y": 2, "fix": "xy"}]
    problem = problem_of([6, 4], [6, 4], support=held, load={"x": 2, "y": 1, "force": [1, 1]})
    half, file = np.random.default_rng(0).random((6, 4)), tmp_path / "whole.npy"
    np.save(tmp_path / "half.npy", half)
    export(tmp_path / "half.npy", file, problem)
    whole = np.load(file)
    assert whole.size == half.size * 2 ** len(planes)
    assert np.array_equal(DesignFile(file, problem.mesh).read(), half)
    whole[0, 0] /= 2
    np.save(file, whole)
    with pytest.raises(InputError, match="both sides of the plane of symmetry across ., and they differ"):
        DesignFile(file, problem.mesh)
