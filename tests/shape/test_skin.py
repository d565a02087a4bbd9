"""The smooth surface of a part: closed, true to its cells, and as strong as they are."""

import io
import itertools

import numpy as np
import pytest
import trimesh
from sampling import sample
from scipy import ndimage, spatial

import parbuck
from parbuck.errors import InputError
from parbuck.shape.smoothing.skin import skin


def free_skin(cells):
    return skin(cells, np.zeros_like(cells), np.ones_like(cells))


def sampled(surface, cells, times):
    return sample(surface.vertices, surface.faces, cells.shape, tuple(times * n for n in cells.shape))


def outline(surface):
    """The points halfway up the walls of a 2D part."""
    return surface.vertices[surface.vertices[:, 2] == 0.5, :2]


def refined(cells, times):
    return np.kron(cells, np.ones((times,) * cells.ndim, bool))


def through_stl(surface):
    """The mesh that trimesh reads from a binary STL, checked to be a closed, outward manifold."""
    data = trimesh.Trimesh(surface.vertices, surface.faces, process=False).export(file_type="stl")
    mesh = trimesh.load(io.BytesIO(data), file_type="stl")
    assert mesh.is_watertight and mesh.is_winding_consistent and mesh.volume > 0
    assert len(mesh.vertices) == len(surface.vertices)
    assert mesh.area_faces.min() > 1e-5
    return mesh


def piercings(surface):
    """How many edges pass through a triangle."""

    def side(a, b, c, d):
        return np.sum(np.cross(b - a, c - a) * (d - a), axis=1)

    mesh = trimesh.Trimesh(surface.vertices, surface.faces, process=False)
    edges = mesh.vertices[mesh.edges_unique]
    trees = spatial.cKDTree(edges.mean(axis=1)), spatial.cKDTree(mesh.triangles_center)
    near = trees[0].sparse_distance_matrix(trees[1], 0.75, output_type="ndarray")
    (p, q), (a, b, c) = edges[near["i"]].transpose(1, 0, 2), mesh.triangles[near["j"]].transpose(1, 0, 2)
    crosses = side(a, b, c, p) * side(a, b, c, q) < -1e-14
    p, q, a, b, c = (point[crosses] for point in (p, q, a, b, c))
    turns = np.array([side(p, q, a, b), side(p, q, b, c), side(p, q, c, a)])
    return np.count_nonzero((turns > 1e-12).all(axis=0) | (turns < -1e-12).all(axis=0))


def well_composed(cells):
    """Fills every block of 2 x 2 (x 2) cells whose solid or void falls apart, until none does."""
    cells = cells.copy()
    shapes = [s for s in itertools.product(*({1, min(n, 2)} for n in cells.shape)) if s.count(2) > 1]
    while True:
        before = cells.sum()
        for shape in shapes:
            windows = np.lib.stride_tricks.sliding_window_view(cells, shape)
            blocks = windows.reshape(*windows.shape[: cells.ndim], -1)
            for kind in (blocks, ~blocks):
                for corner in np.argwhere((kind.sum(axis=-1) == 2) & (kind & kind[..., ::-1]).any(axis=-1)):
                    cells[tuple(map(slice, corner, corner + shape))] = True
        if cells.sum() == before:
            return cells


def random_part(seed, shape):
    """A part with many members one or two cells thick, its exact cells, and its room."""
    random = np.random.default_rng(seed)

    def blobs(share):
        field = ndimage.gaussian_filter(random.normal(size=shape), 1.1, mode="wrap")
        return field < np.quantile(field, share)

    labels, _ = ndimage.label(well_composed(blobs(0.5 if len(shape) == 2 else 0.3)))
    cells = labels == 1 + np.bincount(labels.ravel())[1:].argmax()
    return cells, cells & blobs(0.15), cells | ~blobs(0.15)


def strut(rise, run):
    """A face-connected line one cell thick, with ``run`` cells to each of its steps."""
    cells = np.zeros((rise * run + 1, rise), bool)
    for step in range(rise):
        cells[step * run : (step + 1) * run + 1, step] = True
    return cells


def test_sampling_finds_the_centres_in_a_tetrahedron():
    vertices = np.array([(0, 0, 0), (4, 0, 0), (0, 3, 0), (0, 0, 2.0)])
    faces = np.array([(0, 2, 1), (0, 1, 3), (0, 3, 2), (1, 2, 3)])
    x, y, z = (np.indices((7, 7, 7)) + 0.5) / 7
    assert np.array_equal(sample(vertices, faces, (4, 3, 2), (7, 7, 7)), x + y + z < 1)


@pytest.mark.parametrize("margin", [0, 2])
@pytest.mark.parametrize("size", [(1, 1), (5, 3), (1, 1, 1), (4, 3, 2), (6, 5, 1), (1, 1, 7)])
def test_a_box_stays_that_box(size, margin):
    mesh = through_stl(free_skin(np.pad(np.ones(size, bool), margin)))
    a, b, c = (*size, 1)[:3]
    assert (mesh.volume, mesh.area) == pytest.approx((a * b * c, 2 * (a * b + b * c + c * a)))
    assert mesh.bounds[0] == pytest.approx([margin, margin, margin * (len(size) == 3)])
    assert len(mesh.faces) == 2 * round(mesh.area)


def test_an_empty_part_is_refused():
    with pytest.raises(InputError, match="empty"):
        free_skin(np.zeros((3, 3), bool))


@pytest.mark.parametrize("run", [1, 2, 4])
def test_stairs_become_a_straight_band_of_their_area(run):
    cells = np.pad(strut(16, run), 2)
    x, y = outline(free_skin(cells)).T - 2
    away_from_ends = (abs(y - 8) < 3) & (abs(x - 8 * run) < 3 * run)
    above_axis = (y - (x - 0.5) / run)[away_from_ends]
    assert abs(above_axis) == pytest.approx((run + 1) / run / 2, abs=0.1)  # The cells stray by up to 0.5.


def test_a_disc_becomes_round():
    cells = np.hypot(*(np.indices((30, 30)) - 14.5)) < 12
    assert np.hypot(*(outline(free_skin(cells)) - 15).T) == pytest.approx(
        np.sqrt(cells.sum() / np.pi), abs=0.25
    )


@pytest.mark.parametrize("dim", [2, 3])
def test_straight_members_are_not_thinned_at_their_joints(dim):
    cells = np.zeros((15, 15, 5)[:dim], bool)
    plane = cells if dim == 2 else cells[..., 2]
    plane[1:-1, 1::6] = plane[1::6, 1:-1] = True
    surface = free_skin(cells)
    assert sampled(surface, cells, 9)[refined(cells, 9)].all()
    assert 1 < surface.volume() / cells.sum() < 1.005


def test_a_thin_member_keeps_its_volume_beside_a_thick_one():
    cells = np.zeros((44, 24, 9), bool)
    cells[8:41, 4:20, 4] = strut(16, 2)
    cells |= np.linalg.norm(np.indices(cells.shape).T - [6, 6, 4], axis=-1).T < 4.2
    surface = free_skin(cells)
    inside = sample(surface.vertices, surface.faces, cells.shape, (44 * 7, 24 * 7, 9 * 41))
    assert inside[7 * 14 : 7 * 36].mean() == pytest.approx(cells[14:36].mean(), rel=0.01)


@pytest.mark.parametrize("shape", [(26, 20), (10, 9, 8), (12, 12, 1)])
@pytest.mark.parametrize("seed", range(4))
def test_a_random_part_is_one_closed_body_true_to_its_cells(seed, shape):
    cells, exact, room = random_part(seed, shape)
    surface = skin(cells, exact, room)
    mesh = through_stl(surface)
    assert mesh.volume == pytest.approx(cells.sum(), rel=0.005)
    assert (mesh.bounds[0] >= 0).all() and (mesh.bounds[1] <= (*shape, 1)[:3]).all()
    assert ndimage.label(sampled(surface, cells, 3))[1] == 1
    assert np.array_equal(sampled(surface, cells, 1), cells)
    inside = sampled(surface, cells, 9)
    assert inside[refined(exact, 9)].all()
    assert not inside[refined(~room, 9)].any()
    if seed == 0:
        assert piercings(surface) == 0


def test_a_2d_part_has_upright_walls_and_flat_caps():
    normals = through_stl(skin(*random_part(0, (26, 20)))).face_normals
    assert np.minimum(abs(normals[:, 2]), 1 - abs(normals[:, 2])).max() < 1e-9


def test_faces_on_the_boundary_of_the_domain_stay_there():
    cells = np.indices((9, 9, 9)).sum(axis=0) < 8
    mesh = through_stl(free_skin(cells))
    on_floor = (mesh.triangles[..., 2] == 0).all(axis=1)
    assert mesh.area_faces[on_floor].sum() == pytest.approx(cells[..., 0].sum(), rel=0.15)
    assert mesh.triangles[mesh.face_normals[:, 2] < -0.9][..., 2].max() == 0


@pytest.mark.parametrize("shape", [(14, 20), (6, 9, 8)])
def test_a_symmetric_part_has_a_symmetric_surface_every_time(shape):
    masks = [np.concatenate([mask, mask[::-1]]) for mask in random_part(1, shape)]
    vertices = skin(*masks).vertices
    mirrored = vertices * [-1, 1, 1] + [2 * shape[0], 0, 0]
    assert spatial.cKDTree(vertices).query(mirrored)[0].max() < 1e-9
    assert np.array_equal(skin(*masks).vertices, vertices)


@pytest.mark.parametrize("shape", [(12, 12), (5, 5, 5)])
@pytest.mark.parametrize("pinned", [False, True])
def test_cells_that_meet_at_edges_and_corners_still_give_a_manifold(shape, pinned):
    cells = np.random.default_rng(0).random(shape) < 0.6
    surface = skin(cells, cells & pinned, cells | (not pinned))
    assert through_stl(surface).volume == pytest.approx(cells.sum(), rel=0.02)
    assert piercings(surface) == 0


def test_legs_one_cell_thick_are_as_strong_as_their_cells():
    cells = np.zeros((18, 27), bool)
    cells[:8, :25], cells[7:9, 24:] = strut(8, 3).T, True
    cells |= cells[::-1]
    exact = cells & np.isin(np.arange(27), [0, 26])

    def analyzed(density):
        tables = {
            "domain": {"size": [18, 27], "cells": list(density.shape)},
            "material": {"young": 1e4, "poisson": 0.3, "void_ratio": 1e-10},
            "support": [{"y": 0, "fix": "xy"}],
            "load": [{"x": [8, 10], "y": 27, "force": [0, -1]}],
        }
        return parbuck.analyze(parbuck.Problem.from_dict(tables), density.astype(float), level=1, modes=2)

    inside = sampled(skin(cells, exact, np.ones_like(cells)), cells, 3)
    coarse, fine = analyzed(cells), analyzed(inside)
    assert inside.mean() == pytest.approx(cells.mean(), rel=0.02)
    assert fine.load_factors[0] > 0.98 * coarse.load_factors[0]
    assert fine.compliance < 1.02 * coarse.compliance
