"""Whether a design meets its limits, in figures and in plain sentences."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from parbuck.arrays import Mask
from parbuck.grid.cell_sets import loose_nodes
from parbuck.physics.model import Model
from parbuck.physics.state import State
from parbuck.records import optional
from parbuck.responses.buckling import LoadFactors
from parbuck.responses.response import Limit, Sense, excess_of, reading
from parbuck.verify.modes.findings import Findings
from parbuck.verify.modes.measures import ADRIFT, adrift

SLACK = 0.01  # of a limit: a design that misses it by no more still meets it
ARTEFACTS = {"point": "a point artefact of a stress singularity", "void": "spurious, in the void"}


@dataclass(frozen=True)
class Check:
    """One limit, held against a design. The fields are those of `limits` in summary.json.

    `hidden`, for buckling alone, says that artefacts fill all places up to `value`: the true one is higher.
    """

    name: str
    value: float
    limit: float
    sense: Sense
    met: bool
    excess: float
    hidden: bool | None = optional()

    @classmethod
    def of(cls, limit: Limit, value: float, hidden: bool | None = None) -> "Check":
        return cls.against(limit.name, value, limit.bound, limit.sense, hidden)

    @classmethod
    def against(
        cls, name: str, value: float, bound: float, sense: Sense, hidden: bool | None = None
    ) -> "Check":
        excess = excess_of(value, bound, sense)
        return cls(name, value, bound, sense, excess <= SLACK, excess, hidden)

    def shortfall(self, subject: str) -> str:
        if self.hidden:
            return (
                f"{subject} is not shown to meet {self.name} = {self.limit:.4g}: its modes up to "
                f"{self.value:.4g} are all artefacts. `parbuck analyze --modes N` looks at more, with "
                "--level 1 for cells or --part for a part."
            )
        return (
            f"{subject} does not meet {self.name}: {self.value:.4g} is {100 * self.excess:.1f} % "
            f"{'above' if self.sense == Sense.MAX else 'below'} the limit of {self.limit:.4g}."
        )


class BrokenPath(Check):
    """A load that only the void carries. Its modes would all pass for spurious."""

    def shortfall(self, subject: str) -> str:
        return f"{subject} has no {self.name}: only void joins that load, or a part of it, to the supports."


def load_paths(state: State) -> list[Check]:
    """A missed limit for each case that has lost its path. Collective."""
    return [
        BrokenPath(f"path for the load of {case!r}", share, ADRIFT, Sense.MAX, False, share / ADRIFT - 1)
        for case, share in adrift(state).items()
    ]


def stray_tables(model: Model, cells: Mask) -> list[str]:
    """The gauges, masses and joints that lie, in part, off the held bodies of some cells. Collective."""
    problem, setup, grid = model.problem, model.setup, model.grid
    tables = {
        name: own.any(axis=0)
        for (name, _), own in zip(problem.regions("deflection"), setup.gauges, strict=True)
    }
    tables |= {"a [[mass]]": setup.masses > 0} if problem.mass else {}
    for nodes, grip in setup.grips.values():
        tables.setdefault(grip.name, np.zeros(grid.shape, bool))[*nodes.T] = True
    if not tables:
        return []
    loose = loose_nodes(grid, cells, np.any(list(tables.values()), axis=0), setup.demands(problem))
    return [name for name, nodes in tables.items() if grid.total((nodes & loose).sum())]


def bounds_by_case(limits: Iterable[Limit]) -> dict[str, float]:
    """The least load factor of each case that has a limit on it."""
    return {limit.response.case: limit.bound for limit in limits if isinstance(limit.response, LoadFactors)}


def judge(limits: Iterable[Limit], state: State, findings: Findings | None) -> list[Check]:
    """Holds each limit against a state. Collective.

    Those on buckling are judged by the lowest structural factor in `findings`, and are left out without any.
    """
    if findings:
        state = replace(state, load_factors=tuple(findings.factors()[: state.model.problem.buckling.modes]))
    checks = []
    for limit in limits:
        response, hidden = limit.response, None
        if not isinstance(response, LoadFactors):
            value = reading(response, state, limit.sense)
        elif findings:
            value, hidden = findings.proven_factor(response.case), findings.hidden(response.case)
        else:
            continue
        checks.append(Check.of(limit, value, hidden))
    return checks


def shortfalls(checks: Iterable[Check], subject: str = "The design") -> list[str]:
    return [check.shortfall(subject) for check in checks if not check.met]


def about_modes(findings: Findings[Any], subject: str, verified: bool) -> list[str]:
    """The lowest factor of all and the lowest structural one."""
    if not findings.converged:
        return [
            f"{subject} is NOT verified: the fine-grid eigensolver did not converge, so its factors are only "
            "upper bounds. Raise solver.verify_iterations."
        ]
    if not findings.state.problem.cases:
        return []
    if not findings.modes:
        return [f"{subject} does not buckle under this load."]
    first, structural = findings.modes[0], findings.lowest_structural()
    if first.modes.overloaded:
        return [f"{subject} buckles under the constant loads of {first.case!r} alone, so its factor is 0."]
    estimate = "by the multilevel estimate" if isinstance(findings.state, State) else "at one resolution"
    source = "on the fine grid" if verified else f"{estimate}, an upper bound"
    if len(findings.state.compliances) > 1:
        source = f"under {first.case!r} {source}"
    kind = first.character.kind
    if kind not in ARTEFACTS:
        return [f"{subject} buckles at a load factor of {first.factor:.4g} {source}, in a {kind} mode."]
    rest = "none of the computed modes is structural"
    if structural is not None:
        rest = f"the lowest structural mode is at {structural:.4g}"
    return [
        f"{subject} has a lowest factor of {first.factor:.4g} {source}. "
        f"That mode is {ARTEFACTS[kind]}; {rest}."
    ]
