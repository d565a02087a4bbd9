"""Whether a design meets its limits, in figures and in plain sentences."""

from typing import Any

import numpy as np

from parbuck.postprocess.findings import Findings
from parbuck.postprocess.measures import ADRIFT

SLACK = 0.01
LOAD_PATH = "path for the load"
ARTEFACTS = {"point": "a point artefact of a stress singularity", "void": "spurious, in the void"}
Limit = dict[str, Any]


def limit(name: str, value: float, bound: float, sense: str, slack: float = SLACK) -> Limit:
    """`sense` says whether `bound` is the "max" or the "min"."""
    excess = (value - bound if sense == "max" else bound - value) / (bound or 1.0)
    return {
        "name": name,
        "value": value,
        "limit": bound,
        "sense": sense,
        "met": bool(excess <= slack),
        "excess": excess,
    }


def buckling_limits(findings: Findings, limits: dict[str, float]) -> list[Limit]:
    """`hidden` says that artefacts fill all places up to the value, so the true one is higher."""
    checks = []
    for case, bound in limits.items():
        if bound:
            name = "min_buckling" if len(limits) == 1 else f"min_buckling of {case!r}"
            checks.append(
                {**limit(name, findings.carried(case), bound, "min"), "hidden": findings.hidden(case)}
            )
    return checks


def load_paths(adrift: dict[str, float]) -> list[Limit]:
    """A missed limit for each case that only the void carries. Its modes would all pass for spurious."""
    return [limit(f"{LOAD_PATH} of {case!r}", share, ADRIFT, "max", 0) for case, share in adrift.items()]


def _shortfall(entry: Limit, subject: str) -> str:
    if entry["name"].startswith(f"{LOAD_PATH} of "):
        return (
            f"{subject} has no {entry['name']}: only void joins that load, or a part of it, to the supports."
        )
    if entry.get("hidden"):
        return (
            f"{subject} is not shown to meet {entry['name']} = {entry['limit']:.4g}: its modes up to "
            f"{entry['value']:.4g} are all artefacts. `parbuck analyze --level 1 --modes N` looks at more."
        )
    return (
        f"{subject} does not meet {entry['name']}: {entry['value']:.4g} is {100 * entry['excess']:.1f} % "
        f"{'above' if entry['sense'] == 'max' else 'below'} the limit of {entry['limit']:.4g}."
    )


def shortfalls(limits: list[Limit], subject: str = "The design") -> list[str]:
    return [_shortfall(entry, subject) for entry in limits if not entry["met"]]


def about_modes(findings: Findings, subject: str, verified: bool) -> list[str]:
    """The lowest factor of all and the lowest structural one."""
    if not findings.converged:
        return [
            f"{subject} is NOT verified: the fine-grid eigensolver did not converge, so its factors are only "
            "upper bounds. Raise solver.verify_iterations."
        ]
    if not findings.modes:
        return [f"{subject} does not buckle under this load."]
    first, structural = findings.modes[0], findings.lowest_structural()
    source = "on the fine grid" if verified else "by the multilevel estimate, an upper bound"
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


def judge(limits: list[Limit]) -> tuple[str, list[str]]:
    """The status, and the sentences that give it."""
    for entry in limits:
        if not np.isfinite(entry["value"]):  # a load that cannot buckle the structure
            entry["value"] = entry["excess"] = None
    if missed := shortfalls(limits):
        return "infeasible", missed
    return "feasible", ["The design meets its limits."]
