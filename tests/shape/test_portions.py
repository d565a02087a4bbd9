"""A step, in which each rank makes only its own portion of the shape, finds what the whole shape gives."""

import numpy as np
import pytest
from level_samples import capsule, joined, level_of, surfaces_of
from load_samples import problem_of, rod
from mpi4py import MPI
from pytest import approx
from team import on_team

from parbuck.errors import Unfit
from parbuck.optimizer.automatic.analysis import Seen
from parbuck.physics.buckling import ModeFinder
from parbuck.physics.cut.carried import Carried
from parbuck.responses.surface.stress import SurfaceStress
from parbuck.shape import booleans
from parbuck.shape.portion import Brick
from parbuck.verify.modes.verifier import Verifier
from parbuck.verify.shape.resolutions import scale_of

each_dim = pytest.mark.parametrize("dim", [2, 3])
CELLS = [28, 16, 10]


def frame(dim):
    """With every kind of region, each of which crosses the ranks' boxes, and a solid of another modulus."""
    hole = rod([22, 8, 0], [22, 8, 10], 2) if dim == 3 else {"sphere": {"center": [22, 8], "radius": 2}}

    def along(*parts):
        return list(parts[:dim])

    return problem_of(
        CELLS[:dim],
        CELLS[:dim],
        material={"young": 1, "poisson": 0.3, "density": 1e-3},
        void=[hole],
        solid=[{"x": [0, 28], "y": [14.5, 16], "young": 3}],
        support=[
            {"x": 0, "fix": "xyz"[:dim]},
            {"x": [12, 16], "y": [7, 9], "fix": "y", "stiffness": 0.05},
        ],
        load=[
            {"y": 16, "pressure": 0.002},
            hole | {"force": along(0.02, -0.03, 0), "bearing": True},
            {"x": 14, "y": 16, "force": along(0.02, 0, 0.01)},
            {"x": [9, 19], "y": [14.5, 16], "moment": [0, 0, 0.2] if dim == 3 else 0.2},
        ],
        deflection=[{"x": 28, "y": 16, "direction": along(0, 1, 0), "max": 9}],
        optimize={"minimize": "volume", "max_stress": 1},
    )


def bars(dim, seed):
    """A truss that joins those, and a crumb in the middle."""
    shifts = np.random.default_rng(seed).uniform(-0.4, 0.4, (5, 2, dim))
    ends = [
        ([-2, 2, 5], [22, 8, 5], 1.6),
        ([22, 8, 2], [22, 8, 8], 3.6),
        ([23, 10, 5], [26, 16, 5], 1.2),
        ([14, 6, 5], [9, 16, 3], 1.3),
        ([13, 1, 5], [16, 1, 5], 0.9),
    ]
    return joined(
        *(capsule(a[:dim] + s, b[:dim] + t, r) for (a, b, r), (s, t) in zip(ends, shifts, strict=True))
    )


def _seen(comm, dim, seed):
    with surfaces_of(comm, frame(dim)) as (statics, surfaces):
        level, grid = level_of(surfaces, bars(dim, seed)), statics.model.grid
        verifier = Verifier(statics, ModeFinder(statics.model, statics.plan))
        scale = scale_of(surfaces.problem.mesh, 1.3 + seed / 3)
        seen = Seen.of(verifier, surfaces, level, scale, 1, {}, Carried(False))
        shape, state = seen.shape, seen.shape.statics
        found = {
            "counts": (seen.bodies, state.body.space.unknowns),
            "volumes": (shape.volume_fraction, surfaces.volume_fraction(level)),
            "shares": grid.total(shape.density.sum()) / seen.whole,
            "area": grid.total(shape.areas.sum()),
            "crumb": seen.crumbs.mean(axis=0),
            "compliance": shape.compliance,
            "deflection": state.deflection(0, state.softest[0]),
            "stress": grid.largest(SurfaceStress(shape, "default", 1 + 0 * shape.density).by_cell()),
        }
        state.destroy()
        return found


@each_dim
@pytest.mark.parametrize("seed", range(2))
def test_a_step_sees_the_same_on_any_number_of_ranks(dim, seed):
    one = _seen(MPI.COMM_SELF, dim, seed)
    assert one["counts"][0] == 1 and one["shares"] == approx(one["volumes"][0], rel=1e-6)
    assert one["crumb"] == approx([14.5, 1, 5][:dim], abs=0.5)
    for ranks in (2, 3, 8):
        for name, value in on_team(ranks, _seen, dim, seed).items():
            assert value == approx(one[name], rel=1e-4 if name in ("stress", "crumb") else 1e-5), (
                ranks,
                name,
            )


def _severed(comm):
    problem = frame(2).updated(["solid=[]", "deflection=[]", "load=[{x=28, y=2, force=[0, 1]}]"])
    with surfaces_of(comm, problem) as (statics, surfaces):
        level = level_of(surfaces, joined(capsule([-2, 2], [12, 8], 2), capsule([20, 2], [30, 2], 1.5)))
        verifier = Verifier(statics, ModeFinder(statics.model, statics.plan))
        with pytest.raises(Unfit, match="does not join"):
            Seen.of(verifier, surfaces, level, None, 1, {}, Carried(False))


@pytest.mark.parametrize("ranks", [1, 2, 3])
def test_all_ranks_learn_of_a_load_that_is_cut_off(ranks):
    on_team(ranks, _severed)


def _lumps(comm, dim, seed):
    """Boxes that overlap at random, in bricks that may be narrower than their margin."""
    random = np.random.default_rng(seed)
    corners = random.uniform(0, 9, (3 * dim, dim))
    whole = booleans.union(
        [booleans.box(np.c_[own, own + random.uniform(0.5, 4.5, dim)]) for own in corners], dim
    )
    planes = [np.sort(random.choice(12, n - 1, False)) + 1.0 for n in (comm.size // 2, 2, 1)[:dim]]
    brick = Brick(comm, planes, [14] * dim, np.full(dim, 2.5))
    found = map(brick.size, brick.lumps(brick.clipped(whole)))
    return sorted(found), sorted(map(booleans.size, whole.decompose()))


@each_dim
@pytest.mark.parametrize("ranks", [2, 8])
def test_the_ranks_find_the_lumps_of_a_shape(dim, ranks):
    for seed in range(10):
        found, true = on_team(ranks, _lumps, dim, seed)
        assert found == approx(true, rel=1e-6)
