"""The look at the fine grid before a run ends, on a design whose level is far too coarse for its members."""

import constructed
import numpy as np
import pytest
import reference
from launch import on_ranks
from mpi4py import MPI

import parbuck
from parbuck.buckling.analysis import TIGHT, Analysis, Loading
from parbuck.buckling.lift import Hints
from parbuck.jobs import memory, recheck
from parbuck.optimizer.loop import Candidate, Optimizer
from parbuck.postprocess.reinforce import Reinforcer

LIMIT, STEPS, STEPS_LEFT = 11.0, 44, (20, 13, 6)


def truss():
    return constructed.problem(
        (48, 24),
        {"x": 0, "fix": "xy"},
        {"x": 48, "y": [10, 14], "force": [0, -0.004]},
        solid=[{"x": [46, 48], "y": [10, 14]}],
        design={"filter_radius": 1.5, "penalty": 3, "beta": 6},
        buckling={"level": 4, "modes": 4, "constrained": 4},
        optimize={"minimize": "compliance", "max_volume": 0.3, "min_buckling": LIMIT, "steps": STEPS},
    )


def shorten(assign):
    """The checks come early, and no further refinement makes up for the level."""
    assign(recheck, "STEPS_LEFT", STEPS_LEFT)
    assign(recheck, "LEAST_STEPS", STEPS)
    assign("parbuck.buckling.analysis.MOST_EXTRA", 0)


def test_known_modes_bring_the_estimate_down_to_the_true_factors():
    problem, density = constructed.weak_strut(buckling={"level": 4, "modes": 2})
    true = reference.Structure(problem, density).modes(2)[0]
    with Analysis(problem, MPI.COMM_SELF) as analysis:
        padded = np.pad(density, (0, 1))
        analysis.expect_modes()
        state = analysis.equilibrium(padded, 3.0)
        fine, blind = (find(state, Loading(0), 2) for find in (analysis.fine_modes, analysis.modes))
        helped = analysis.modes(state, Loading(0), 2, hints=Hints(known=(fine.mu, fine.block)))
    assert blind.factors[1] > 1.03 * true[1]
    assert helped.factors == pytest.approx(true, rel=1e-4)


def _resumed(comm, folder):
    shorten(pytest.MonkeyPatch().setattr)
    rows = []
    parbuck.optimize(
        truss(), out=folder, resume=True, comm=comm, callback=lambda it: rows.append(it.load_factors)
    )
    return rows


def test_a_run_mends_what_its_level_overrates_and_resumes_alike(tmp_path, monkeypatch):
    shorten(monkeypatch.setattr)
    cut, rows = STEPS - STEPS_LEFT[0] + 3, []
    stopped = parbuck.optimize(truss(), out=tmp_path, callback=lambda it: it.step == cut)
    whole = parbuck.optimize(truss(), callback=lambda it: rows.append(it.load_factors))
    before, after = rows[cut - 4][0], rows[cut - 3][0]
    assert after < 0.98 * before
    assert (stopped.status, whole.status) == ("stopped", "feasible")
    assert reference.Structure(truss(), whole.density).modes(1)[0][0] >= 0.99 * LIMIT
    assert np.array(on_ranks(2, _resumed, tmp_path))[:6] == pytest.approx(np.array(rows[cut:])[:6], rel=1e-3)


def estimate_after_checks(make, designs, limit, modes):
    """A step's factors for the first design, and those of the known modes, once each design was checked."""
    goal = {"minimize": "compliance", "max_volume": 1, "min_buckling": limit}
    buckling = {"level": 4, "modes": modes, "constrained": modes}
    problem = make(design={"filter_radius": 1.5, "penalty": 3}, buckling=buckling, optimize=goal)[0]
    designs = [np.pad(density, (0, 1)) for density in designs]
    with Analysis(problem, MPI.COMM_SELF) as analysis:
        optimizer = Optimizer(analysis, designs[0], {})
        checks = recheck.Recheck(optimizer)
        checks.checked = [recheck.Checked(1, density) for density in designs]
        checks.before_step()
        known = optimizer.hints[Loading(0)].known
        found = analysis.modes(
            analysis.equilibrium(designs[0], 3.0), Loading(0), modes, hints=Hints(known=known)
        )
        return found.factors, 1 / (known[0] * analysis.model.mu_unit)


def test_the_modes_of_a_mended_member_stay_known():
    problem, weak = constructed.weak_strut()
    mended = weak.copy()
    mended[40:56] = 1
    estimate, _ = estimate_after_checks(constructed.weak_strut, [weak, mended], 0.1, 2)
    assert estimate == pytest.approx(reference.Structure(problem, weak).modes(2)[0], rel=1e-4)


@pytest.mark.parametrize("share, kept", [(0.9, 55), (1.1, 56)])
def test_a_run_never_falls_back_on_a_design_that_a_check_found_short(share, kept):
    problem, density = constructed.weak_strut()
    limit = share * reference.Structure(problem, density).modes(1)[0][0]
    problem = constructed.weak_strut(
        design={"filter_radius": 1.5, "penalty": 3, "beta": 6},
        buckling={"level": 4, "modes": 2, "constrained": 2},
        optimize={"minimize": "compliance", "max_volume": 0.1, "min_buckling": limit, "steps": 100},
    )[0]
    with Analysis(problem, MPI.COMM_SELF) as analysis:
        optimizer = Optimizer(analysis, np.pad(density, (0, 1)), {})
        optimizer.steps, optimizer.kept = 55, Candidate(55, True, np.pad(density, (0, 1)))
        recheck.Recheck(optimizer).before_step()
        optimizer.step()  # far over the volume limit
    assert optimizer.kept.step == kept


def test_a_check_looks_past_the_artefacts_near_a_limit():
    problem, density = constructed.re_entrant_corner()
    true = reference.Structure(problem, density).modes(16)[0]
    _, known = estimate_after_checks(constructed.re_entrant_corner, [density], true[3] / 1.02, 4)
    assert known[0] > true[3]
    assert np.isclose(true, known[0], rtol=1e-4).any()


@pytest.mark.parametrize("limit, held", [(4.7, [4, 6, 7, 8]), (4.3, [])])
def test_point_ripples_are_held_with_the_structural_ones_near_a_limit(limit, held):
    """Modes 1 to 8 are point modes: 4, 6, 7 and 8 are ripples nearly as long as 9, which is structural."""
    problem, density = constructed.dented_block()
    true = reference.Structure(problem, density).modes(10)[0]
    _, known = estimate_after_checks(constructed.dented_block, [density], limit, 12)
    assert [k for k in range(10) if np.isclose(known, true[k], rtol=1e-4).any()] == [0, *held, 9]


@pytest.fixture
def searches(monkeypatch):
    """The number of modes in each search of the fine grid, and whether it was rough."""
    made, search = [], Analysis.fine_modes
    monkeypatch.setattr(Analysis, "fine_modes", lambda *args: made.append(args[3:]) or search(*args))
    return made


def test_a_check_starts_with_as_many_modes_as_the_last_one_needed(searches):
    problem, density = constructed.re_entrant_corner()
    true = reference.Structure(problem, density).modes(16)[0]
    estimate_after_checks(constructed.re_entrant_corner, [density] * 2, 1.01 * true[3], 4)
    assert searches == [(4, True), (16, True), (16, True)]


def test_the_verification_starts_where_the_checks_got_past_the_artefacts(searches, monkeypatch):
    monkeypatch.setattr(recheck, "STEPS_LEFT", (1,))
    monkeypatch.setattr(recheck, "LEAST_STEPS", 2)
    problem, density = constructed.re_entrant_corner()
    true = reference.Structure(problem, density).modes(4)[0]
    goal = {"minimize": "compliance", "max_volume": 1, "min_buckling": 1.01 * true[3], "steps": 2}
    problem = constructed.re_entrant_corner(
        void=[{"x": [24, 48], "y": [24, 48]}],
        design={"filter_radius": 1.5, "initial": 1.0, "beta": 32},
        buckling={"level": 3, "modes": 4, "constrained": 4},
        optimize=goal,
    )[0]
    result = parbuck.optimize(problem)
    assert searches == [(4, True), (16, True), (16, False), (16, False)]
    assert result.summary["verification"]["design"]["load_factors"] == pytest.approx(true, rel=1e-3)


def test_reinforcing_starts_each_check_past_the_artefacts(searches):
    problem, density = constructed.re_entrant_corner(buckling={"modes": 4, "constrained": 4})
    limit = 1.01 * reference.Structure(problem, density).modes(4)[0][3]
    with Analysis(problem, MPI.COMM_SELF) as analysis:
        reinforcer = Reinforcer(analysis, 3.0, {"default": limit})
        for _ in range(2):
            reinforcer.run(np.pad(density, (0, 1)), 0.0)
    assert searches == [(4, False), (16, False), (16, False)]


def test_rough_modes_take_fewer_iterations_and_miss_none(monkeypatch):
    monkeypatch.setattr("parbuck.solve.solver.AFFORDABLE_ENTRIES", 10**5)
    problem, density = constructed.dented_block(buckling={"level": 2})
    true, iterations = reference.Structure(problem, density).modes(10)[0], []
    with Analysis(problem, MPI.COMM_SELF) as analysis:
        analysis.expect_modes()
        state = analysis.equilibrium(np.pad(density, (0, 1)), 3.0, TIGHT)
        for rough in (True, False):
            assert analysis.fine_modes(state, Loading(0), 10, rough).factors == pytest.approx(true, rel=1e-3)
            iterations.append(analysis.counts["block_iterations"])
    assert iterations[0] < iterations[1]


def test_a_run_warns_if_only_its_usual_memory_fits(monkeypatch, caplog):
    problem = truss().updated(["domain.cells=[480,240]", "optimize.steps=100"])
    usual, most = (memory.estimate(problem, 1, True, crowded) for crowded in (False, True))
    assert usual < memory.estimate(problem.updated(["optimize.steps=99"]), 1, True, crowded=True) < most
    for have, warnings in ((most, 0), (usual, 1)):
        monkeypatch.setattr(memory, "available", lambda have=have: have)
        memory.require_room(problem, MPI.COMM_SELF, True)
        assert caplog.text.count(f"up to {memory.size_text(most)} of memory") == warnings


def test_limits_without_an_objective_plan_no_checks():
    problem = constructed.weak_strut()[0]
    limited = problem.updated(["optimize.min_buckling=1"])
    assert not recheck.planned(problem, 2) and not recheck.planned(limited, 2)
    assert recheck.planned(limited.updated(["optimize.minimize=volume"]), 2)
