"""Every response of a moving shape, against central differences of whole analyses of the moved surface."""

from unittest import mock

import numpy as np
import pytest
from joint_samples import fitted_frame
from level_samples import capsule, joined, level_of, surfaces_of
from load_samples import disc, gauge, problem_of, rod
from team import on_team

from parbuck.collective import Guard
from parbuck.design.surface.handles import Handles
from parbuck.optimizer.automatic.analysis import Seen
from parbuck.physics.buckling import ModeFinder
from parbuck.physics.cut.carried import Carried
from parbuck.responses.goal import goal_of
from parbuck.responses.own import OwnResponse
from parbuck.responses.response import Values
from parbuck.responses.surface.stress import EXPONENTS, SurfaceStress
from parbuck.verify.modes.verifier import Verifier
from parbuck.verify.shape.resolutions import scale_of

STEP = 0.02  # cells. A vertex that crosses a point of the lattice changes the facets, so less is noisier.


def frame(dim):
    """Two bars from a pin and a roller to a stiffer pad, on cells that are not square."""
    hole = disc(3, 4.5, 1.4) if dim == 2 else rod([3, 4.5, 0], [3, 4.5, 5], 1.4)
    boss = disc(3, 4.5, 2.6) if dim == 2 else rod([3, 4.5, 1], [3, 4.5, 4], 2.6)
    pad = {"x": [19, 22], "y": [9, 12]} | ({"z": [1, 4]} if dim == 3 else {})
    return problem_of(
        [22, 15, 5][:dim],
        [22, 12, 5][:dim],
        domain={"padding": {"x": [1, 0]}},
        material={"density": 2e-3},
        void=[hole],
        solid=[boss, pad | {"young": 2500}, {"x": [0, 2], "y": [11, 15]}],
        support=[hole | {"pin": True, "fix": "z" * (dim == 3)}, {"x": 0, "y": [11, 15], "fix": "xyz"[:dim]}],
        load=[
            pad | {"force": [-0.1, -0.5, 0.02][:dim], "case": "a", "reversible": True},
            {"gravity": [-1, -3, 0][:dim], "case": "a", "constant": True},
            {"gravity": [-2, -4, 1][:dim], "case": "b"},
        ],
        mass=[pad | {"mass": 0.01}],
        deflection=[gauge("y", **pad)],
        optimize={
            "minimize": "compliance",
            "max_mass": 9,
            "min_buckling": 2,
            "min_frequency": 1,
        },
        solver={"adjoint_tolerance": 1e-6, "eigen_tolerance": 1e-7},
    )


def _own(design):
    """Linear in the density and in the displacement."""
    weights = np.zeros_like(design.displacement())
    weights[1] = (
        (abs(design.nodes[0] - 20) < 1.1)
        * (abs(design.nodes[1] - 10.6) < 1)
        * (abs(design.nodes[-1] - 2.5) < 1 if len(weights) == 3 else 1)
    )
    sag, gradient = design.response(weights, "b")
    return sag - design.comm.allreduce(design.density.sum()) / 1000, gradient - 1 / 1000


def _slopes(comm, problem, bars, respond, width):
    """For each of the values that `respond` gives: its gradients' slopes along a smooth move, and its own."""
    with surfaces_of(comm, problem) as (statics, surfaces):
        finder, grid, dim = ModeFinder(statics.model, statics.plan), statics.model.grid, problem.mesh.dim
        goal = goal_of(statics, finder, {"own": OwnResponse("own", _own, Guard(comm))})
        level = level_of(surfaces, joined(*(capsule(a[:dim], b[:dim], r) for a, b, r in bars)))
        for _ in range(20):
            level = surfaces.faired(level)
        x, y, *_ = np.ogrid[grid.box]
        fields = [1 + np.sin(x / 3 + y / 2 + way / 2) * statics.model.setup.inside for way in range(2 * dim)]
        move, scale = surfaces.motions.unfolded(np.array(fields)), scale_of(problem.mesh, width)

        def look(share):
            moved = surfaces.shifted(level, share * move)
            seen = Seen.of(
                Verifier(statics, finder),
                surfaces,
                moved,
                scale,
                2,
                dict.fromkeys(problem.cases, 0),
                Carried(False),
            )
            handles = Handles(surfaces, moved, seen.shape.points, seen.shape.areas)
            found = [
                own.values
                if share
                else grid.total(np.tensordot(handles.pulled(own.gradients()), move, 1 + dim))
                for own in respond(seen, goal)
            ]
            seen.shape.statics.destroy()
            return found

        return [
            (own[:count], (ahead[:count] - behind[:count]) / (2 * STEP))
            for own, ahead, behind in zip(*map(look, (0, STEP, -STEP)), strict=True)
            for count in [None if len(own) == len(ahead) == len(behind) else 1]  # a far mode may come and go
        ]


def _all_but_stress(seen, goal):
    return [seen.values(own) for own in goal.responses]


def _peak(seen, goal):
    """The logarithm of the stress's norm over the designed surface, with the gradient of a single block."""
    shape, exponent = seen.shape, EXPONENTS[-1]
    stress = SurfaceStress(shape, "default", np.ones(shape.density.shape))
    with mock.patch("parbuck.responses.surface.stress.MOST_BLOCKS", 1):
        found = stress.values(peak := stress.values(1, 0.01).values.max(), 0.01)
    powers = shape.model.grid.total(shape.areas @ found.uses**exponent)
    norm = np.array([np.log(peak) + np.log(powers) / exponent])
    return [Values(norm, lambda: found.gradients() / peak)]


@pytest.mark.parametrize(("dim", "ranks"), [(2, 1), (2, 3), (3, 2)])
def test_mass_compliance_deflections_frequencies_factors_and_a_callers_own(dim, ranks):
    """The gradients are the continuum's, so they carry the error of the splines, which are coarser in 3D."""
    lower = 1.15 if dim == 2 else 1.3  # slender enough for its second mode to count after either move
    bars = [([3, 4.5, 2.5], [20, 10.5, 2.5], lower), ([1, 13, 2.5], [20, 10.5, 2.5], 1.1)]
    found = on_team(ranks, _slopes, frame(dim), bars, _all_but_stress, 1 / 3 if dim == 2 else 3 / 4)
    assert len(found) == 7
    for slopes, differences in found:
        error = np.linalg.norm(slopes - differences) / np.linalg.norm(differences)
        assert error < (0.02 if dim == 2 else 0.15)


def _stated(seen, goal):
    return [seen.values(own) for own in goal.responses if not isinstance(own, OwnResponse)]


@pytest.mark.parametrize(
    ("kind", "dim", "ranks"), [("held", 2, 3), ("free", 2, 1), ("half", 2, 2), ("free", 3, 2)]
)
def test_so_they_do_with_every_kind_of_table(kind, dim, ranks):
    problem = fitted_frame(dim, kind, solver={"adjoint_tolerance": 1e-6, "eigen_tolerance": 1e-7})
    bars = [([3, 4.5, 2.5], [20, 10.5, 2.5], 1.3), ([1, 13, 2.5], [20, 10.5, 2.5], 1.1)]
    found = on_team(ranks, _slopes, problem, bars, _stated, 1 / 3 if dim == 2 else 3 / 4)
    assert len(found) == 8
    for slopes, differences in found:
        error = np.linalg.norm(slopes - differences) / np.linalg.norm(differences)
        assert error < (0.02 if dim == 2 else 0.15)


def test_an_extrusion_whose_facets_merge():
    problem = problem_of(
        [20, 8, 6],
        [20, 8, 6],
        support=[{"x": 0, "fix": "xyz"}],
        solid=[{"x": [18, 20]}],
        load=[{"x": 20, "force": [0, 0, -1], "case": "b"}],
        design={"extrude": "z"},
        optimize={"minimize": "compliance", "max_volume": 0.5, "min_buckling": 2},
    )
    bars = [([0, 3, z], [20, 5, z], 1.1) for z in np.arange(-1, 7, 0.5)]
    found = on_team(2, _slopes, problem, bars, _all_but_stress, 1.2)
    assert len(found) == 4
    for slopes, differences in found[:3]:
        assert slopes[0] == pytest.approx(differences[0], rel=0.05)


@pytest.mark.parametrize(
    ("dim", "ranks", "width"), [(2, 3, 3 / 4), (2, 1, 2 / 3), (2, 1, 1 / 2), (3, 2, 3 / 4)]
)
def test_the_peak_stress_in_a_neck_that_is_bent(dim, ranks, width):
    problem = problem_of(
        [20, 8, 8][:dim],
        [20, 8, 8][:dim],
        support=[{"x": 0, "fix": "xyz"[:dim]}],
        solid=[{"x": [18, 20]}],
        load=[{"x": 20, "force": [0.5, 1, 0][:dim]}],
        optimize={"minimize": "volume", "max_stress": 1},
    )
    bars = [([x, 4, 4], [x + 0.5, 4, 4], 1.5 + ((x - 10) / 7) ** 2) for x in np.arange(0, 20, 0.5)]
    ((slope, difference),) = on_team(ranks, _slopes, problem, bars, _peak, width)
    assert slope == pytest.approx(difference, rel=0.05)
