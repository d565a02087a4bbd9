"""Splines on a whole lattice, against SciPy's."""

import numpy as np
import pytest
from pytest import approx
from scipy import ndimage

from parbuck.kernels import lattice

pytestmark = [pytest.mark.usefixtures("each_instruction_set"), pytest.mark.parametrize("dim", [2, 3])]


def test_a_spline_on_a_lattice_is_scipys(dim):
    random = np.random.default_rng(dim)
    values, points = random.normal(size=(5, 6, 7)[:dim]), random.uniform(0.51, 3.49, (40, dim))

    def twin(places):
        return ndimage.map_coordinates(values, places.T, order=2, prefilter=False)

    slopes = [(twin(points + step) - twin(points - step)) / 2e-6 for step in 1e-6 * np.eye(dim)]
    assert lattice.on_lattice(values, points) == approx(np.transpose([twin(points), *slopes]), abs=1e-6)
    origin, spacing = np.arange(dim) - 4.0, np.arange(dim) + 0.5
    found = lattice.on_lattice(values, origin + points * spacing, origin, spacing)
    assert found * np.r_[1, spacing] == approx(np.transpose([twin(points), *slopes]), abs=1e-6)
    assert lattice.on_lattice(values, np.full((1, dim), -9.0))[0, 0] == approx(
        twin(np.full((1, dim), 0.5))[0]
    )
    amounts = random.normal(size=len(points))
    assert np.vdot(lattice.onto_lattice(0 * values, points, amounts), values) == approx(
        amounts @ twin(points)
    )


def test_products_and_factors_are_spread_as_single_amounts_are(dim):
    random, shape = np.random.default_rng(dim), (5, 6, 7)[:dim]
    points, factors = random.uniform(0, 6, (40, dim)), random.normal(size=shape)
    firsts, seconds = random.normal(size=(3, 40)), random.normal(size=(5, 40))
    found = lattice.products_onto_lattice(shape, points, firsts, seconds)
    for j, k in np.ndindex(3, 5):
        own = lattice.onto_lattice(np.ones(shape), points, firsts[j] * seconds[k], factors)
        assert own == approx(1 + factors * found[..., j, k])


def test_samples_along_each_axis_are_the_splines_values(dim):
    random = np.random.default_rng(dim)
    found = values = random.normal(size=(5, 6, 11)[-dim:])
    places = [random.uniform(0, n - 2, n + 2) for n in values.shape]
    for axis, own in enumerate(places):
        found = lattice.sampled(found, axis, own.astype(int), own % 1)
    at = np.array(np.meshgrid(*places, indexing="ij")) + 0.5
    assert found == approx(ndimage.map_coordinates(values, at, order=2, prefilter=False))


def test_sharpening_takes_off_the_second_differences(dim):
    values = np.random.default_rng(dim).normal(size=(5, 6, 11)[-dim:])
    bends = (np.pad(np.diff(values, 2, k), np.eye(dim, dtype=int)[:, [k, k]]) for k in range(dim))
    assert lattice.sharpened(values, 0.3) == approx(values - 0.3 * sum(bends))
