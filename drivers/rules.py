"""Runs small jobs under each rule of manufacture, and gives the table and the pictures of the manual.

    python -m drivers.rules                     # all of them
    mpiexec -n 3 python -m drivers.rules arm    # or some

A run that is already in the output folder is not repeated.
"""

import argparse
import json
from pathlib import Path
from typing import Any

from mpi4py import MPI

import parbuck
from drivers.processes import table
from drivers.rule_audit import broken
from drivers.sheet import draw_sheet
from parbuck.storage.design_file import DesignFile

JOBS = Path(__file__).parent / "jobs" / "rules"
TOGETHER = "overhang=+z draw=y min_member_size=30"
RUNS = {  # the first of each job is its yardstick
    "arm": ["", "min_member_size=25", "overhang=+y", "draw=+y"],
    "deck": ["", "overhang=+y", "extrude=y"],
    "bracket": ["", "min_member_size=20", "overhang=+z", "extrude=z", "draw=+y"],
    "stand": ["", "min_member_size=30", "overhang=+z", "extrude=z", "extrude=y", "draw=x", TOGETHER],
    "rail": ["", "extrude=y"],
}
HEADER = ["job", "rules", "status", "broken", "compliance", "times", "factor", "limit", "time in the maps"]


def problem_of(job: str, rules: str) -> parbuck.Problem:
    return parbuck.load_problem(JOBS / f"{job}.toml").updated([f"design.{rule}" for rule in rules.split()])


def folder_of(out: Path, job: str, rules: str) -> Path:
    return out / "-".join([job, *rules.split()])


def summary_of(out: Path, job: str, rules: str) -> dict[str, Any]:
    """The job is run unless `out` has its summary. Collective."""
    comm, file = MPI.COMM_WORLD, folder_of(out, job, rules) / "summary.json"
    if not comm.bcast(file.exists()):
        parbuck.optimize(problem_of(job, rules), out=file.parent, overwrite=True)
    return comm.bcast(json.loads(file.read_text()) if comm.rank == 0 else None)


def row(out: Path, job: str, rules: str) -> list[str]:
    problem, free, found = problem_of(job, rules), summary_of(out, job, ""), summary_of(out, job, rules)
    part = DesignFile(folder_of(out, job, rules) / "design.vtkhdf").read()
    return [
        job,
        rules or "none",
        found["status"],
        ", ".join(broken(problem, part > 0.5)) or "none",
        f"{found['compliance']:.5g}",
        f"{found['compliance'] / free['compliance']:.2f}",
        f"{found['verification']['design']['lowest_structural'] or float('inf'):.3g}",
        f"{problem.stated.min_buckling:g}",
        f"{found['seconds']['filter'] / found['seconds']['total']:.0%}",
    ]


def caption(rules: str) -> str:
    return rules.replace(" ", "\n").replace("=", " = ") or "no rule"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("jobs", nargs="*", default=list(RUNS), help=", ".join(RUNS))
    parser.add_argument("--out", type=Path, default=Path("results/rules"))
    arguments = parser.parse_args()
    out, first, rows = arguments.out, MPI.COMM_WORLD.rank == 0, []
    for job in arguments.jobs:
        rows += [row(out, job, rules) for rules in RUNS[job]]
        if first:
            runs = {caption(rules): folder_of(out, job, rules) for rules in RUNS[job]}
            draw_sheet(runs, out / f"rules-{job}.png")
    if first:
        print(table(HEADER, rows))


if __name__ == "__main__":
    main()
