"""Runs untuned jobs once each, and counts those that can be signed off.

    python -m drivers.sign_off first            # a folder of drivers/jobs/, or single jobs such as first/jib

The output folder gets each run, and `parts.png`, which shows them all, in 3D from two sides.
"""

import argparse
from pathlib import Path

from mpi4py import MPI

import parbuck
from drivers.processes import table
from drivers.sheet import draw_sheet

JOBS = Path(__file__).parent / "jobs"
HEADER = ["job", "status", "steps", "compliance", "volume", "factor", "frequency", "least margin", "seconds"]


def row(file: Path, out: Path) -> list[str]:
    """Collective."""
    result = parbuck.optimize(parbuck.load_problem(file), out=out / file.stem, overwrite=True)
    summary = result.summary
    margins = [-limit["excess"] for limit in summary["limits"] if limit["excess"] is not None]
    factor, frequency = (
        summary["verification"]["design"]["lowest_structural"],
        (summary["frequencies"] or [0])[0],
    )
    figures = (
        f"{value:.5g}" if value else ""
        for value in (result.compliance, result.volume_fraction, factor, frequency)
    )
    margin, seconds = f"{min(margins, default=0) + 0.0:.1%}", f"{summary['seconds']['total']:.0f}"
    return [file.stem, str(result.status), str(summary["steps"]), *figures, margin, seconds]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("jobs", nargs="+")
    parser.add_argument("--out", type=Path, default=Path("results/sign-off"))
    arguments = parser.parse_args()
    files = [
        file
        for name in arguments.jobs
        for file in sorted((JOBS / name).glob("*.toml")) or [JOBS / f"{name}.toml"]
    ]
    rows = [row(file, arguments.out) for file in files]
    if MPI.COMM_WORLD.rank == 0:
        draw_sheet(
            {file.stem: arguments.out / file.stem for file in files}, arguments.out / "parts.png", True
        )
        print(table(HEADER, rows))
        print(f"\n{sum(own[1] == 'feasible' for own in rows)} of {len(rows)} are signed off.")


if __name__ == "__main__":
    main()
