"""Inside and outside, for surfaces with faults and for several shells."""

import numpy as np
import pytest
from geometry_samples import (
    binary,
    box,
    filled,
    flipped,
    is_watertight,
    material,
    saved,
    volume,
    warnings,
    within,
)

from parbuck.errors import InputError
from parbuck.geometry.regions.files import closed_bodies
from parbuck.problem import Stl
from parbuck.shape.drawn import from_file

ENDS = (1, 2, 0), (4, 6, 8)
POST = box(*ENDS)


def moved(triangles, by):
    result = triangles.copy()
    result[2, 2] += by
    return result


def t_junction(triangles, face=2, shares=(0.3, 0.5)):
    a, b, c = triangles[face]
    points = [a, *(a + share * (b - a) for share in shares), b]
    parts = [[start, end, c] for start, end in zip(points, points[1:], strict=False)]
    return np.concatenate([triangles[:face], parts, triangles[face + 1 :]])


def pinhole(triangles):
    """The first face has lost a tiny triangle at its middle."""
    outer = triangles[0]
    inner = outer.mean(axis=0) + 1e-3 * (outer - outer.mean(axis=0))
    ring = [[[outer[k - 1], outer[k], inner[k]], [outer[k - 1], inner[k], inner[k - 1]]] for k in range(3)]
    return np.concatenate([*ring, triangles[1:]])


FAULTS = {
    "last bit": moved(POST, 5e-7),
    "seam": moved(POST, 1e-3),
    "nothing welded": POST + np.random.default_rng(0).uniform(-1e-5, 1e-5, POST.shape),
    "t-junction": t_junction(POST),
    "t-junction with a seam": moved(t_junction(POST), 1e-4),
    "pinhole": pinhole(POST),
    "doubled facet": np.r_[POST, POST[:1]],
    "doubled and flipped": np.r_[flipped(POST[3:7]), POST],
    "tripled facet": np.r_[POST[:5], POST[:1], POST[:1], POST[5:]],
    "each facet twice": np.repeat(POST, 2, axis=0),
    "two-sided": np.r_[POST, flipped(POST)],
    "flipped facets": np.r_[POST[:9], flipped(POST[9:])],
    "inside out": flipped(POST),
    "collapsed facet": np.r_[POST, [[[9, 9, 9], [9, 9, 9], [0, 0, 0]]]],
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_slight_fault_changes_nothing(tmp_path, fault):
    file = saved(tmp_path / "a.stl", binary(FAULTS[fault]))
    assert np.array_equal(material(within(file)), filled(ENDS))
    assert warnings(within(file)) == []
    ((shell,),) = closed_bodies(Stl(file=file, scale=2, offset=[10, 0, 0]))
    assert is_watertight(shell)
    assert volume(shell) == pytest.approx(8 * 96, rel=1e-3)
    assert shell.vertices.min(axis=0) == pytest.approx([12, 4, 0], abs=3e-3)


def test_a_real_hole_is_refused_with_its_place(tmp_path):
    file = saved(tmp_path / "a.stl", binary(POST[:10]))
    with pytest.raises(InputError, match=r"a hole around \[2.5, 4, 8\], from \[1, 2, 8\] to \[4, 6, 8\]"):
        material(within(file))


def test_curved_faces_that_were_tessellated_apart_are_sewn(tmp_path):
    def ring(count, z):
        angles = 2 * np.pi * (np.arange(count) + 0.3) / count
        return np.column_stack([4 + 3.2 * np.cos(angles), 4 + 3.2 * np.sin(angles), np.full(count, z)])

    def cap(count, z):
        rim = ring(count, z)
        return np.stack([rim, np.roll(rim, -1, axis=0), np.tile([4, 4, z], (count, 1))], axis=1)

    low, high = ring(90, 0), ring(90, 8)
    next_low, next_high = np.roll(low, -1, axis=0), np.roll(high, -1, axis=0)
    wall = np.stack([low, next_low, high], axis=1), np.stack([next_low, next_high, high], axis=1)
    file = saved(tmp_path / "a.stl", binary(*wall, cap(71, 0), cap(113, 8)))
    x, y, _ = np.indices((8, 8, 8)) - 3.5
    assert np.array_equal(material(within(file)), np.hypot(x, y) < 3.2)
    assert all(is_watertight(shell) for (shell,) in closed_bodies(Stl(file=file)))


def test_overlapping_bodies_are_united_unless_the_table_says_otherwise(tmp_path):
    rib = (0, 3, 0), (8, 5, 4)
    file = saved(tmp_path / "a.stl", binary(POST, box(*rib)))
    assert np.array_equal(material(within(file)), filled(ENDS, rib))
    (warning,) = warnings(within(file))
    assert "overlap in 18 % of its volume, and are united" in warning  # 24 of 136
    assert np.array_equal(material(within(file, overlap="outside")), filled(ENDS) ^ filled(rib))
    assert warnings(within(file, overlap="outside")) == []


@pytest.mark.parametrize("inner_faces", [flipped, np.asarray])
@pytest.mark.parametrize("top", [7, 8])
def test_a_shell_inside_another_is_a_cavity_and_one_inside_that_is_material(tmp_path, inner_faces, top):
    outer, cavity, core = ((0, 0, 0), (8, 8, 8)), ((1, 1, 1), (7, 7, top)), ((3, 3, 3), (5, 5, 5))
    file = saved(tmp_path / "a.stl", binary(box(*core), box(*outer), inner_faces(box(*cavity))))
    assert np.array_equal(material(within(file)), ~filled(cavity) | filled(core))
    bodies = [[round(volume(shell)) for shell in body] for body in closed_bodies(Stl(file=file))]
    assert bodies == [[512, 36 * (top - 1)], [8]]
    said = warnings(within(file))
    assert len(said) == (inner_faces is np.asarray)
    assert all("from [1, 1, 1] to [7, 7, " in warning and "faces outward" in warning for warning in said)


@pytest.mark.parametrize("two_sided", [False, True])
def test_an_insert_fills_its_cavity(tmp_path, two_sided):
    """A file that has every facet both ways round has no insert."""
    outer, cavity = ((0, 0, 0), (8, 8, 8)), ((2, 2, 2), (5, 6, 7))
    bodies = box(*outer), flipped(box(*cavity)), *[flipped(box(*outer))] * two_sided, box(*cavity)
    stated = within(saved(tmp_path / "a.stl", binary(*bodies)))
    assert np.array_equal(material(stated), ~filled(cavity) if two_sided else filled(outer))
    assert warnings(stated) == []


def test_a_rod_through_a_cavity_stays_whole(tmp_path):
    outer, cavity, rod = ((1, 1, 1), (7, 7, 7)), ((2, 2, 2), (6, 6, 6)), ((3, 3, 0), (5, 5, 8))
    stated = within(saved(tmp_path / "a.stl", binary(box(*rod), box(*outer), flipped(box(*cavity)))))
    assert from_file(stated.void[0].stl, stated.mesh).volume() == pytest.approx(216 - 64 + 4 * 6)


def prism(outline, bottom, top):
    """Over a polygon, with fans for its ends."""
    low, high = (np.column_stack([outline, np.full(len(outline), z)]) for z in (bottom, top))
    triangles = [[[low[k - 1], low[k], high[k]], [low[k - 1], high[k], high[k - 1]]] for k in range(len(low))]
    triangles += [[[low[0], low[k], low[k - 1]], [high[0], high[k - 1], high[k]]] for k in range(2, len(low))]
    return np.concatenate(triangles)


def test_a_pin_with_both_ends_in_a_fork_is_no_cavity(tmp_path):
    fork = prism([(0, 0), (8, 0), (8, 8), (5, 8), (5, 2), (3, 2), (3, 8), (0, 8)], 0, 8)
    pin = (1, 4, 3), (7, 6, 5)
    file = saved(tmp_path / "a.stl", binary(fork, box(*pin)))
    assert np.array_equal(material(within(file)), ~filled(((3, 2, 0), (5, 8, 8))) | filled(pin))


@pytest.mark.parametrize("shuffled", [False, True])
@pytest.mark.parametrize("mirrored", [False, True])
def test_bodies_that_share_walls_are_one_solid(tmp_path, shuffled, mirrored):
    """Mirrored neighbours split their common wall along different diagonals."""
    cubes = [box(low, np.add(low, 2)) for low in 2 * np.argwhere(np.ones((3, 3, 3)))]
    if mirrored:
        cubes[::2] = [flipped(cube * [1, 1, -1] + [0, 0, 2 * cube[..., 2].mean()]) for cube in cubes[::2]]
    triangles = np.concatenate(cubes)
    if shuffled:
        np.random.default_rng(1).shuffle(triangles)
    stated = within(saved(tmp_path / "a.stl", binary(triangles)))
    assert np.array_equal(material(stated), filled(((0, 0, 0), (6, 6, 6))))
    assert warnings(stated) == []


@pytest.mark.parametrize("seed", range(24))
def test_random_boxes_with_random_faults_give_their_union(tmp_path, seed):
    """Turned at random, and compared with the boxes' own inequalities."""
    random = np.random.default_rng(seed)
    centres = np.moveaxis(np.indices((8, 8, 8)) + 0.5, 0, -1)
    expected, unsure, bodies = np.zeros((8, 8, 8), bool), np.zeros((8, 8, 8), bool), []
    for _ in range(random.integers(1, 5)):
        # Equally long, so that none lies wholly inside another.
        half, middle = np.r_[random.uniform(0.8, 2, 2), 3.5], random.uniform(2, 6, 3)
        turn = np.linalg.qr(random.normal(size=(3, 3)))[0]
        depth = (half - np.abs((centres - middle) @ turn.T)).min(axis=-1)
        expected, unsure = expected | (depth > 0), unsure | (np.abs(depth) < 1e-3)
        triangles = t_junction(box(-half, half), random.integers(12), np.sort(random.random(seed % 3)))
        triangles = triangles @ turn + middle
        triangles += random.uniform(-1e-5, 1e-5, triangles.shape) * (
            random.random((len(triangles), 1, 1)) < 0.2
        )
        triangles = np.r_[triangles, triangles[random.permutation(12)[: seed % 4]]]
        bodies += [t[::-1] if random.random() < 0.3 else t for t in triangles]
    random.shuffle(bodies)
    file = saved(tmp_path / "a.stl", binary(bodies))
    assert np.array_equal(material(within(file).updated(["support.0.z=[0,4]"])) | unsure, expected | unsure)
    assert all(is_watertight(shell) and volume(shell) > 0 for (shell,) in closed_bodies(Stl(file=file)))
