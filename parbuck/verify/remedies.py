"""What would help a part that misses its limits."""

from parbuck.responses.response import Sense
from parbuck.verify.conclusion import Conclusion

NEARLY_FULL = 0.9  # of the room that the voids leave


def remedies(end: Conclusion, cut_short: bool) -> list[str]:
    """A sentence on what was reached and what to change; none if the limits are met. Collective.

    Args:
        cut_short: the run reached `max_steps` before it had settled.
    """
    model, volume = end.state.model, end.state.volume_fraction
    room = float(model.grid.total(model.bounds.room.sum())) / model.setup.whole_cells
    if not (missed := [check for check in end.checks if not check.met]):
        return []
    reached = " and ".join(f"{check.value:.4g} for {check.name}" for check in missed)
    changes = ["raise optimize.max_steps and resume"] * cut_short
    if volume > NEARLY_FULL * room:
        changes.append("enlarge the domain or stiffen the material, since even the solid falls short")
    elif model.problem.stated.max_volume:
        # A stiffness grows at least in proportion to the volume, and a member's buckling load as its square.
        times = max(
            c.value / c.limit
            if c.sense == Sense.MAX and c.limit
            else (c.limit / c.value) ** 0.5
            if c.limit
            else 1 + c.excess
            for c in missed
        )
        enough = volume * times * 1.1
        changes.append(
            f"raise optimize.max_volume (try {enough:.2g})" if enough < room else "enlarge the domain"
        )
    else:
        changes.append("use more cells, so that members can be thinner")
    return [
        f"The best part that was found reaches {reached}, at a volume fraction of {volume:.3g}. "
        f"Ease {'that limit' if len(missed) == 1 else 'those limits'}, or {', or '.join(changes)}."
    ]
