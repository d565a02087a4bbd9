"""Each format, opened by a reader that did not write it."""

import ezdxf
import meshio
import numpy as np
import pytest
import svgelements
import trimesh
from commands import command, ended
from export_samples import problem_with, stored, surface_of
from sampling import sample

import parbuck
from parbuck.errors import InputError
from parbuck.export.formats import export
from parbuck.export.surface_files import stl
from parbuck.geometry.surface import Surface

TITLE = 'Arm <b> & "é"\nv 1 2 3\x01 \\'
SHOWN = 'Arm <b> & "é" v 1 2 3 \\'
CENTER, RADIUS = [1012.3, -493.5], 3.0
AREA = 30 * 10 - np.pi * RADIUS**2
BOUNDS = np.array([(1000, -500, 0), (1030, -490, 2)])


@pytest.fixture
def plate(tmp_path):
    problem = problem_with(
        {"size": [30, 10], "cells": [30, 20], "origin": [1000, -500], "thickness": 2},
        title=TITLE,
        void=[{"sphere": {"center": CENTER, "radius": RADIUS}}],
    )
    return stored(tmp_path, problem, warnings=["It buckles out of its plane."])[0]


def written(design, ending, **options):
    assert export(design, design.with_suffix(ending), **options) == ["It buckles out of its plane."]
    return design.with_suffix(ending)


def area(polygon):
    x, y = (polygon - polygon[0]).T
    return abs(x @ np.roll(y, -1) - y @ np.roll(x, -1)) / 2


@pytest.mark.parametrize("ending", [".stl", ".obj", ".3mf"])
def test_a_surface_lies_in_place(plate, ending):
    mesh, _ = surface_of(plate, ending)
    assert mesh.bounds == pytest.approx(BOUNDS) and mesh.volume == pytest.approx(2 * AREA, rel=1e-3)


def test_meshio_reads_the_obj(plate):
    mesh = meshio.read(written(plate, ".obj"))
    assert mesh.points.min(axis=0) == pytest.approx(BOUNDS[0])  # The title has added no vertex.
    assert len(mesh.cells_dict["triangle"]) == 2 * len(mesh.points)  # Euler's formula, for one hole


@pytest.mark.parametrize(("unit", "name"), [(None, "MilliMeter"), ("in", "Inch")])
def test_lib3mf_reads_the_3mf_strictly(lib3mf, plate, unit, name):
    model = lib3mf.get_wrapper().CreateModel()
    reader = model.QueryReader("3mf")
    reader.SetStrictModeActive(True)
    reader.ReadFromFile(str(written(plate, ".3mf", unit=unit)))
    meshes = model.GetMeshObjects()
    assert meshes.MoveNext() and meshes.GetCurrentMeshObject().IsManifoldAndOriented()
    assert reader.GetWarningCount() == 0 and model.GetUnit() == getattr(lib3mf.ModelUnit, name)
    assert model.GetMetaDataGroup().GetMetaData(0).GetValue() == SHOWN


@pytest.mark.parametrize(("scale", "unit"), [(1, "inch"), (25.4, "millimeter")])
def test_the_unit_follows_that_of_the_body(plate, scale, unit):
    folder = written(plate, ".3mf", unit="in").parent
    domain = {"body": {"file": "design.3mf", "scale": scale}, "cells": [30, 10, 2]}
    design, _ = stored(folder, problem_with(domain, folder, support=[{"x": 1000 * scale, "fix": "xyz"}]))
    export(design, folder / "again.3mf")
    assert trimesh.load(folder / "again.3mf").geometry.popitem()[1].units == unit


def test_ezdxf_reads_closed_outlines_with_the_hole_first(plate):
    drawing = ezdxf.readfile(written(plate, ".dxf", unit="cm"))
    assert not drawing.audit().has_errors and drawing.units == ezdxf.units.CM
    assert [(line.dxftype(), line.is_closed) for line in drawing.modelspace()] == [("POLYLINE", True)] * 2
    hole, outer = (np.array(list(line.points()))[:, :2] for line in drawing.modelspace())
    assert np.linalg.norm(hole - CENTER, axis=1) == pytest.approx(RADIUS, abs=0.01)
    assert sorted(outer.tolist()) == [[1000, -500], [1000, -490], [1030, -500], [1030, -490]]


@pytest.mark.parametrize(("unit", "millimetres"), [(None, 1), ("m", 1000)])
def test_the_svg_is_at_true_scale_and_upright(plate, unit, millimetres):
    page = svgelements.SVG.parse(str(written(plate, ".svg", unit=unit)), ppi=25.4)  # A pixel is then 1 mm.
    paths = [element for element in page.elements() if isinstance(element, svgelements.Path)]
    assert all(isinstance(path[-1], svgelements.Close) and path.fill.value is None for path in paths)
    hole, outer = (np.array([tuple(step.end) for step in path[:-1]]) / millimetres for path in paths)
    assert area(outer) - area(hole) == pytest.approx(AREA, rel=1e-3)
    assert hole.mean(axis=0) - outer.min(axis=0) == pytest.approx([12.3, 3.5], abs=0.01)  # from the top left
    assert outer.min() > 0 and page.width / millimetres == pytest.approx(30, abs=0.05)
    assert [e.title for e in page.elements() if isinstance(e, svgelements.Title)] == [SHOWN]


@pytest.mark.parametrize("part", [True, False])
def test_a_design_without_its_problem_keeps_its_origin(tmp_path, part):
    problem = problem_with({"size": [4, 6, 8], "cells": [4, 3, 2], "origin": [-50, 20, 700]})
    mesh, _ = surface_of(stored(tmp_path, problem, part=part, with_problem=False)[0])
    assert mesh.bounds.tolist() == [[-50, 20, 700], [-46, 26, 708]] and len(mesh.faces) == 12


def test_a_part_outlives_its_body(tmp_path):
    trimesh.creation.box(bounds=[(0, 5, 5), (4, 8, 7)]).export(tmp_path / "body.stl")
    design, _ = stored(tmp_path, problem_with({"body": "body.stl", "cell_size": 1}, tmp_path))
    (tmp_path / "body.stl").unlink()
    mesh, (warning,) = surface_of(design)
    assert "body.stl" in warning and mesh.bounds.tolist() == [[0, 5, 5], [4, 8, 7]]


def test_an_stl_too_far_from_the_origin_stays_closed_and_says_so(tmp_path):
    ball = {"center": [2e6 + 5.2, 4.9, 5.3], "radius": 3}
    problem = problem_with(
        {"size": [10] * 3, "cells": [10] * 3, "origin": [2e6, 0, 0]}, void=[{"sphere": ball}]
    )
    design, _ = stored(tmp_path, problem)
    (warning,) = surface_of(design)[1]
    assert "0.12 of a cell" in warning and surface_of(design, ".obj")[1] == []


def test_bodies_that_touch_along_an_edge_are_parted_in_an_stl(tmp_path):
    boxes = trimesh.util.concatenate(
        [trimesh.creation.box(bounds=np.array([(0, 0, 0), (1, 1, 1)]) + (k + 900, k, 0)) for k in (0, 1)]
    )
    (tmp_path / "two.stl").write_bytes(stl(Surface(np.array(boxes.vertices), np.array(boxes.faces))))
    mesh = trimesh.load(tmp_path / "two.stl")
    assert mesh.is_watertight and mesh.body_count == 2 and mesh.volume == pytest.approx(2, rel=1e-3)


def test_a_strut_between_two_bosses_is_as_strong_as_its_cells(tmp_path):
    ends = np.array([(6.2, 6.1), (53.8, 20.3)])
    holes = [{"sphere": {"center": end, "radius": 2.2}} for end in ends.tolist()]
    problem = problem_with(
        {"size": [60, 27], "cells": [60, 27]},
        material={"young": 1e4, "poisson": 0.3, "void_ratio": 1e-10},
        void=holes,
        solid=[{"sphere": hole["sphere"] | {"radius": 5, "inner_radius": 2.2}} for hole in holes],
        support=[holes[0] | {"fix": "xy"}],
        load=[holes[1] | {"force": (ends[0] - ends[1]).tolist()}],
    )
    x, y = np.indices((60, 27)) + 0.5
    design, cells = stored(tmp_path, problem, (abs(y - np.interp(x, *ends.T)) < 1.6) & (abs(x - 30) < 24))
    mesh, _ = surface_of(design)
    inside = sample(mesh.vertices, mesh.faces, (60, 27), (180, 81))
    coarse = parbuck.analyze(problem, cells, level=1, modes=1)
    fine = parbuck.analyze(problem.updated(["domain.cells=[180, 81]"]), 1.0 * inside, level=1, modes=1)
    assert inside.mean() == pytest.approx(cells.mean(), rel=0.02)
    assert fine.load_factors[0] > 0.95 * coarse.load_factors[0] and fine.compliance < 1.05 * coarse.compliance


@pytest.mark.parametrize(
    ("name", "options", "cause"),
    [
        ("out.dxf", {}, "outline of a 2D design"),
        ("out.stl", {"mesh": "tets"}, "--mesh is for .inp"),
        ("out.stl", {"unit": "m"}, "states no unit"),
    ],
)
def test_what_a_format_cannot_hold_is_refused(tmp_path, name, options, cause):
    design, _ = stored(tmp_path, problem_with({"size": [2] * 3, "cells": [2] * 3}))
    with pytest.raises(InputError, match=cause):
        export(design, tmp_path / name, **options)


def test_the_command_fills_a_part_with_tetrahedra(tmp_path):
    problem = problem_with({"size": [12, 2, 2], "cells": [12, 2, 2]}, load=[{"x": 12, "force": [-1, 0, 0]}])
    design, _ = stored(tmp_path, problem)
    ended(command("export", design, tmp_path / "job.inp", "--mesh", "tets", ranks=2), 0)
    assert list(meshio.read(tmp_path / "job.inp").cells_dict) == ["tetra10"]
