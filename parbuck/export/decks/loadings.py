"""The loads of a deck's steps, whatever its elements."""

from __future__ import annotations

import json
from dataclasses import dataclass

import numpy as np

from parbuck.arrays import Numbers
from parbuck.conditions.fittings.fitting import Factors
from parbuck.export.decks.model import DeckModel


@dataclass(frozen=True, eq=False)
class StepLoads:
    """The nodal forces (dim, n) of a `DeckModel`; and how many times each [[load]] and [[support]] acts."""

    forces: Numbers
    loads: Numbers
    supports: Numbers

    @classmethod
    def of(cls, model: DeckModel, case: str, constant: bool) -> StepLoads:
        factors, problem = Factors(case, 1.0 - constant, 1.0 * constant), model.problem
        amounts = (
            np.array([factors.of(own) for own in tables]) for tables in (problem.load, problem.support)
        )
        return cls(model.forces(case, constant), *amounts)

    def __add__(self, other: StepLoads) -> StepLoads:
        return StepLoads(self.forces + other.forces, self.loads + other.loads, self.supports + other.supports)

    def __rmul__(self, times: float) -> StepLoads:
        return StepLoads(times * self.forces, times * self.loads, times * self.supports)


@dataclass(frozen=True, eq=False)
class DeckLoading:
    """A case in one direction. It `buckles` unless it has only constant loads, which have no factor."""

    case: str
    sign: int
    multiplied: StepLoads
    constant: StepLoads | None
    buckles: bool

    @property
    def whole(self) -> StepLoads:
        """All its loads, at their real size."""
        own = self.sign * self.multiplied
        return own if self.constant is None else own + self.constant

    @property
    def title(self) -> str:
        return title_of(self.case, self.sign)


def title_of(case: str, sign: float) -> str:
    return f"Case {json.dumps(case)}{', reversed' if sign < 0 else ''}"


def loadings_of(model: DeckModel, tables: tuple[int, ...]) -> list[DeckLoading]:
    """Each case that has the supports with these indices, in each of its directions."""
    problem, loadings = model.problem, []
    for case in (own for own in problem.cases if problem.supports_of(own) == tables):
        multiplied = StepLoads.of(model, case, False)
        constant = StepLoads.of(model, case, True) if problem.has_loads(case, True) else None
        for sign in (1, -1) if problem.reversible(case) else (1,):
            loadings.append(DeckLoading(case, sign, multiplied, constant, problem.has_loads(case, False)))
    return loadings
