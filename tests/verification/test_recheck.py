"""The look at the fine grid before a run ends, on a design whose level is far too coarse for its members."""

import constructed
import numpy as np
import pytest
import reference
from launch import on_ranks
from mpi4py import MPI

import parbuck
from parbuck.buckling.analysis import Analysis, Loading
from parbuck.buckling.lift import Hints
from parbuck.jobs import memory, recheck
from parbuck.optimizer.loop import Optimizer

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


def test_a_check_looks_past_the_artefacts_near_a_limit():
    problem, density = constructed.re_entrant_corner()
    true = reference.Structure(problem, density).modes(16)[0]
    _, known = estimate_after_checks(constructed.re_entrant_corner, [density], true[3] / 1.02, 4)
    assert known[0] > true[3]
    assert np.isclose(true, known[0], rtol=1e-4).any()


def test_a_check_starts_with_as_many_modes_as_the_last_one_needed(monkeypatch):
    problem, density = constructed.re_entrant_corner()
    true = reference.Structure(problem, density).modes(16)[0]
    counts, search = [], Analysis.fine_modes
    monkeypatch.setattr(Analysis, "fine_modes", lambda *args: counts.append(args[-1]) or search(*args))
    estimate_after_checks(constructed.re_entrant_corner, [density] * 2, 1.01 * true[3], 4)
    assert counts == [4, 16, 16]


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
