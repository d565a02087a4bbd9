"""What the set-up says of its tables."""

from __future__ import annotations

from typing import Any

import numpy as np

from parbuck.problem import Load, Problem, Support
from parbuck.problem.supports import named
from parbuck.problem.units import units_of


def support_kind(support: Support) -> str:
    ways = ", ".join(support.fix) if isinstance(support.fix, str) else named(support.fix)
    if support.symmetry:
        return "plane of symmetry"
    if support.at:
        return f"joint, held in {' and '.join(filter(None, [ways, support.turn_text]))}"
    if support.pin:
        slides = f", sliding along {named(support.slides)}" if support.slides else ""
        return "pin, free to turn" + ", held along its axis" * bool(support.fix) + slides
    return f"springs in {ways}" if support.stiffness else f"held in {ways}"


def load_kind(load: Load) -> str:
    kinds = {
        "pressure": load.pressure,
        "bearing load": load.bearing,
        "moment": load.moment,
        "load": load.force,
    }
    return next((name for name, given in kinds.items() if given), "gravity")


def case_text(problem: Problem, case: str) -> str:
    """The sums of its loads."""
    units, loads = units_of(problem.units), problem.loads_of(case)

    def vector(values: Any, quantity: str = "") -> str:
        return f"[{', '.join(f'{value + 0.0:.6g}' for value in values)}]{units.suffix(quantity)}"

    parts = []
    if forces := [load.force for load in loads if load.force]:
        parts.append(f"total force {vector(np.sum(forces, axis=0), 'force')}")
    if moments := [np.atleast_1d(load.moment) for load in loads if load.moment]:
        parts.append(f"moment {vector(np.sum(moments, axis=0), 'moment')}")
    if pressures := [f"{load.pressure:.4g}" for load in loads if load.pressure]:
        parts.append(f"pressure {' and '.join(pressures)}{units.suffix('stress')}")
    if gravities := [load.gravity for load in loads if load.gravity]:
        parts.append(f"gravity {vector(np.sum(gravities, axis=0))}")
    if heat := sum(load.temperature or 0.0 for load in loads):
        parts.append(f"temperature {heat:+.4g}")
    moved = (problem.support[index] for index in problem.supports_of(case))
    parts += [f"displacement {vector(own.displacement, 'length')}" for own in moved if own.moves]
    parts += ["inertia relief"] * problem.is_relieved(case) + ["either direction"] * problem.reversible(case)
    return "; ".join(parts)
