"""The reinforcement of a stored design, with the same files as an optimization leaves."""

from pathlib import Path

import numpy as np

from parbuck.collective import together
from parbuck.errors import InputError
from parbuck.jobs.output.designs import Source, read_density
from parbuck.jobs.output.record import Destination
from parbuck.jobs.output.result import Result, deliver
from parbuck.jobs.prepared import Prepared
from parbuck.physics.buckling import ModeFinder
from parbuck.responses.goal import buckling_limits
from parbuck.storage.history import write_history
from parbuck.verify.final import conclusion
from parbuck.verify.modes.verifier import Verifier, falls_apart


def reinforce(prepared: Prepared, design: Source, below: float | None, destination: Destination) -> Result:
    """`below` takes the place of the problem's limits on buckling. Collective."""
    statics, model, problem = prepared.statics, prepared.statics.model, prepared.statics.model.problem
    verifier = Verifier(statics, ModeFinder(model, statics.plan))
    density, penalty = read_density(model, design)
    verifier.finder.require(problem.buckling.modes)
    statics.expect_modes()
    gray = statics.solve(density, penalty)
    if falls_apart(sharp := verifier.thresholded(gray), gray):
        raise InputError(f"made black and white, the design {conclusion.FALLS_APART}")
    del gray
    folder = destination.claim(
        model, {} if isinstance(design, np.ndarray) else {"the design to reinforce": Path(design)}
    )
    limits = [limit for limit in buckling_limits(problem, verifier.finder, below) if limit.bound]
    end = conclusion.reinforced(verifier, sharp, limits, problem.stated.max_added_volume, sharp)
    rounds = end.reinforcement.history if end.reinforcement else []
    with together(model.grid.comm, OSError):
        if folder and model.grid.comm.rank == 0:
            write_history(folder / "history.csv", rounds)
    return deliver(end, prepared, folder, len(rounds))
