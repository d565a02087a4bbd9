"""The filter's convolution, and MMA's Lagrangian in Svanberg's own form."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from kernel_samples import quick, shapes

from parbuck.kernels.design import convolve_even, mma_lagrangian

pytestmark = pytest.mark.usefixtures("each_instruction_set")


def check_convolution(shape, reach, radius):
    distances = np.linalg.norm(np.indices([r + 1 for r in reach]), axis=0)
    weights = np.maximum(0, radius - distances)
    field = np.random.default_rng(0).random([n + 2 * r for n, r in zip(shape, reach, strict=True)])
    wanted, out = np.zeros(shape), np.full(shape, np.nan)
    for start in np.ndindex(*(2 * r + 1 for r in reach)):
        window = tuple(slice(k, k + n) for k, n in zip(start, shape, strict=True))
        wanted += weights[tuple(np.abs(np.subtract(start, reach)))] * field[window]
    convolve_even(field, weights, out)
    np.testing.assert_allclose(out, wanted, rtol=1e-13)


@pytest.mark.parametrize(
    ("shape", "reach", "radius"),
    [((1, 1), (0, 0), 1), ((5, 67), (9, 9), 9.5), ((3, 4, 17), (2, 3, 4), 4.2), ((2, 3, 8), (3, 0, 0), 9)],
)
def test_convolution(shape, reach, radius):
    check_convolution(shape, reach, radius)


@quick
@given(shapes, st.lists(st.integers(0, 5), min_size=3, max_size=3), st.floats(0.5, 8))
def test_convolution_of_any_shape_and_reach(shape, reach, radius):
    check_convolution(shape, reach[: len(shape)], radius)


@pytest.mark.parametrize(("functions", "variables"), [(1, 1), (2, 7), (5, 128), (14, 301), (3, 0)])
def test_lagrangian(functions, variables):
    rng, c, k = np.random.default_rng(1), 1e-3, 1.002
    gradients = rng.standard_normal((functions, variables)) * (rng.random(variables) < 0.9)
    span = rng.uniform(0.1, 2, variables)
    low, high = np.array([[-0.6], [0.6]]) * span * rng.random((2, variables))
    low[3::11] = high[3::11] = 0
    multipliers = rng.random(functions) * (np.arange(functions) != 2)
    p, q = (span**2 * (sign * gradients + c + k * np.abs(gradients)) / 2 for sign in (1, -1))

    def twin(multipliers):
        up, down = np.sqrt(multipliers @ p), np.sqrt(multipliers @ q)
        step = np.clip(span * (down - up) / (up + down), low, high)
        return step, p @ (1 / (span - step) - 1 / span) + q @ (1 / (span + step) - 1 / span)

    step = np.full(variables, np.nan)
    change, curvature = mma_lagrangian(gradients, span, (low, high), (c, k), multipliers, step)
    np.testing.assert_allclose(step, twin(multipliers)[0], atol=1e-12)
    np.testing.assert_allclose(change, twin(multipliers)[1], atol=1e-10)
    slopes = [(twin(multipliers - h)[1] - twin(multipliers + h)[1]) / 2e-7 for h in 1e-7 * np.eye(functions)]
    np.testing.assert_allclose(curvature, slopes, rtol=1e-5, atol=1e-6)
