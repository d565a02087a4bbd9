"""The faces of STEP files and meshes, and the one that a point names."""

import json

import numpy as np
import pytest
import trimesh
from face_samples import link, step_of, triangles_of
from geometry_samples import binary, saved
from manifold3d import Manifold
from pytest import approx
from scipy.spatial.transform import Rotation

from parbuck.cad.carriers import Plane, Round
from parbuck.cad.faces import faces_of, nearest_points
from parbuck.cad.files import read_solid
from parbuck.errors import InputError
from parbuck.problem import examples


def faces_in(folder, triangles):
    return faces_of(read_solid(saved(folder / "body.stl", binary(triangles))))


@pytest.mark.parametrize("seed", range(4))
def test_a_hole_is_found_at_any_slant_place_and_size(tmp_path, seed):
    random = np.random.default_rng(seed)
    turn, size = Rotation.random(random_state=seed).as_matrix(), 10 ** random.uniform(-3, 3)
    shift = random.uniform(-200, 200, 3)
    faces = faces_in(tmp_path, size * (triangles_of(link()) @ turn.T + shift))
    hole, top = (faces.nearest(size * (turn @ own + shift)) for own in ([9, 6, 3], [20, 6, 6]))
    assert len(faces) == 8 and hole.is_hole and hole.carrier.radius == approx(3 * size, rel=1e-4)
    ends = (hole.ends() / size - shift) @ turn
    assert ends[np.argsort(ends[:, 2])] == approx(np.array([[6, 6, 0], [6, 6, 6]]), abs=1e-3)
    assert top.carrier.normal == approx(turn[:, 2], abs=1e-4)


def test_a_cone_a_ball_and_a_roof_are_no_cylinders(tmp_path):
    roof = Manifold.hull_points(
        [[x, y, z] for x, z in [(0, 0), (20, 0), (0, 5), (20, 5), (10, 6)] for y in (0, 9)]
    )
    for solid, point in [
        (Manifold.cylinder(10, 5, 4.8, 48), [4.9, 0, 5]),
        (Manifold.sphere(5, 32), [0, 0, 5]),
        (roof, [5, 4, 5.5]),
    ]:
        assert faces_in(tmp_path, triangles_of(solid)).nearest(point).carrier is None


def test_cad_faces_go_on_over_seams_but_end_at_a_fillet(tmp_path):
    """Two blocks that are fused keep their own faces. The hole runs through both."""
    lines = """
blocks = [(3, occ.addBox(0, 0, z, 30, 20, 5)) for z in (0, 5)]
gmsh.option.setNumber("Geometry.OCCUnionUnify", 0)
fused = occ.fuse(blocks[:1], blocks[1:])[0]
body = occ.cut(fused, [(3, occ.addCylinder(10, 10, -1, 0, 0, 12, 4))])[0]
occ.fillet([body[0][1]], [tag for _, tag in occ.getEntitiesInBoundingBox(29, -1, 9, 31, 21, 11, 1)], [2])
"""
    solid = read_solid(step_of(tmp_path / "body.step", lines))
    faces = faces_of(solid)
    assert len(faces) == 8 < len(np.unique(solid.patches))
    assert faces.nearest([14, 10, 2]).description().startswith("a cylinder of 8.0 along z, an inner wall")
    assert faces.nearest([14, 10, 2]).area == approx(80 * np.pi, rel=0.005)
    assert faces.nearest([0, 10, 2]).area == approx(200) and isinstance(
        faces.nearest([20, 10, 10]).carrier, Plane
    )
    fillet = faces.nearest([29.41, 10, 9.41])
    assert isinstance(fillet.carrier, Round) and fillet.carrier.radius == approx(2) and not fillet.is_hole
    # As a mesh, the fillet is one patch with the two faces that it joins. An export still tells them apart.
    patch = faces_in(tmp_path, solid.vertices[solid.faces]).nearest([29.41, 10, 9.41])
    assert patch.carrier is None and sorted(type(own.carrier).__name__ for own in patch.pieces()) == [
        "Plane",
        "Plane",
        "Round",
    ]


@pytest.mark.parametrize(
    ("point", "phrase"),
    [
        ([20, 6, 30], "is 24 from the nearest face"),
        ([20, 0, 6], "between two faces"),
        ([6 + 3 * np.cos(0.3), 6 + 3 * np.sin(0.3), 6], "between two faces"),
        ([2, 6, 9], "from the nearest face"),
    ],
)
def test_a_doubtful_point_is_refused_with_one_that_would_do(tmp_path, point, phrase):
    faces = faces_in(tmp_path, triangles_of(link()))
    with pytest.raises(InputError, match=phrase) as caught:
        faces.nearest(point)
    offered = json.loads(str(caught.value).split("onto one: ")[1].split(" is on")[0])
    assert faces.nearest(offered).description() in str(caught.value)


def test_a_point_within_a_thin_wall_lies_between_its_sides(tmp_path):
    with pytest.raises(InputError, match="between two faces"):
        faces_in(tmp_path, triangles_of(Manifold.cube((40, 40, 1)))).nearest([20, 20, 0.48])


def test_the_middle_of_a_hole_names_it_also_in_a_thin_plate(tmp_path):
    assert faces_in(tmp_path, triangles_of(link().scale((1, 1, 0.3)))).nearest([6, 6, 0.9]).is_hole


@pytest.mark.parametrize("name", ["hanger.step", "upright.step", "wheel-bracket.step", "bracket.stl"])
def test_every_face_is_named_by_the_point_that_is_offered(name):
    faces = faces_of(read_solid(examples()["hanger"].with_name(name)))
    for number in range(len(faces)):
        for scale in (1, 1e-3):
            assert faces.nearest(json.loads(faces.point_on(faces[number], scale)), scale) is faces[number]


def test_nearest_points_are_those_of_trimesh():
    random = np.random.default_rng(0)
    triangles, points = random.normal(size=(500, 3, 3)), random.normal(size=(500, 3))
    assert nearest_points(triangles, points) == approx(trimesh.triangles.closest_point(triangles, points))
