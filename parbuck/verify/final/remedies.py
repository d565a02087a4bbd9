"""What would help a part that misses its limits."""

import math

from parbuck.responses.response import Sense
from parbuck.responses.volume import most_volume
from parbuck.verify.final.conclusion import Conclusion
from parbuck.verify.verdict import Check

NEARLY_FULL = 0.9  # of the room that the voids leave


def _more_material(check: Check) -> float:
    """About how many times the material it takes. Stiffness grows as that, a strut's factor as its square."""
    if check.sense == Sense.MAX:
        return 1 + check.excess
    return (check.limit / check.value) ** 0.5 if check.value > 0 else math.inf


def remedies(end: Conclusion, cut_short: bool) -> list[str]:
    """A sentence on what was reached and what to change; none if the limits are met. Collective.

    Args:
        cut_short: the run reached `max_steps` before it had settled.
    """
    model, stated = end.state.model, end.state.model.problem.stated
    assert end.shape
    volume = end.shape.figures.volume_fraction
    room = float(model.grid.total(model.bounds.room.sum())) / model.setup.whole_cells
    if not (missed := [check for check in end.checks if not check.met]):
        return []
    reached = " and ".join(f"{check.value:.4g} for {check.name}" for check in missed)
    changes = ["raise optimize.max_steps and resume"] * cut_short
    if volume > NEARLY_FULL * room:
        changes.append("enlarge the domain or stiffen the material, since even the solid falls short")
    elif most := most_volume(model):
        times = max(map(_more_material, missed))
        key = "max_volume" if most == stated.max_volume else "max_mass"
        needed = volume * times * 1.1
        changes.append(
            f"raise optimize.{key} (try {getattr(stated, key) * needed / most:.2g})"
            if needed < room
            else "enlarge the domain"
        )
    else:
        changes.append("use more cells, so that members can be thinner")
    return [
        f"The best part that was found reaches {reached}, at a volume fraction of {volume:.3g}. "
        f"Ease {'that limit' if len(missed) == 1 else 'those limits'}, or {', or '.join(changes)}."
    ]
