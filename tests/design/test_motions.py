"""A motion shifts or swells a member as a whole, keeps a mirror, and is the same on any number of ranks."""

import numpy as np
import pytest
from level_samples import capsule, level_of, surfaces_of, whole_level
from load_samples import problem_of
from mpi4py import MPI
from pytest import approx
from team import on_team

from parbuck.shape import booleans

each_dim = pytest.mark.parametrize("dim", [2, 3])


def box(dim, *overrides):
    tables = {
        "support": [{"x": 0, "fix": "xyz"[:dim]}],
        "optimize": {"minimize": "volume", "max_compliance": 1},
    }
    return problem_of([24, 14, 8][:dim], [24, 14, 8][:dim], **tables).updated(overrides)


@each_dim
@pytest.mark.parametrize(("shift", "swell"), [(0.1, 0), (0, 0.1)])
def test_a_rod_that_is_far_thinner_than_the_splines_are_wide_shifts_or_swells(dim, shift, swell):
    with surfaces_of(MPI.COMM_SELF, box(dim)) as (_, surfaces):
        level = level_of(surfaces, capsule([-9, 6.3, 4.1][:dim], [33, 6.3, 4.1][:dim], 0.9))
        motion = np.full(surfaces.motions.shape, 1.0 * swell)
        motion[1] += shift
        motion[1 + dim] -= shift
        before, after = (
            booleans.bounds(surfaces.as_part(own)().closed)
            for own in (level, surfaces.shifted(level, motion))
        )
    assert (after - before)[:, 1] == approx([shift - swell, shift + swell], abs=0.015)


def _moved(comm, dim):
    problem = box(dim, "design.mirror=y", "domain.padding={x=[3, 0], y=[0, 2]}")
    with surfaces_of(comm, problem) as (statics, surfaces):
        grid, motions = statics.model.grid, surfaces.motions
        level = level_of(surfaces, capsule([-9, 7, 4][:dim], [20, 7, 4][:dim], 2))
        noise = np.random.default_rng(0).normal(size=(2 * dim, *np.add(grid.cells, 1)))
        motion = motions.unfolded(noise[:, *grid.box])
        assert np.array_equal(motions.unfolded(motions.folded(motion)), motion)
        own, wide = surfaces.levels.own, surfaces.levels.level(level)
        change, places = motions.change(motion, wide, own), own.all_places().reshape(-1, dim)
        inner, weights = wide.lattice.index_of(own), np.sin(places @ [1, 2, 3][:dim])
        slopes = np.array([along[inner].ravel() for along in np.gradient(wide.values, *own.spacing)]).T
        pulled = motions.pulled(weights[None], places, slopes)
        return whole_level(comm, surfaces, change), grid.total(
            [weights @ change.ravel(), np.vdot(pulled, motion)]
        )


@each_dim
def test_it_keeps_its_mirror_and_has_its_transpose_on_any_number_of_ranks(dim):
    (one, sums), *others = (on_team(ranks, _moved, dim) for ranks in (1, 2, 3))
    assert one == approx(np.flip(one, 1), abs=1e-4) and np.abs(one).max() > 0.3
    for change, (work, transposed) in [(one, sums), *others]:
        assert change == approx(one, abs=1e-6) and work == approx(transposed)
