"""The lines of `parbuck check` on supports and loads."""

import numpy as np

from parbuck.physics.model import Model


def _vector(values: np.ndarray) -> str:
    return f"[{', '.join(f'{value + 0.0:.6g}' for value in values)}]"


def describe_loads(model: Model) -> list[str]:
    """Collective."""
    problem, setup, lines = model.problem, model.setup, []
    for (name, support), nodes in zip(problem.regions("support"), setup.support_nodes, strict=True):
        lines.append(f"Support: {name} holds {nodes:,} nodes in {support.fix}")
    volume = float(model.grid.total(model.bounds.room.sum())) * problem.mesh.cell_volume
    for case, force in zip(problem.cases, setup.total_force, strict=True):
        line = f"Total force of case {case!r}: {_vector(force)}"
        if gravity := problem.gravity(case):
            mass = volume * (problem.material.density or 0)
            line += f", and a weight of up to {_vector(np.multiply(gravity, mass))}"
        lines.append(line + (", in either direction" if problem.reversible(case) else ""))
    return lines
