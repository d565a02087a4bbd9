"""Parts on pins and springs, and under constant loads: how they are held, and how they buckle."""

import numpy as np
import pytest
from load_samples import E, disc, gauge, mast, problem_of
from mpi4py import MPI
from pytest import approx
from team import on_team

import parbuck
from parbuck.physics.buckling import ModeFinder
from parbuck.physics.loads import Loading
from parbuck.physics.statics import Statics
from parbuck.responses.buckling import LoadFactors
from parbuck.verify.part import PartMaker

EYES = np.array([(24, 24, 10, 18), (220, 24, 6, 12), (24, 160, 6, 12)], float)  # centre, bore and boss


def crank(holding):
    """Its two bores are clamped, or on pins, or filled by stiff hubs that are held at their centres."""
    bores = [disc(x, y, radius) for x, y, radius, _ in EYES]
    tables = {"void": bores, "support": [bores[k] | {"fix": "xy", "pin": holding == "pins"} for k in (0, 2)]}
    if holding == "hubs":
        tables["support"] = [{"x": EYES[k, 0], "y": EYES[k, 1], "fix": "xy"} for k in (0, 2)]
        tables["solid"] = [bores[k] | {"young": 7e8} for k in (0, 2)]
    return problem_of(
        [240, 180],
        [120, 90],
        domain={"thickness": 5},
        material={"young": 71700, "poisson": 0.33},
        load=[bores[1] | {"force": [0, 3000]}],
        solver={"levels": 4},
        **tables,
    )


def triangle(comm, problem):
    """The lowest factors of three bars between the bosses, and the cycles that their gray version takes."""
    with Statics(problem, comm) as statics:
        model = statics.model
        centres = 2 * np.stack(np.mgrid[model.grid.box], axis=-1) + 1.0
        cells = np.zeros(model.grid.shape, bool)
        for (*start, _, boss), (*end, _, _) in zip(EYES, np.roll(EYES, 1, axis=0), strict=True):
            offsets, bar = centres - start, np.subtract(end, start)
            nearest = np.multiply.outer((offsets @ bar / (bar @ bar)).clip(0, 1), bar)
            cells |= (np.linalg.norm(offsets - nearest, axis=-1) < 3.5) | (
                np.linalg.norm(offsets, axis=-1) < boss
            )
        statics.solve(model.bounds.impose(0.15 + 0.85 * cells), 3.0)
        cycles, part = (
            statics.timers.counts["displacement_cycles"],
            statics.solve(1.0 * (cells & model.bounds.room), 1.0),
        )
        return ModeFinder(model, statics.plan).exact(part, Loading(0), 3).factors, cycles


def test_a_crank_on_pins_buckles_like_one_on_hubs_and_costs_no_more_cycles():
    (pins, cycles), (hubs, _), (clamped, usual) = (
        on_team(2, triangle, crank(holding)) for holding in ("pins", "hubs", "clamps")
    )
    assert pins == approx(hubs, rel=0.01)
    assert clamped[0] > 1.1 * pins[0] and cycles <= usual + 2


def grown(comm, problem):
    """Whether the part that grows from a bar near the pin reaches the spring, the mass and the gauge."""
    with Statics(problem, comm) as statics:
        model, setup = statics.model, statics.model.setup
        x, y = np.mgrid[model.grid.box]
        cells = PartMaker(model).cut(1.0 * ((x < 12) & (y < 8)))
        nodes = model.grid.nodes_of(cells)
        reached = [
            nodes[*setup.supports.holds.elastic.nodes.T].sum(),
            nodes[setup.masses > 0].sum(),
            nodes[setup.gauges[0, 1] > 0].sum(),
        ]
        return model.grid.total(reached), statics.solve(1.0 * cells, 1.0).compliance


@pytest.mark.parametrize("ranks", [1, 3])
def test_a_part_that_could_turn_on_its_pin_is_joined_to_the_spring(ranks):
    problem = problem_of(
        [16, 8],
        [32, 16],
        void=[disc(2, 2, 1)],
        support=[disc(2, 2, 1) | {"pin": True}, {"x": 16, "y": 0, "fix": "y", "stiffness": 5}],
        load=[{"x": 6, "y": 2, "force": [0, 1]}],
        mass=[{"x": 2, "y": 8, "mass": 1}],
        deflection=[gauge("y", x=5, y=7)],
    )
    reached, compliance = on_team(ranks, grown, problem) if ranks > 1 else grown(MPI.COMM_SELF, problem)
    assert reached.tolist() == [1, 1, 1] and compliance < 10


def strip(constant):
    """1 wide and 0.1 thick, between a pin and a spring, which both clamp it out of its plane."""
    euler = 4 * np.pi**2 * E * 0.1**3 / 12 / 19.5**2
    return problem_of(
        [20, 1],
        [120, 6],
        domain={"thickness": 0.1},
        material={"poisson": 0},
        support=[disc(0, 0.5, 0.5) | {"pin": True}, {"x": 20, "fix": "xy", "stiffness": 1e-4}],
        load=[{"x": 20, "force": [-euler, 0]}, {"x": 20, "force": [-constant * euler, 0], "constant": True}],
    )


@pytest.mark.parametrize(("constant", "factor"), [(0.4, 0.6), (1.5, 0)])
def test_out_of_the_plane(constant, factor):
    found = parbuck.analyze(strip(constant), part=True).summary
    assert found["out_of_plane_factor"] == approx(factor, rel=0.04)
    assert f"Make it {0.12 if factor else 0.14} thick" in " ".join(found["warnings"])


def overloaded(comm, problem):
    with Statics(problem, comm) as statics:
        finder, state = ModeFinder(statics.model, statics.plan), statics.solve_solid()
        found = LoadFactors("default", finder, problem.buckling).evaluate(state)
        exact = finder.exact(state, Loading(0), 2)
        return found.modes[0].factors, exact.factors, exact.overloads, found.values


@pytest.mark.parametrize("level", [1, 2])
def test_a_mast_that_cannot_bear_its_own_weight_has_a_factor_of_zero(level):
    problem = mast(True, height=30.0).updated([f"buckling.level={level}", "optimize.min_buckling=2"])
    estimated, exact, overloads, values = on_team(2, overloaded, problem)
    assert estimated.tolist() == exact.tolist() == [0]
    assert overloads == approx([7850 * 9.81 * 30**3 / (7.8373 * 2.1e11 * 0.1**2 / 12)], rel=0.01)
    assert 1 / 2 < values[0] < np.inf
