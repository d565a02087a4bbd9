"""Which resolution each of a shape's figures is taken from."""

import numpy as np
from mpi4py import MPI
from shape_samples import strut

from parbuck.grid.petsc.runtime import start
from parbuck.shape.conditions.mounted import Mounted
from parbuck.shape.shape import Shape
from parbuck.timers import Timers
from parbuck.verify.shape.analysis import SETTLED, Request, analysed


def test_the_statics_are_the_same_however_far_the_modes_go_on(monkeypatch):
    """Or a run would meet its limit on stress in each look, and miss it in each check."""
    monkeypatch.setitem(SETTLED, "load_factor", (0, 0))
    monkeypatch.setitem(SETTLED, "max_stress", (np.inf, np.inf))
    problem, comm = strut(np.random.default_rng(0), 2), MPI.COMM_SELF
    mounted = Mounted(Shape.full(problem), problem)
    start(comm)
    with analysed(comm, problem, mounted, Request(0, 0), Timers()) as look:
        alone = look.statics.figures()
    with analysed(comm, problem, mounted, Request(2, 0), Timers()) as check:
        assert (check.findings.state.body.scale > check.statics.state.body.scale).all()
        assert check.statics.figures() == alone
