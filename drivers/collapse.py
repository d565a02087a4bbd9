"""The nonlinear check of finished runs: against their linear factors, and CalculiX on tetrahedra.

python -m drivers.collapse RUN ...                                       # the table
python -m drivers.collapse --calculix --set material.yield_strength=250 RUN   # and CalculiX's paths
"""

import argparse
import re
import subprocess
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
from mpi4py import MPI

import parbuck
from drivers.processes import table
from parbuck.export import formats
from parbuck.export.decks.nonlinear import DeckPath
from parbuck.jobs.output.result import Result

HEADER = ["job", "first yield", "linear", "collapse", "cause", "uncertainty", "modes", "paths", "seconds"]
# Near a limit point, CalculiX's own tolerances of 0.005 and 0.01 leave the displacement unsettled.
LAST_CARDS = (
    "*CONTROLS, PARAMETERS=FIELD\n1e-3, 1e-3\n*NODE PRINT, NSET=NALL, TIME POINTS=PATH\nU\n*END STEP\n"
)
PAST_COLLAPSE = 1.1  # CalculiX is asked to go so far
NEAR = 2e-3  # of that: its shortest increment


class Compared(NamedTuple):
    """The largest displacements at the path's factors that CalculiX reached, and its own last factor."""

    factors: np.ndarray
    ours: np.ndarray
    theirs: np.ndarray
    last: float


def row(name: str, result: Result) -> list[str]:
    check = result.summary["nonlinear"]
    return [
        name,
        *(f"{check[key]:.4g}" if check[key] else "" for key in ("first_yield", "linear_factor")),
        f"{check['collapse_factor']:.4g}" if check["cause"] else f"over {check['up_to']:.4g}",
        check["cause"] or "",
        f"{check['uncertainty']:.1%}" if check["uncertainty"] else "",
        " ".join(f"{number:+d}" for number in check["modes"]),
        str(len(check["tried"])),
        f"{result.summary['seconds']['collapse']:.0f}",
    ]


def in_calculix(
    problem: parbuck.Problem, design: Path, result: Result, folder: Path, mesh: str = "tets"
) -> Compared:
    """Runs the deck of an analysis, with its results at the factors of the path. For rank 0."""
    check, shown = result.summary["nonlinear"], [0.0]
    assert (path := DeckPath.of(check, result.imperfection))
    up_to = check["path"][-1]["factor"] * (PAST_COLLAPSE if check["cause"] else 1)
    formats.export(design, folder / "job.inp", problem, mesh=mesh, nonlinear=path._replace(up_to=up_to))
    moved = {point["factor"]: point["max_displacement"] for point in check["path"]}
    for factor in moved:
        shown += [factor] * (factor > shown[-1] + 2 * NEAR * up_to)
    factors, ours = np.array(shown[1:]), np.array([moved[own] for own in shown[1:]])
    model, *steps = (folder / "job.inp").read_text().split("*STEP")
    times = "*TIME POINTS, NAME=PATH\n" + "".join(f"{factor:.12g}\n" for factor in factors)
    increments = f"*STATIC\n{factors[0]:.12g}, {up_to:.12g}, {NEAR * up_to:.12g}, {up_to / 8:.12g}\n"
    steps[-1] = re.sub(r"\*STATIC\n.*\n", increments, steps[-1][: steps[-1].index("*NODE FILE")]) + LAST_CARDS
    (folder / "job.inp").write_text("*STEP".join([model + times, *steps]))
    with (folder / "job.log").open("w") as log:
        subprocess.run(["ccx", "job"], cwd=folder, stdout=log, timeout=7200)

    parts = re.findall(r"ELSET=PART\d+\n([\d, \n]+)", model)  # further nodes serve the joints
    nodes = max(np.loadtxt(own.splitlines(), int, delimiter=",", ndmin=2)[:, 1:].max() for own in parts)
    printed = re.findall(
        r"set NALL and time +(\S+)\s*\n((?: +\d[-+.E\d ]*\n)+)", (folder / "job.dat").read_text()
    )
    times, theirs = np.transpose(
        [
            (
                float(time) - (len(steps) - 1),
                np.linalg.norm(np.loadtxt(rows.splitlines()[:nodes])[:, 1:], axis=1).max(),
            )
            for time, rows in printed
        ]
    )
    found, at = np.nonzero(np.isclose(factors[:, None], times, rtol=2e-6, atol=2e-6 * (len(steps) - 1)))
    done = [line.split() for line in (folder / "job.sta").read_text().splitlines()[2:]]
    last = [float(words[5]) for words in done if "U" not in words[2]][-1]
    return Compared(factors[found], ours[found], theirs[at], last)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("runs", nargs="+", type=Path)
    parser.add_argument("--set", action="append", default=[], metavar="SECTION.KEY=VALUE")
    parser.add_argument("--calculix", action="store_true")
    arguments, rows, is_first = parser.parse_args(), [], MPI.COMM_WORLD.rank == 0
    for run in arguments.runs:
        problem, design = parbuck.load_problem(run / "problem.toml", arguments.set), run / "design.vtkhdf"
        problem = problem.updated(["domain.braced=true"] * (problem.mesh.dim == 2))
        rows.append(row(run.name, result := parbuck.analyze(problem, design, nonlinear=True)))
        if arguments.calculix and is_first:
            with tempfile.TemporaryDirectory() as folder:
                *columns, last = in_calculix(problem, design, result, Path(folder))
            lines = [
                [f"{own:.5g}", f"{ours:.5g}", f"{theirs:.5g}", f"{ours / theirs - 1:.2%}"]
                for own, ours, theirs in zip(*columns, strict=True)
            ]
            print(table([f"factor of {run.name}", "displacement", "CalculiX", "difference"], lines))
            print(f"\nCalculiX gets to a factor of {last:.5g}.\n", flush=True)
    if is_first:
        print(table(HEADER, rows))


if __name__ == "__main__":
    main()
