"""The systems of units that a problem may state. They label figures, and convert nothing in the file."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple


class Units(NamedTuple):
    """The symbol of each quantity. Masses are shown in `mass`, of which the file's unit has `weighs`."""

    length: str = ""
    force: str = ""
    stress: str = ""
    mass: str = ""
    weighs: float = 1.0
    millimetres: float | None = None  # in its length

    def symbol(self, quantity: str) -> str:
        if not self.length or not quantity:
            return ""
        work = f"{self.force} {self.length}"
        derived = {"moment": work, "compliance": work, "frequency": "Hz", "volume": f"{self.length}³"}
        return derived.get(quantity) or str(getattr(self, quantity))

    def suffix(self, quantity: str) -> str:
        """The same after a space, if there is one."""
        return f" {self.symbol(quantity)}".rstrip()

    def scaled(self, value: float, quantity: str) -> float:
        """In the unit of its `symbol`."""
        return value * self.weighs if quantity == "mass" else value


SYSTEMS = {
    "mm-N-t": Units("mm", "N", "MPa", "kg", 1000.0, 1.0),
    "m-N-kg": Units("m", "N", "Pa", "kg", 1.0, 1000.0),
    "in-lbf-slinch": Units("in", "lbf", "psi", "lb", 9.80665 / 0.0254, 25.4),
}
# What the limits are of. A name may go on with its case, or the number of its table.
QUANTITIES = {
    "max_mass": "mass",
    "max_compliance": "compliance",
    "max_stress": "stress",
    "deflection": "length",
    "min_frequency": "frequency",
}
NOISE = 1e-5  # of the largest among figures of one kind: a smaller one is the solver's error, and reads as 0


def units_of(system: str | None) -> Units:
    """Without a system, there are no symbols."""
    return SYSTEMS.get(system or "", Units())


def quantity_of(limit: str) -> str:
    """That of a limit's name; empty for a pure number."""
    name = re.fullmatch(r"(deflection) \d+|(\w+)( of '.*| of \".*)?", limit, re.DOTALL)
    return QUANTITIES.get(name[1] or name[2], "") if name else ""


def without_noise(rows: Sequence[Any], least: float = 0.0) -> list[list[float]]:
    """Vectors or numbers of one kind, as vectors, with 0 for `NOISE` beside their largest or `least`."""
    vectors = [own if isinstance(own, list) else [own] for own in rows]
    noise = NOISE * max([least, *(abs(value) for own in vectors for value in own)])
    return [[value if abs(value) > noise else 0.0 for value in own] for own in vectors]


def reactions_shown(summary: Mapping[str, Any], size: float) -> dict[str, tuple[list, list]]:
    """By case, the forces and the moments of a summary `without_noise`. `size` is the domain's."""
    found = {}
    for case, forces in (summary.get("reactions") or {}).items():
        moments = (summary.get("reaction_moments") or {}).get(case, [])
        force, moment = (max(map(abs, sum(without_noise(own), [])), default=0.0) for own in (forces, moments))
        found[case] = without_noise(forces, moment / size), without_noise(moments, force * size)
    return {case: own for case, own in found.items() if own[0]}
