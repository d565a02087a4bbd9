"""While a design is soft, its modes and adjoints stop at a coarser level."""

from dataclasses import replace

import numpy as np
import pytest
import reference
from numerics_samples import RANKS, analysed, body, designs_of, finder_of
from scipy import ndimage
from team import on_team

from parbuck.optimizer.automatic import tuning
from parbuck.physics.plan import edge_level
from parbuck.responses.buckling import LoadFactors

CELLS = [96, 24]
PROBLEM = body(CELLS, CELLS, [-1, 0], "buckling={level=3, modes=3, constrained=1, refinements=3}")
DESIGN = ndimage.gaussian_filter(np.random.default_rng(0).uniform(-2, 3, CELLS), 5).clip(0.2, 1)


def _first(comm, finest):
    with analysed(comm, PROBLEM, DESIGN) as (statics, state):
        found = LoadFactors(PROBLEM.cases[0], finder_of(statics), PROBLEM.buckling).evaluate(
            replace(state, finest=finest)
        )
        return found.modes[0].factors[0], designs_of(statics.model, found.gradients())[0]


@pytest.mark.parametrize("finest", [2, 3])
def test_the_factor_is_that_levels_own_and_the_gradient_points_the_same_way(finest):
    wanted, (_, fine) = reference.Structure(PROBLEM, DESIGN).modes(1, finest)[0][0], on_team(1, _first, 1)
    for ranks in RANKS:
        factor, gradient = on_team(ranks, _first, finest)
        assert factor == pytest.approx(wanted, rel=1e-3)
        gradient, smooth = (ndimage.gaussian_filter(own, 2 ** (finest - 1)) for own in (gradient, fine))
        assert np.linalg.norm(gradient - smooth) < 0.15 * np.linalg.norm(smooth)


@pytest.mark.parametrize("radius", [1.8, 2.5, 3.5, 7, 20])
def test_the_level_only_gets_finer_as_the_edges_sharpen(radius):
    problem = PROBLEM.updated([f"design.filter_radius={radius}"])
    levels = [edge_level(problem, beta, 3) for beta in np.linspace(*tuning.BETAS, 50)]
    assert levels == sorted(levels, reverse=True) and levels[0] == (
        1 if radius < 3 else 2 if radius < 6 else 3
    )
    assert 2 ** (levels[-1] - 1) <= max(1, 0.3 * radius)
