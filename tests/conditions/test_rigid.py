"""The one rule for rigid motions, against the rank of their matrix."""

from itertools import combinations

import numpy as np
import pytest

from parbuck.conditions.rigid import Restraints, free_motions


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("seed", range(40))
def test_the_free_motions_span_the_null_space(dim, seed):
    rng = np.random.default_rng(seed)
    rows = rng.integers(0, 3 * dim)
    nodes = rng.integers(0, 3, (rows, dim)) * rng.choice([1, 40]) + rng.choice([0, 500])
    directions = (
        np.eye(dim)[rng.integers(dim, size=rows)] + (seed % 2) * np.eye(dim)[rng.integers(dim, size=rows)]
    )
    held = Restraints.at(nodes, directions / np.linalg.norm(directions, axis=1, keepdims=True))
    arms = (nodes - nodes[:1]).T
    turns = [directions.T[a] * arms[b] - directions.T[b] * arms[a] for a, b in combinations(range(dim), 2)]
    rank = np.linalg.matrix_rank([*directions.T, *turns], 1e-8) if rows else 0
    free = free_motions(held)
    assert len(free) == dim * (dim + 1) // 2 - rank
    assert all(np.abs(motion.along(held)).max(initial=0) < 1e-7 for motion in free)
    assert not free or np.linalg.matrix_rank([np.concatenate(motion) for motion in free]) == len(free)
