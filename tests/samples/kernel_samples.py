"""Random blocks for the kernels. The twins see a ghosted block as a whole mesh, and keep its owned rows."""

from functools import cache
from itertools import combinations, product

import numpy as np
import reference
from hypothesis import HealthCheck, settings
from hypothesis import strategies as st
from scipy import sparse

from parbuck.physics.bodies.element import Element

SPACING = (1.0, 1.7, 0.6)
# Owned nodes. The rows are shorter than a vector, or end one or more lanes into a further one.
SHAPES = [(1, 1), (4, 15), (3, 37), (1, 1, 1), (3, 2, 17), (2, 4, 7)]
KINDS = list(product((np.float32, np.float64), (1, 8, 16, 24, 40)))

quick = settings(
    max_examples=20, derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)
shapes = st.builds(
    lambda across, along: (*across, along),
    st.lists(st.integers(1, 4), min_size=1, max_size=2),
    st.integers(1, 35),
)
kinds = st.sampled_from(KINDS)


class Sample:
    """Random data on one rank's nodes, with `shape` owned ones."""

    def __init__(self, shape, dtype=np.float64, columns=1, incompatible=True):
        self.dim, self.dtype, self.columns = len(shape), np.dtype(dtype), columns
        self.shape, self.ghosted = shape, tuple(n + 2 for n in shape)
        self.owned = (slice(None),) + (slice(1, -1),) * self.dim
        self.rng = np.random.default_rng([*shape, columns])
        self.element, self.mesh = _element(self.dim, incompatible), _mesh(shape, incompatible)

    def values(self, *shape):
        return self.rng.uniform(-1, 1, shape).astype(self.dtype)

    def block(self, columns=None):
        return self.values(self.dim, *self.ghosted, columns or self.columns)

    def free(self):
        return (self.rng.random((self.dim, *self.ghosted)) < 0.8).astype(self.dtype)

    def without_ghosts(self, array):
        out = np.zeros_like(array)
        out[self.owned] = array[self.owned]
        return out

    def cells(self, array):
        """(lead, cell) of ghosted cell data, whose last layer has no cell."""
        return array[(slice(None),) + (slice(0, -1),) * self.dim].reshape(len(array), -1).astype(float)

    def owned_cells(self, values):
        """(lead, *shape) of values (lead, cell)."""
        return values.reshape(-1, *self.mesh.cells)[(slice(None),) + (slice(1, None),) * self.dim]

    def scaled(self, stress):
        """Stresses (cell, axis, axis) as the kernels take them."""
        h, dim = self.mesh.spacing, self.dim
        axes = [(a, a) for a in range(dim)] + list(combinations(range(dim), 2))
        rows = [stress[:, a, b] * 4 * np.prod(h) / (4**dim * h[a] * h[b]) for a, b in axes]
        values = np.pad(np.reshape(rows, (-1, *self.mesh.cells)), [(0, 0)] + [(0, 1)] * dim)
        return values.astype(self.dtype)

    def check(self, actual, wanted):
        tolerance = 200 * np.finfo(self.dtype).eps * max(np.abs(wanted).max(initial=0), 1)
        assert np.shape(actual) == np.shape(wanted)
        assert np.abs(actual - wanted).max(initial=0) <= tolerance, (self.shape, self.dtype, self.columns)


@cache
def _element(dim, incompatible):
    return Element(np.array(SPACING[:dim]), 0.3, True, incompatible)


@cache
def _mesh(shape, incompatible):
    return reference.Mesh(tuple(n + 1 for n in shape), SPACING[: len(shape)], incompatible=incompatible)


def times(matrix, block):
    return (matrix @ block.reshape(-1, block.shape[-1]).astype(float)).reshape(block.shape)


def stencil_matrix(stencil):
    """A stencil as a matrix on its ghosted nodes, without the entries that point past them."""
    entries = np.moveaxis(stencil, (-4, -3, -2), (0, 1, 2))
    extents, (na, nb) = entries.shape[3:], entries.shape[1:3]
    numbers = np.arange(np.prod(extents)).reshape(extents)
    around, dim, size = np.pad(numbers, 1, constant_values=-1), len(extents), numbers.size
    pairs = list(product(range(dim), repeat=2)) if nb > 1 else [(a, a) for a in range(dim)]
    triples = []
    for values, offset in zip(entries, product(range(3), repeat=dim), strict=True):
        other = around[tuple(slice(k, k + n) for k, n in zip(offset, extents, strict=True))]
        kept = other >= 0
        triples += [
            (values[a % na, b % nb][kept], a * size + numbers[kept], b * size + other[kept]) for a, b in pairs
        ]
    values, rows, columns = map(np.concatenate, zip(*triples, strict=True))
    return sparse.csr_matrix((values.astype(float), (rows, columns)), (dim * size,) * 2)
