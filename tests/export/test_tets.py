"""The deck of tetrahedra: read by meshio, solved by CalculiX, and set against closed forms."""

import importlib.util
import re
import shutil
import subprocess

import meshio
import numpy as np
import pytest
import trimesh
from export_samples import problem_with, stored

from parbuck.errors import InputError
from parbuck.export.formats import export
from parbuck.shape import booleans
from parbuck.shape.triangles import without_ledges

needs_ccx = pytest.mark.skipif(not shutil.which("ccx"), reason="CalculiX (ccx) is not installed")

# A column along x from 100 to 140, 2 by 2 in section, under a load of 1
YOUNG, LENGTH, INERTIA = 1e4, 40, 2**4 / 12
EULER = np.pi**2 * YOUNG * INERTIA / LENGTH**2


def column(dim, **tables):
    domain = {"size": [40, 2, 2][:dim], "cells": [20, 2, 2][:dim], "origin": [100, -1, 7][:dim]}
    defaults = {
        "material": {"young": YOUNG, "poisson": 0.0, "density": 1e-3},
        "load": [{"x": 140, "force": [-1, 0, 0][:dim]}],
    }
    return problem_with(domain | ({"thickness": 2} if dim == 2 else {}), **defaults | tables)


def deck(folder, problem, density=None, part=True):
    warnings = export(stored(folder, problem, density, part)[0], folder / "job.inp", mesh="tets")
    return (folder / "job.inp").read_text(encoding="ascii"), warnings


def solved(folder, problem):
    """The lowest factor of each buckling step, and all that CalculiX printed."""
    deck(folder, problem)
    done = subprocess.run(["ccx", "job"], cwd=folder, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0 and "ERROR" not in done.stdout, done.stdout
    printed = (folder / "job.dat").read_text()
    steps = printed.split("B U C K L I N G")[1:]
    return [float(re.search(r"(?m)^ +1 +(\S+) *$", step)[1]) for step in steps], printed


def read(folder):
    """The nodes, the tetrahedra and their volumes."""
    mesh = meshio.read(folder / "job.inp")
    tets = mesh.cells_dict["tetra10"]
    return mesh.points, tets, np.linalg.det(mesh.points[tets[:, 1:4]] - mesh.points[tets[:, :1]]) / 6


def loads_of(text, points):
    """The nodal forces of the first step."""
    forces = np.zeros_like(points)
    for line in text.split("*CLOAD, OP=NEW\n")[1].split("*")[0].splitlines():
        node, direction, value = line.split(",")
        forces[int(node) - 1, int(direction) - 1] += float(value)
    return forces


@needs_ccx
@pytest.mark.parametrize("dim", [2, 3])
def test_a_clamped_column_follows_euler_and_greenhill(tmp_path, dim):
    loads = [{"x": 140, "force": [-1, 0, 0][:dim]}, {"case": "weight", "gravity": [-10, 0, 0][:dim]}]
    factors, _ = solved(tmp_path, column(dim, load=loads))
    assert factors == pytest.approx([EULER / 4, 7.837 * YOUNG * INERTIA / (0.04 * LENGTH**3)], rel=0.02)


@needs_ccx
@pytest.mark.parametrize("dim", [2, 3])
def test_a_held_line_stays_a_hinge(tmp_path, dim):
    supports = [{"x": 100, "y": 0, "fix": "xyz"[:dim]}, {"x": 140, "y": 0, "fix": "yz"[: dim - 1]}]
    assert solved(tmp_path, column(dim, support=supports))[0] == pytest.approx([EULER], rel=0.02)


@needs_ccx
def test_a_constant_load_is_not_multiplied(tmp_path):
    loads = [{"x": 140, "force": [-1, 0]}, {"x": 140, "force": [-8, 0], "constant": True}]
    assert solved(tmp_path, column(2, load=loads))[0] == pytest.approx([EULER / 4 - 8], rel=0.02)


@needs_ccx
def test_the_statics_are_right_after_buckling_from_constant_loads(tmp_path, monkeypatch):
    monkeypatch.setenv("MALLOC_PERTURB_", "1")  # so that no memory which was never set happens to be 0
    loads = [{"gravity": [-100, 0], "constant": True}, {"x": 140, "force": [-1, 0]}]
    gauge = {"x": 140, "direction": "x", "max": 1}
    _, printed = solved(tmp_path, column(2, deflection=[gauge], load=loads))
    (moved,) = re.findall(r"set GAUGE1 .*\n\n +\d+ +(\S+)", printed)
    assert float(moved) == pytest.approx(-(1 + 16 / 2) * LENGTH / (4 * YOUNG), rel=1e-3)


@pytest.mark.parametrize("seed", range(3))
def test_a_clamp_holds_every_node_of_its_face_though_the_mesher_moves_them(tmp_path, seed):
    domain = {"size": [6, 10, 10], "cells": [6, 10, 10], "origin": [100, 0, 0]}
    problem = problem_with(domain, load=[{"x": 106, "y": [3, 5], "z": [4, 5], "force": [0, 1, 0]}])
    x, y, z = np.indices((6, 10, 10)) + 0.5
    slant, offset = np.random.default_rng(seed).random(2)
    density = (3.5 - np.hypot(y - 3 - 0.4 * slant * x, z - 4 - offset)).clip(0, 1)
    text, _ = deck(tmp_path, problem, density, part=False)
    held = np.array(re.findall(r"\d+", text.split("NSET=SUPPORT1\n")[1].split("*")[0]), int) - 1
    points, tets, _ = read(tmp_path)
    assert sorted(held) == [own for own in np.unique(tets) if points[own, 0] < 100.03]


@needs_ccx
@pytest.mark.parametrize("dim", [2, 3])
def test_a_column_on_a_pin_tips_over_against_its_spring(tmp_path, dim):
    pin = {"sphere": {"center": [102, 0], "radius": 2.1}}
    if dim == 3:
        pin = {"cylinder": {"start": [102, 0, 7], "end": [102, 0, 9], "radius": 2.1}, "fix": "z"}
    supports = [pin | {"pin": True}, {"x": 140, "fix": "y", "stiffness": 0.2}]
    assert solved(tmp_path, column(dim, support=supports))[0] == pytest.approx([0.2 * 38], rel=0.02)


@needs_ccx
def test_a_solid_keeps_its_modulus(tmp_path):
    # Timoshenko's stepped column: tan(k1 l) tan(k2 l) = k1 / k2. For k1 = 2 k2, tan²(k2 l) = 1 / 2.
    exact = np.arctan(0.5**0.5) ** 2 * 4 * YOUNG * INERTIA / 20**2
    problem = column(3, solid=[{"x": [100, 120], "young": 4 * YOUNG}])
    assert solved(tmp_path, problem)[0] == pytest.approx([exact], rel=0.03)


@needs_ccx
@pytest.mark.parametrize("dim", [2, 3])
def test_a_point_mass_swings_and_a_gauge_reads_the_tip(tmp_path, dim):
    problem = column(
        dim,
        load=[{"x": 140, "force": [-1, 0.01, 0][:dim]}],
        mass=[{"x": 140, "mass": 5.0}],
        deflection=[{"x": 140, "direction": "y", "max": 1.0}],
    )
    printed, stiffness = solved(tmp_path, problem)[1], 3 * YOUNG * INERTIA / LENGTH**3
    squared = float(re.search(r"E I G E N V A L U E +O U T P U T.*?\n +1 +(\S+)", printed, re.S)[1])
    assert squared == pytest.approx(stiffness / (5 + 33 / 140 * 0.16), rel=0.03)
    tip = float(re.search(r"set GAUGE1.*\n\s+\d+ +\S+ +(\S+)", printed)[1])
    assert tip == pytest.approx(0.01 / stiffness, rel=0.02)


@pytest.mark.parametrize("dim", [2, 3])
def test_a_plate_with_a_hole_keeps_its_place_its_shape_and_its_loads(tmp_path, capfd, dim):
    center = [512.3, -63.4]
    hole = {"cylinder": {"start": [*center, 0], "end": [*center, 3], "radius": 2.6}}
    if dim == 2:
        hole = {"sphere": {"center": center, "radius": 2.6}}
    domain = {"size": [20, 12, 3][:dim], "cells": [20, 12, 3][:dim], "origin": [500, -70, 0][:dim]}
    problem = problem_with(
        domain | {"padding": {"x": [2, 1]}} | ({"thickness": 3} if dim == 2 else {}),
        title="a\n*STEP é",
        void=[hole],
        support=[hole | {"fix": "xyz"[:dim]}],
        load=[{"x": 500, "force": [0, -5, 0][:dim], "moment": 7 if dim == 2 else [0, 0, 7]}],
    )
    text, warnings = deck(tmp_path, problem)
    assert not warnings and capfd.readouterr() == ("", "")
    points, tets, volumes = read(tmp_path)
    assert volumes.min() > 0 and volumes.sum() == pytest.approx(3 * (240 - np.pi * 2.6**2), rel=0.003)
    assert np.array([points.min(0), points.max(0)]) == pytest.approx(np.array([(500, -70, 0), (520, -58, 3)]))
    assert points[tets[:, 4:]] == pytest.approx(
        (points[tets[:, [0, 1, 2, 0, 1, 2]]] + points[tets[:, [1, 2, 0, 3, 3, 3]]]) / 2
    )
    forces = loads_of(text, points)
    assert forces.sum(axis=0) == pytest.approx([0, -5, 0], abs=1e-8)
    assert np.cross(points - [500, -64, 0], forces).sum(axis=0)[2] == pytest.approx(7)
    held = [
        int(node) - 1 for node in re.findall(r"(?m)^(\d+), 1, 1$", text.split("*BOUNDARY")[1].split("*")[0])
    ]
    radii = np.linalg.norm(points[:, :2] - center, axis=1)
    on_wall = (radii < 2.7) & ((points[:, 2] == 0) | (dim == 3))
    assert sorted(held) == np.flatnonzero(on_wall).tolist()


@pytest.mark.parametrize("part", [True, False])
def test_thin_members_and_cavities_are_meshed_and_islands_left_out(tmp_path, part):
    density = np.zeros((16, 12, 12))
    density[:5, :5, :5], density[1:4, 1:4, 1:4], density[8:11, :2, 9:] = 1, 0, 1
    for step in range(4, 11):
        density[step : step + 2, step, step] = density[step + 1, step : step + 2, step] = 1
        density[step + 1, step + 1, step + 1] = 1
    _, warnings = deck(tmp_path, problem_with({"size": [16, 12, 12], "cells": [16, 12, 12]}), density, part)
    points, _, volumes = read(tmp_path)
    assert volumes.min() > 0 and volumes.sum() == pytest.approx(density.sum() - 18, rel=0.02)
    assert points[:, 1].max() == 12 and "do not hold 1 of them" in warnings[1]


def test_a_load_that_the_shape_does_not_reach_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"does not join \[\[load\]\] 1 to the supports"):
        deck(tmp_path, column(2), np.indices((20, 2))[0] < 15)


def test_without_gmsh_the_message_says_how_to_install_it(tmp_path, monkeypatch):
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    with pytest.raises(InputError, match=re.escape('pip install ".[cad]"')):
        deck(tmp_path, column(2))


def test_a_ledge_that_is_far_too_thin_to_mesh_is_contracted():
    low, high = (
        booleans.box(np.array([[0, 4 + more], [0, 4], [z, z + 2]])) for more, z in ((1e-4, 0), (0, 2))
    )
    surface = without_ledges(booleans.boundary(low + high), 1e-3)
    mesh = trimesh.Trimesh(surface.vertices, surface.faces, process=False)
    assert mesh.is_watertight and mesh.edges_unique_length.min() > 1
    assert mesh.volume == pytest.approx(64, rel=1e-4)


def test_a_half_model_names_the_bodies_that_it_leaves_out(tmp_path):
    supports = [{"x": 0, "fix": "xyz"}, {"y": 0, "symmetry": True}]
    tables = {
        "support": supports,
        "load": [{"z": 4, "x": [0, 3], "force": [1, 0, 0]}],
        "void": [{"x": [4, 6]}],
    }
    design, _ = stored(tmp_path, problem_with({"size": [8, 4, 4], "cells": [8, 4, 4]}, **tables))
    assert any("do not hold" in own for own in export(design, tmp_path / "p.inp", mesh="tets"))
