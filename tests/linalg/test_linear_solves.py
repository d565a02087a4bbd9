"""The cycle, conjugate gradients, and what happens when they fall short."""

import numpy as np
import pytest
import reference
from numerics_samples import (
    RANKS,
    analysed,
    assert_close,
    balance,
    block_of,
    bracket,
    frame,
    gray,
    stored,
    two_bar_design,
    vectors_of,
)
from team import on_team

from parbuck import SolverError
from parbuck.linalg.direct.budget import ENTRIES, Use

CASES = {
    "gray 2D": (bracket([45, 22], "solver.levels=3"), gray((45, 22))),
    "gray 3D": (bracket([13, 6, 7], "solver.levels=3"), gray((13, 6, 7))),
    "two bars": (stored("two-bar-small", "solver.levels=3"), two_bar_design()),
    "frame": frame("solver.levels=2"),
}


def _cycle(comm, name, precision):
    problem, design = CASES[name]
    with analysed(comm, problem.updated([f"solver.precision={precision}"]), design) as (_, state):
        space, rng = state.held().space, np.random.default_rng(0)
        free = vectors_of(space, space.free[..., None])
        r, z = block_of(space, free * rng.standard_normal((len(free), 8))), space.zeros(8)
        with state.held().system.cycle(1, space.zeros(8)) as cycle:
            cycle(r, z)
            gram = space.gram(r, z)
            # The error's propagator, I - cycle K, must shrink every vector in the energy norm.
            error, energies = z.copy(), []
            for _ in range(12):
                energies.append(state.held().system.operator.energies(error, r))
                cycle(r, z)
                error -= z
    return gram, np.array(energies)


@pytest.mark.parametrize("name", ["gray 2D", "gray 3D"])
@pytest.mark.parametrize(("precision", "tolerance"), [("double", 1e-11), ("mixed", 1e-3)])
def test_the_cycle_is_symmetric_positive_and_the_same_on_any_ranks(name, precision, tolerance):
    results = [on_team(ranks, _cycle, name, precision) for ranks in RANKS]
    for gram, energies in results:
        assert_close(gram, results[0][0].T, tolerance)
        assert np.linalg.eigvalsh(gram)[0] > 0
        assert (np.diff(energies, axis=0) < 0).all()


def _solves(comm, name, loads, tolerances, overrides=()):
    problem, design = CASES[name]
    with analysed(comm, problem.updated(overrides), design) as (_, state):
        space, results = state.held().space, []
        for tolerance in tolerances:
            x = space.zeros(loads.shape[1])
            outcome = state.held().system.solve(block_of(space, loads), x, tolerance)
            results.append((vectors_of(space, x), outcome.iterations))
    return results


@pytest.fixture(scope="module", params=CASES)
def system(request):
    """The case's name, its K for a unit modulus and cell, and loads with their solutions."""
    problem, design = CASES[request.param]
    exact = reference.Structure(problem, design)
    unit = problem.material.young * min(problem.mesh.spacing) ** (problem.mesh.dim - 2)
    # The true load, loads like those of modes and adjoints, a far smaller one, and spare columns.
    rough = np.random.default_rng(0).standard_normal(exact.u.shape) * exact.free.reshape(-1, 1)
    G, loads = exact.G(), np.zeros((len(rough), 8))
    loads[:, :4] = np.hstack([exact.loads, G @ exact.u, G @ rough, 1e-6 * exact.loads])
    loads *= exact.free.reshape(-1, 1)
    return request.param, exact.K / unit, loads, exact.solve(loads) * unit


@pytest.mark.parametrize(("ranks", "columns"), [(1, 1), (2, 8), (3, 1)])
def test_the_true_error_is_near_the_tolerance_after_few_cycles(system, ranks, columns):
    name, K, loads, wanted = system
    loads, wanted, tolerances = loads[:, :columns], wanted[:, :columns], (1e-2, 1e-3, 1e-6)
    for tolerance, (x, cycles) in zip(
        tolerances, on_team(ranks, _solves, name, loads, tolerances), strict=True
    ):
        error, size = (np.sqrt((v * (K @ v)).sum(axis=0)) for v in (x - wanted, wanted))
        assert (error <= 3 * tolerance * size).all(), (tolerance, cycles, error[:4] / size[:4])
        assert cycles <= 8 * (1 - np.log10(tolerance))


def test_a_loose_direct_solve_takes_one_step(system):
    name, K, loads, wanted = system
    ((x, steps),) = on_team(2, _solves, name, loads, [1e-3], ["solver.method=direct"])
    error, size = (np.sqrt((v * (K @ v)).sum(axis=0)) for v in (x - wanted, wanted))
    assert steps == 1 and (error <= 1e-5 * size).all()


def _compliances(comm, problem, designs):
    with analysed(comm, problem, designs[0]) as (statics, state):
        results = [(state.compliance, statics.timers.counts["displacement_cycles"])]
        for design in designs[1:]:
            results.append(
                (balance(statics, design).compliance, statics.timers.counts["displacement_cycles"])
            )
    return results


def test_a_warm_start_saves_cycles_and_changes_no_answer():
    problem, design = CASES["gray 2D"]
    designs = [design, design, gray(design.shape, 1) ** 4]
    compliances, cycles = zip(*on_team(2, _compliances, problem, designs), strict=True)
    assert compliances == pytest.approx(
        [reference.Structure(problem, d).compliance for d in designs], rel=1e-8
    )
    assert cycles[1] <= 2 < cycles[0]


@pytest.mark.parametrize("ranks", RANKS)
def test_too_few_iterations_bring_in_a_stronger_solver(ranks):
    problem, design = CASES["gray 2D"]
    hurried = problem.updated(["solver.max_iterations=3"])
    ((compliance, _),) = on_team(ranks, _compliances, hurried, [design])
    assert compliance == pytest.approx(reference.Structure(problem, design).compliance, rel=1e-8)


def _without_remedy(comm):
    problem, design = CASES["gray 2D"]
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(ENTRIES, Use.RESCUE, 0)
        with pytest.raises(SolverError, match="solver.max_iterations"):
            _compliances(comm, problem.updated(["solver.max_iterations=3"]), [design])


@pytest.mark.parametrize("ranks", RANKS)
def test_with_no_remedy_left_every_rank_raises(ranks):
    on_team(ranks, _without_remedy)
