"""Large shapes are solved by cycles and warm searches. Here small ones are, and must match their factors."""

from unittest import mock

import numpy as np
import pytest
from level_samples import capsule, joined, level_of, surfaces_of
from load_samples import problem_of
from shape_samples import strut
from team import on_team

import parbuck
from parbuck.kernels.incomplete import Incomplete
from parbuck.linalg.direct.budget import ENTRIES, Use
from parbuck.optimizer.automatic.analysis import Seen
from parbuck.physics.buckling import ModeFinder
from parbuck.physics.cut import carried
from parbuck.verify.modes.verifier import Verifier
from parbuck.verify.shape.resolutions import scale_of


def _factors(comm, entries, overshoot=False):
    """With `overshoot`, the first smoother of each matrix diverges."""

    class Smoother(Incomplete):
        def __init__(self, A, widened, share):
            super().__init__(
                A._replace(entries=A.entries / (50 if overshoot and share < 1 else 1)), widened, share
            )

    problem = strut(np.random.default_rng(1), 3, length=20.0)
    with (
        mock.patch.dict(ENTRIES, dict.fromkeys(Use, entries)),
        mock.patch("parbuck.linalg.operators.sparse.Incomplete", Smoother),
    ):
        found = parbuck.analyze(problem.updated(["buckling.modes=4"]), part=True, comm=comm).summary
    return [found["compliance"], *found["verified_load_factors"]]


@pytest.fixture(scope="module")
def factorized():
    return on_team(1, _factors, 1e8)


@pytest.mark.parametrize(("ranks", "overshoot"), [(1, False), (2, True), (3, False)])
def test_cycles_and_modes_from_the_last_resolution(factorized, ranks, overshoot):
    found = on_team(ranks, _factors, 3e5, overshoot)
    assert found == pytest.approx(factorized, rel=2e-3) and found != factorized


def _steps(comm, small):
    """The factors of two bars, of which first one is the weaker, and then the other."""
    problem = problem_of(
        [40, 24],
        [40, 24],
        support=[{"x": 0, "fix": "xy"}],
        solid=[{"x": [37, 40], "y": [10, 14]}],
        load=[{"x": 40, "y": [10, 14], "force": [-1, 0]}],
        optimize={"minimize": "volume", "min_buckling": 1},
    )
    memory, found = carried.Carried(hunts=False), []
    with surfaces_of(comm, problem) as (statics, surfaces), mock.patch.object(carried, "SMALL", small):
        verifier = Verifier(statics, ModeFinder(statics.model, statics.plan))
        for upper in 1.0, 1.1, 1.5:
            level = level_of(
                surfaces, joined(capsule([0, 3], [38, 12], 1.2), capsule([0, 21], [38, 12], upper))
            )
            statics.timers.counts["coarse_solves"] = 0
            seen = Seen.of(verifier, surfaces, level, scale_of(problem.mesh, 1), 8, {"default": 1}, memory)
            found.append([statics.timers.counts["coarse_solves"], *seen.shape.load_factors[:2]])
            seen.shape.statics.destroy()
    return np.array(found)


@pytest.mark.parametrize("ranks", [1, 2, 3])
def test_modes_from_the_last_step(ranks):
    warm, cold = (on_team(ranks, _steps, small) for small in (0, np.inf))
    assert cold[:, 0].all() and not warm[1:, 0].any()
    assert warm[:, 1] == pytest.approx(cold[:, 1], rel=1e-3)
    assert warm[:, 2] == pytest.approx(cold[:, 2], rel=0.02)
