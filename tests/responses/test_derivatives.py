"""Every design map and every response against central differences. To check a new one, list it here."""

import inspect
import pkgutil
from importlib import import_module

import numpy as np
import pytest
from joint_samples import fitted_frame
from numerics_samples import RANKS, bracket, field_of, finder_of, gray
from team import on_team

from parbuck import design, responses
from parbuck.collective import Guard
from parbuck.design.bounds import Bounds
from parbuck.design.chain import Chain, DesignMap
from parbuck.design.fade import Fade
from parbuck.design.filter import DensityFilter
from parbuck.design.mirror import FreeMirror, ImageMean, Mirror
from parbuck.design.projection import Projection
from parbuck.design.rules.draw import Shadow
from parbuck.design.rules.extrusion import LineMean
from parbuck.design.rules.members import Opening
from parbuck.design.rules.overhang import Printer
from parbuck.grid.balls import Balls
from parbuck.grid.lines import Lines, Sweep
from parbuck.physics.statics import Statics
from parbuck.physics.vibration import VibrationFinder
from parbuck.responses.buckling import LoadFactors
from parbuck.responses.compliance import Compliance
from parbuck.responses.deflection import Deflection
from parbuck.responses.frequency import Frequency
from parbuck.responses.goal import Goal, goal_of
from parbuck.responses.own import OwnResponse
from parbuck.responses.response import Response
from parbuck.responses.stress import Stress
from parbuck.responses.volume import Mass, Volume

STEP = 1e-4


def sway(design):
    return design.response(np.ones_like(design.displacement()) * design.nodes[0])


def printer(s):
    up, down = (Sweep(s.model.grid, 0, sign) for sign in (1, -1))
    return Printer(up, down, up.index + np.zeros(s.model.grid.shape) == 0, s.model.bounds)


def shadow(s):
    halves = tuple(Lines(s.model.grid, 0, sign) for sign in (1, -1))
    return Shadow(halves, s.model.bounds.free, s.model.bounds.solid)


def images(problem):
    axis = "center=[0.8, 0.4]" if problem.mesh.dim == 2 else "start=[0.8, 0.4, 0], end=[0.8, 0.4, 1]"
    return problem.updated([f"design.cyclic={{count=5, {axis}}}", "design.mirror={y=0.4}"]).images


# Each class, and how to make one for a problem that is laid out as `s`.
LISTED = {
    Bounds: lambda s: s.model.bounds,
    Chain: lambda s: Chain(Projection(2, 0.3), LISTED[DensityFilter](s), Projection(4, 0.6)),
    DensityFilter: lambda s: DensityFilter(s.model.grid, s.model.problem.mesh, 0.7, s.model.setup),
    Fade: lambda s: Fade(0.5),
    Mirror: lambda s: Mirror(s.model.grid, s.model.problem.mesh, 0),
    FreeMirror: lambda s: FreeMirror(s.model.grid, s.model.problem.mesh, 0, s.model.bounds.free),
    ImageMean: lambda s: ImageMean(
        s.model.grid, s.model.problem.mesh, images(s.model.problem), s.model.bounds.room
    ),
    LineMean: lambda s: LineMean(Lines(s.model.grid, 0), s.model.bounds.free),
    Opening: lambda s: Opening(Balls(s.model.grid, [4, 2, 3][: s.model.grid.dim]), s.model.bounds),
    Printer: printer,
    Shadow: shadow,
    Projection: lambda s: Projection(5, 0.4),
    Compliance: lambda s: Compliance(),
    Deflection: lambda s: Deflection(0),
    Frequency: lambda s: Frequency(VibrationFinder(s.model.problem, s.plan)),
    Mass: lambda s: Mass(),
    Stress: lambda s: Stress("wind", 1e3),
    LoadFactors: lambda s: LoadFactors("wind", finder_of(s), s.model.problem.buckling),
    OwnResponse: lambda s: OwnResponse("sway", sway, Guard(s.model.grid.comm)),
    Volume: lambda s: Volume(),
}


def problem_in(dim):
    """With weight, two cases, a point mass, a gauge, a solid of its own modulus, a void and padding."""
    loads = [
        {"x": 1.8, "force": [1, 0.8, 0.1][:dim], "case": "wind", "reversible": True},
        {"gravity": [0.5, 0.3, 0.1][:dim], "case": "wind", "reversible": True},
        {"y": 0.75, "force": [-1, -1, 0][:dim], "case": "snow"},
    ]
    return bracket(
        [[11, 6], [6, 3, 4]][dim - 2],
        "domain.padding={y=[1, 0]}",
        "buckling={level=1, modes=4, constrained=3}",
        "solver={tolerance=1e-10, adjoint_tolerance=1e-10, eigen_tolerance=1e-12}",
        material={"young": 70, "poisson": 0.3, "density": 0.4},
        solid=[{"x": [0.3, 0.6], "y": [0, 0.5], "young": 200}],
        void=[{"x": [0.9, 1.2], "y": [0.25, 0.5]}],
        load=loads,
        mass=[{"x": 1.5, "y": 0.5, "mass": 0.1}],
        deflection=[{"x": 1.8, "direction": [1, 2, 0][:dim], "max": 1}],
    )


def _slopes(comm, kind, dim):
    """Along a random direction: by the gradients, and by differences."""
    with Statics(problem_in(dim), comm) as statics:
        model, subject = statics.model, LISTED[kind](statics)
        x, weights, direction = (field_of(model, gray(model.problem.domain.cells, seed)) for seed in range(3))
        direction = (direction - 0.6) * (model.bounds.room & ~model.bounds.solid)

        def measure(x):
            """A map is made a number by weighing its cells."""
            if hasattr(subject, "forward"):
                y, pull_back = subject.forward(x)
                return model.grid.total([np.vdot(weights, y)]), pull_back(weights.copy())[None]
            found = subject.evaluate(statics.solve(x, 3.0))
            return found.values, found.gradients()

        above, below, (_, gradients) = (measure(x + h * direction) for h in (STEP, -STEP, 0))
        return model.grid.total(np.tensordot(gradients, direction, dim)), (above[0] - below[0]) / (2 * STEP)


@pytest.mark.parametrize("kind", LISTED, ids=lambda kind: kind.__name__)
@pytest.mark.parametrize("dim", [2, 3])
def test_gradients_match_differences(kind, dim):
    for ranks in RANKS:
        slopes, differences = on_team(ranks, _slopes, kind, dim)
        assert np.abs(differences).min() > 0
        np.testing.assert_allclose(slopes, differences, rtol=1e-5)


def _fitted_slopes(comm, kind, dim):
    """The same for every response of a problem with joints, arms, heat and a pressure."""
    tight = {"tolerance": 1e-10, "adjoint_tolerance": 1e-10, "eigen_tolerance": 1e-12}
    buckling = {"level": 1, "modes": 3, "constrained": 2}
    with Statics(fitted_frame(dim, kind, (22, 10, 3), solver=tight, buckling=buckling), comm) as statics:
        model = statics.model
        subjects = [*goal_of(statics, finder_of(statics), {}).responses, Stress("a", 1e3), Stress("b", 1e3)]
        x, direction = (field_of(model, gray(model.problem.domain.cells, seed)) for seed in range(2))
        x, direction = model.bounds.impose(x), (direction - 0.6) * model.bounds.free
        states = [statics.solve(x + h * direction, 3.0) for h in (STEP, -STEP, 0)]
        found = {}
        for number, subject in enumerate(subjects):
            above, below, here = (subject.evaluate(state) for state in states)
            slopes = model.grid.total(np.tensordot(here.gradients(), direction, dim))
            found[number, type(subject).__name__] = slopes, (above.values - below.values) / (2 * STEP)
        return found


@pytest.mark.parametrize("kind", ["held", "free", "half"])
@pytest.mark.parametrize(("dim", "ranks"), [(2, 1), (2, 3), (3, 2)])
def test_so_they_do_with_every_kind_of_table(kind, dim, ranks):
    found = on_team(ranks, _fitted_slopes, kind, dim)
    assert len(found) == 10
    for name, (slopes, differences) in found.items():
        assert np.linalg.norm(slopes - differences) < 1e-4 * np.linalg.norm(differences), name


def test_every_map_and_response_is_listed():
    found = {
        kind
        for package, method in ((design, "forward"), (responses, "evaluate"))
        for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}.")
        for kind in vars(import_module(module.name)).values()
        if inspect.isclass(kind) and kind.__module__ == module.name and hasattr(kind, method)
    }
    assert found - {DesignMap, Response, Goal} == set(LISTED)
