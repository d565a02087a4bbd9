"""The searches for what is near, against sums over all pairs."""

import numpy as np
import pytest
from pytest import approx

from parbuck.kernels.nearness import nearest_on_lattice, surface_means

pytestmark = [pytest.mark.usefixtures("each_instruction_set"), pytest.mark.parametrize("dim", [2, 3])]


@pytest.mark.parametrize("as_simplices", [False, True])
def test_the_nearest_item_to_each_point_of_a_lattice(dim, as_simplices):
    random, shape, spacing = np.random.default_rng(dim), (7, 5, 6)[:dim], np.array([0.5, 0.8, 0.6][:dim])
    items = random.uniform(-1, 4, (12, 1, dim)) + random.random((12, dim if as_simplices else 1, dim)) / 2
    shares = np.array([own for own in np.ndindex((41,) * items.shape[1]) if sum(own) == 40]) / 40
    places = np.moveaxis(np.indices(shape), 0, -1) * spacing
    distances = np.linalg.norm(places[..., None, None, :] - shares @ items, axis=-1).min(axis=-1)
    found, nearest = nearest_on_lattice(items, shape, spacing, 1.0)
    assert found == approx(distances.min(axis=-1).clip(max=1), abs=0.01 if as_simplices else 1e-12)
    assert np.array_equal(nearest >= 0, found < 1)
    assert np.take_along_axis(distances, nearest[..., None], -1)[found < 1, 0] == approx(
        found[found < 1], abs=0.01
    )


def test_the_means_over_a_surface(dim):
    random = np.random.default_rng(dim)
    points, normals, values = (
        random.uniform(-3, 3, (200, dim)),
        random.normal(size=(200, dim)),
        random.normal(size=(200, 2)),
    )
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    chords = points - points[:, None]
    each = np.einsum("ija,ija->ij", chords, normals + normals[:, None]) / 2
    near = 1 - (chords**2).sum(axis=2) / 1.7**2 - (each / 0.9) ** 2
    weights = (near.clip(0) * (normals @ normals.T).clip(0)) ** 2
    weights /= weights.sum(axis=1, keepdims=True)
    sags, means = surface_means(points, normals, values, 1.7, 0.9)
    assert means == approx(weights @ values)
    assert sags == approx((weights * each).sum(axis=1))
    assert surface_means(2 * normals, normals, values, 1.7, 0.9)[0] == approx(0, abs=1e-12)


def test_crowded_points_get_narrower_bins_and_only_the_wanted_ones_get_means(dim):
    random = np.random.default_rng(dim)
    points, values = random.uniform(-2, 2, (900, dim)), random.normal(size=(900, 4))
    weights = (1 - ((points - points[:501, None]) ** 2).sum(axis=2) / 1.9**2).clip(0) ** 2
    means = surface_means(points, np.eye(dim)[[0] * 900], values, 1.9, np.inf, 501)[1]
    assert means == approx(weights @ values / weights.sum(axis=1, keepdims=True))
