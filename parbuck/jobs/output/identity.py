"""Whether a checkpoint is of the run that is to resume from it."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from parbuck.grid.blocks import noise
from parbuck.physics.model import Model
from parbuck.problem import first_difference, parse_problem
from parbuck.problem.problem import MANUAL_KEYS

# These change how long a run goes on, what it ends with, or how it solves, but not the problem.
HARMLESS = {
    "title",
    "units",
    "output",
    "solver",
    *(
        f"optimize.{key}"
        for key in ("strategy", "steps", "max_steps", "verify", "reinforce", "max_added_volume")
    ),
    "domain.braced",
    "buckling.imperfection",
}


class Identity(NamedTuple):
    """The fields are keys of a checkpoint's state."""

    problem: str
    regions: list[float]  # tells if they have changed, as when an STL or PNG is edited under its name
    constraints: list[str]
    strategy: str

    @classmethod
    def of(cls, model: Model, constraints: list[str]) -> "Identity":
        """Collective."""
        setup, weights = model.setup, 2 + noise(model.grid.box, 1, 0)
        fields = [setup.solid, setup.void, setup.supports.held, setup.forces]
        if model.problem.mass or model.problem.deflection:  # a checkpoint without them holds four sums
            fields += [setup.masses, setup.gauges]
        sums = [(weights * np.abs(field)).sum() for field in fields]
        return cls(
            model.problem.to_toml(), model.grid.total(sums).tolist(), constraints, model.problem.strategy
        )

    def change_from(self, stored: Mapping[str, Any], folder: Path) -> str | None:
        """Names the first thing that differs from a checkpoint's state, if any matters."""
        before, now = parse_problem(stored["problem"], folder), parse_problem(self.problem)
        names = [{(key, path.name) for key, path in own.named_files.items()} for own in (before, now)]
        moved = {key for key, _ in names[0] & names[1]}  # a project may change its folder
        ignored = set(MANUAL_KEYS) if self.strategy == "automatic" else set()
        if key := first_difference(before, now, HARMLESS | moved | ignored):
            return key
        if not np.allclose(stored["regions"], self.regions, rtol=1e-11, atol=0):
            return "the content of an STL or PNG file"
        return "the list of own constraints" if stored["constraints"] != self.constraints else None
