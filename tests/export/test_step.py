"""STEP files, as OpenCASCADE and gmsh read them back."""

from importlib.util import find_spec

import numpy as np
import pytest
from commands import command, ended, one_message
from export_samples import problem_with, stored
from face_samples import triangles_of, with_body
from manifold3d import Manifold
from pytest import approx
from scipy.interpolate import BSpline
from shape_samples import analysed

from drivers.solids import farthest, tried
from parbuck.cad.files import read_solid
from parbuck.errors import InputError
from parbuck.export.formats import export
from parbuck.export.frame import Frame
from parbuck.export.solids import step_file
from parbuck.export.solids.fitting import Unfitted
from parbuck.export.solids.splines import HeightFit, fitted_curve, parted
from parbuck.shape.room import Room

HOLE = {"cylinder": {"start": [4, 4, 0], "end": [5, 4, 8], "radius": 1.5}}
BOSS = {"cylinder": HOLE["cylinder"] | {"radius": 2.7}}


def lump(seed):
    """A bulging ball, which reaches the domain's faces and the boss."""
    random = np.random.default_rng(seed)
    ball, centre, phases = (
        Manifold.sphere(1, 72),
        [10.5, 3, 3] + random.uniform(-0.6, 0.6, 3),
        random.uniform(0, 6, 3),
    )

    def bulged(points):
        ways = points / np.linalg.norm(points, axis=1, keepdims=True)
        return centre + ways * [6.5, 3.4, 3.4] * (
            1 + 0.15 * np.sin(3 * ways + phases).sum(axis=1, keepdims=True)
        )

    return ball.warp_batch(bulged) ^ Manifold.cube((16, 8, 8))


def written(folder, closed, problem, title="a part"):
    mesh = problem.mesh
    warnings = step_file.write_step(
        folder / "p.step", closed, mesh.design_cells, Frame.of_mesh(mesh), problem, title, "mm"
    )
    return tried(folder / "p.step", 1.5 * min(mesh.spacing)), warnings


def assert_usable(found, volume, solids=1):
    assert (found["valid"], found["solids"], found["cut"]) == (True, solids, True)
    assert found["tetrahedra"] > 0 or not find_spec("gmsh")  # as on ARM
    assert found["volume"] == approx(volume, rel=0.005)


@pytest.mark.parametrize("seed", range(2))
def test_a_free_form_with_a_skew_hole(tmp_path, seed):
    problem = problem_with(
        {"size": [16, 8, 8], "cells": [16, 8, 8]},
        void=[HOLE],
        solid=[BOSS | {"cylinder": BOSS["cylinder"] | {"inner_radius": 1.5}}],
    )
    part = Room.of(problem).fitted(lump(seed))
    found, warnings = written(tmp_path, part, problem)
    assert_usable(found, part.volume())
    assert not warnings and found["faces"] < 100 and set(np.round(found["radii"], 9)) == {1.5, 2.7}
    assert set(found["kinds"]) == {"Plane", "Cylinder", "BSplineSurface"}
    back = read_solid(tmp_path / "p.step")
    assert farthest(triangles_of(part), back.vertices[back.faces], 0.5) < 0.1


def test_a_cavity_and_a_second_body_are_kept(tmp_path):
    hollow = Manifold.cube((8, 8, 8)) - Manifold.sphere(2.5, 48).translate((4, 4, 4))
    part = hollow + Manifold.sphere(2, 48).translate((13, 4, 4))
    found, warnings = written(tmp_path, part, problem_with({"size": [16, 8, 8], "cells": [16, 8, 8]}))
    assert_usable(found, part.volume(), solids=2)
    assert not warnings


def plate(**tables):
    x, y = np.indices((40, 20)) + 0.5
    domain = {"size": [80, 40], "cells": [40, 20], "origin": [100, -7], "thickness": 3, "braced": True}
    hole = {"sphere": {"center": [112, 13], "radius": 5}}
    loads = {"load": [{"x": 180, "force": [-1, 0]}], "void": [hole]}
    return problem_with(domain, **loads | tables), np.clip(
        4.5 + 3 * np.cos(x / 9) ** 2 - np.abs(y - 10), 0, 1
    )


def test_a_2d_part_is_an_extrusion_in_its_place_and_has_its_factor(tmp_path):
    problem, density = plate()
    design = stored(tmp_path, problem, density, part=False)[0]
    ended(command("export", design, tmp_path / "p.step", ranks=2), 0)
    export(design, tmp_path / "p.obj")
    found = tried(tmp_path / "p.step", 3)
    assert_usable(found, read_solid(tmp_path / "p.obj").bodies.shells.volumes.sum())
    assert set(found["kinds"]) == {"Plane", "Cylinder", "SurfaceOfExtrusion"} and set(found["radii"]) == {5}
    assert np.array(found["box"])[:, [0, 2]] == approx(np.array([[100, 0], [180, 3]]), abs=1e-3)
    before, after = (
        analysed(problem, ranks, own, modes=1) for ranks, own in ((1, design), (2, tmp_path / "p.step"))
    )
    assert after["lowest_structural"] == approx(before["lowest_structural"], rel=0.01)


@pytest.mark.parametrize("axis", range(3))
def test_an_extruded_part_is_one_too(tmp_path, axis):
    section = Manifold.cylinder(8, 1, 1, 200).scale((3.5, 2, 1)).translate((4, 4, 0))
    part = section.transform(np.c_[np.roll(np.eye(3), axis + 1, axis=0), np.zeros(3)])
    found = written(tmp_path, part, problem_with({"size": [8, 16, 24], "cells": [8, 8, 8]}))[0]
    assert_usable(found, 6 * 56 * np.pi)
    assert set(found["kinds"]) == {"Plane", "SurfaceOfExtrusion"}


def test_the_faces_of_a_mesh_come_back_true_and_the_file_is_analysed(tmp_path):
    tables = '[[support]]\nface = [9, 6, 3]\nfix = "xyz"\n'
    tables += "[[load]]\nface = [37, 6, 3]\nforce = [-9, 0, 0]\nbearing = true\n"
    problem = with_body(tmp_path, tables + "[[void]]\nx = [15, 25]\nz = [4, 6]\n", cell=2)
    export(stored(tmp_path, problem)[0], file := tmp_path / "part.STP")
    found = tried(file, 3)
    assert_usable(found, 6 * (480 - 18 * np.pi) - 240)
    assert set(found["kinds"]) == {"Plane", "Cylinder"} and found["radii"] == approx([3, 3], rel=1e-5)
    before, after = (analysed(problem, 1, own, modes=1) for own in (None, file))
    assert [after[key] for key in ("compliance", "lowest_structural")] == approx(
        [before[key] for key in ("compliance", "lowest_structural")], rel=0.01
    )
    one_message(command("analyze", tmp_path / "p.toml", "--design", file), 2, "add --part")
    with pytest.raises(InputError, match="does not lie within the domain"):
        analysed(problem_with({"size": [9, 9, 9], "cells": [3, 3, 3]}), 1, file)


def test_a_half_model_is_exported_whole(tmp_path):
    supports = [{"x": 0, "fix": "xyz"}, {"y": 0, "symmetry": True}]
    hole = {"cylinder": {"start": [4, 0, 0], "end": [4, 0, 4], "radius": 2}}
    tables = {"support": supports, "load": [{"x": 8, "force": [1, 0, 0]}], "void": [hole]}
    export(
        stored(tmp_path, problem_with({"size": [8, 4, 4], "cells": [8, 4, 4]}, **tables))[0],
        tmp_path / "p.step",
    )
    assert_usable(tried(tmp_path / "p.step", 2), 4 * (64 - 4 * np.pi))


@pytest.mark.parametrize(
    ("units", "flag", "millimetres"),
    [("m-N-kg", None, 1e3), ("in-lbf-slinch", None, 25.4), (None, "um", 1e-3), (None, "ft", 304.8)],
)
def test_it_states_its_unit(tmp_path, units, flag, millimetres):
    design = stored(tmp_path, problem_with({"size": [4, 2], "cells": [4, 2]}, units=units))[0]
    export(design, tmp_path / "p.step", unit=flag)
    assert tried(tmp_path / "p.step", 2 * millimetres)["volume"] == approx(8 * millimetres**3)
    assert read_solid(tmp_path / "p.step").bounds[1] == approx((4, 2, 1))


@pytest.mark.skipif(not find_spec("gmsh"), reason="gmsh is not installed")
def test_the_title_stays_text(tmp_path):
    title = "Träger');#1=X('\\ 支架 🔧 /* ENDSEC;"
    export(
        stored(tmp_path, problem_with({"size": [4, 2], "cells": [4, 2]}, title=title))[0], tmp_path / "p.step"
    )
    found = tried(tmp_path / "p.step", 2)
    assert found["valid"] and found["name"].endswith(title) and (tmp_path / "p.step").read_bytes().isascii()


def test_facets_take_the_place_of_patches_that_fail_and_nothing_invalid_is_written(tmp_path, monkeypatch):
    def fail(*_):
        raise Unfitted("it was told to")

    problem, part = problem_with({"size": [16, 8, 8], "cells": [16, 8, 8]}), lump(0)
    monkeypatch.setattr(step_file, "brep_of", fail)
    found, (warning,) = written(tmp_path, part, problem)
    assert (
        found["valid"]
        and found["volume"] == approx(part.volume(), rel=0.01)
        and set(found["kinds"]) == {"Plane"}
    )
    assert "flat facets" in warning and "it was told to" in warning
    before, whole = (tmp_path / "p.step").read_bytes(), step_file._faceted

    def opened(*arguments):
        solid = whole(*arguments)
        solid.bodies[0][0].pop()
        return solid

    monkeypatch.setattr(step_file, "_faceted", opened)
    with pytest.raises(InputError, match="no valid solid"):
        written(tmp_path, Manifold.sphere(3, 8).translate((4, 4, 4)), problem)
    assert (tmp_path / "p.step").read_bytes() == before


@pytest.mark.parametrize("seed", range(3))
def test_splines_follow_their_points(seed):
    random = np.random.default_rng(seed)
    t = np.linspace(0, random.uniform(3, 9), 400)
    helix = np.c_[np.cos(t), np.sin(t), 0.2 * t]
    for piece in parted(fitted_curve(helix, 1e-4), 3):
        x, y, _ = piece(np.linspace(piece.t[0], piece.t[-1], 30)).T
        assert np.hypot(x, y) == approx(1, abs=1.5e-4) and len(piece.c) <= 6
    flat = random.uniform(-2, 2, (4000, 2))
    field = HeightFit(
        np.eye(3), 0.5, np.c_[flat, np.sin(flat[:, 0]) * flat[:, 1] / 2], np.full(4000, 0.004)
    ).solved()
    net, (us, vs) = field.net()
    u, v = random.uniform(-1.9, 1.9, 2)
    point = BSpline(np.pad(vs, 3, "edge"), BSpline(np.pad(us, 3, "edge"), net, 3)(u), 3)(v)
    assert point == approx([u, v, np.sin(u) * v / 2], abs=1e-3) and field.offsets(point[None])[0] == approx(
        0, abs=1e-9
    )
