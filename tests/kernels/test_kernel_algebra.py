"""Linear algebra on blocks against NumPy, and the checks that guard the compiled code."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given
from kernel_samples import KINDS, SHAPES, Sample, kinds, quick, shapes

from parbuck.errors import InputError
from parbuck.kernels import algebra, library

# The last shape has rows longer than the kernels' chunks.
SAMPLES = list(product([*SHAPES, (3, 205)], [*KINDS, (np.float64, 16), (np.float32, 32), (np.float64, 40)]))


def on_owned(s, before, values):
    out = before.astype(float)
    out[s.owned] = values[s.owned]
    return out


def rows(s, block):
    return block[s.owned].reshape(-1, block.shape[-1]).astype(float)


def test_update(each_instruction_set):
    for shape, kind in SAMPLES:
        s = Sample(shape, *kind)
        x, y, scale, keep, weight = s.block(), s.block(), *s.values(2, s.columns), s.block(1)
        for kept, weighed in product((False, True), repeat=2):
            out = y.copy()
            out[s.owned] += 0 if kept else np.nan
            algebra.update(out, scale, x, keep if kept else None, weight[..., 0] if weighed else None)
            s.check(out, on_owned(s, y, kept * keep * y + (weight if weighed else 1) * scale * x))
        wanted = on_owned(s, x, 2.5 * x)
        algebra.update(x, 2.0, x, 0.5)
        s.check(x, wanted)


def test_advance(each_instruction_set):
    for shape, kind in SAMPLES:
        s = Sample(shape, *kind)
        x, p, z, (alpha, beta) = s.block(), s.block(), s.block(), s.values(2, s.columns)
        wanted = on_owned(s, x, x + alpha * p), on_owned(s, p, z + beta * p)
        algebra.advance(x, alpha, p, beta, z)
        s.check(np.array([x, p]), np.array(wanted))


def test_inner_products_leave_the_ghosts_out(each_instruction_set):
    for shape, kind in SAMPLES:
        s = Sample(shape, *kind)
        x, y, other = s.block(), s.block(), s.block(16)
        s.check(algebra.dots(x, y), (rows(s, x) * rows(s, y)).sum(axis=0))
        s.check(algebra.gram(x, y), rows(s, x).T @ rows(s, y))
        if s.columns > 1:
            s.check(algebra.gram(other, y), rows(s, other).T @ rows(s, y))


def test_combine_in_place(each_instruction_set):
    for (shape, kind), (inputs, outputs) in product(SAMPLES, [(1, 1), (3, 2)]):
        s = Sample(shape, *kind)
        if s.columns == 1 and inputs > 1:
            continue
        blocks = [s.block() for _ in range(inputs)]
        matrix = s.values(inputs * s.columns, outputs * s.columns).astype(float)
        parts = np.split(np.concatenate(blocks, axis=-1) @ matrix, outputs, axis=-1)
        wanted = [on_owned(s, block, part) for block, part in zip(blocks, parts, strict=False)]
        algebra.combine(blocks, matrix, blocks[:outputs])
        s.check(np.array(blocks[:outputs]), np.array(wanted))


@quick
@given(shapes, kinds)
def test_a_combination_transforms_the_gram_matrix(each_instruction_set, shape, kind):
    s = Sample(shape, *kind)
    x, out, matrix = s.block(), s.block(), s.values(s.columns, s.columns).astype(float)
    algebra.combine([x], matrix, [out])
    s.check(algebra.gram(out, out), matrix.T @ algebra.gram(x, x) @ matrix)


def test_long_sums_in_single_precision_stay_accurate(each_instruction_set):
    x = np.full((2, 402, 402, 8), 0.1, np.float32)
    np.testing.assert_allclose(algebra.gram(x, x), 3200, rtol=2e-5)
    np.testing.assert_allclose(algebra.dots(x, x), 3200, rtol=2e-5)


@pytest.mark.parametrize(
    ("x", "y"),
    [
        (np.zeros((2, 4, 4, 5)), np.zeros((2, 4, 4, 5))),
        (np.zeros((3, 4, 4, 8)), np.zeros((3, 4, 4, 8))),
        (np.zeros((2, 4, 4, 8), int), np.zeros((2, 4, 4, 8), int)),
        (np.zeros((2, 4, 4, 8)), np.zeros((2, 4, 5, 8))),
        (np.zeros((2, 4, 4, 8)), np.zeros((2, 4, 4, 8), np.float32)),
        (np.zeros((2, 4, 4, 8)), np.zeros((2, 4, 4, 16))[..., ::2]),
    ],
    ids=["columns", "components", "integers", "shapes", "precisions", "strides"],
)
def test_arrays_that_are_not_matching_blocks_are_refused(x, y):
    with pytest.raises(ValueError):
        algebra.dots(x, y)


def test_the_environment_chooses_the_build(each_instruction_set, monkeypatch):
    assert library.instruction_set() == each_instruction_set
    monkeypatch.setenv("PARBUCK_KERNELS", "avx1024")
    library.instruction_set.cache_clear()
    with pytest.raises(InputError, match=f"PARBUCK_KERNELS.*{each_instruction_set}"):
        library.instruction_set()
