"""Wide searches of the fine grid, which set their converged modes aside, against SciPy's modes."""

import constructed
import numpy as np
import pytest
import reference
from launch import on_ranks
from mpi4py import MPI

from parbuck.buckling import lobpcg
from parbuck.buckling.analysis import TIGHT, Analysis, Loading
from parbuck.buckling.locked import Locked

MODES = 32


def spy_on_locking(assign):
    """How many columns are set aside each time. No search may fall back on a factor."""
    counts, take = [], Locked.take
    assign("parbuck.solve.solver.AFFORDABLE_ENTRIES", 0)
    assign(Locked, "take", lambda self, mu, block: counts.append(len(mu)) or take(self, mu, block))
    return counts


def settled(analysis, density):
    analysis.expect_modes()
    return analysis.equilibrium(np.pad(density, (0, 1))[analysis.grid.box], 3.0, TIGHT)


def _wide_searches(comm):
    assign = pytest.MonkeyPatch().setattr
    counts, found = spy_on_locking(assign), {}
    assign(lobpcg, "LEAST_LOCKED", 8)
    problem, density = constructed.dented_block(buckling={"level": 2})
    with Analysis(problem, comm) as analysis:
        state = settled(analysis, density)
        for rough in (True, False):
            modes = analysis.fine_modes(state, Loading(0), MODES, rough)
            found[rough] = modes.factors, modes.converged, len(counts)
            counts.clear()
    return found


@pytest.mark.parametrize("ranks", [1, 2, 3])
def test_a_search_that_locks_several_times_misses_no_mode(ranks):
    true = reference.Structure(*constructed.dented_block()).modes(MODES)[0]
    for rough, (factors, converged, lockings) in on_ranks(ranks, _wide_searches).items():
        assert converged and lockings >= 2
        assert factors == pytest.approx(true, rel=1e-3 if rough else 1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_modes_that_are_found_late_take_their_places_among_the_locked(seed, monkeypatch):
    """The start holds true modes, which are locked at once, but lacks three of the lowest."""
    counts = spy_on_locking(monkeypatch.setattr)
    problem, density = constructed.dented_block(buckling={"level": 2})
    true = reference.Structure(problem, density).modes(MODES)[0]
    with Analysis(problem, MPI.COMM_SELF) as analysis:
        state = settled(analysis, density)
        exact, G = analysis.fine_modes(state, Loading(0), MODES + 8), analysis.geometric(state, Loading(0))
        start = np.delete(exact.block, np.random.default_rng(seed).choice(20, 3, replace=False), axis=-1)
        counts.clear()
        search = lobpcg.lobpcg(analysis.solver, G, 1, start, lobpcg.Wanted(MODES, 1e-4, 0.0), lambda: None)
    assert search.converged and counts == [24]
    assert 1 / (search.mu * analysis.model.mu_unit) == pytest.approx(true, rel=1e-4)
