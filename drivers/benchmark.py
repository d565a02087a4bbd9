"""parbuck beside other codes and beside itself: whole processes, one after the other, on the same cores.

    python -m drivers.benchmark [--petsc-peer PROGRAM] [--openmp-peer PROGRAM] [--only PART ...]

The peers are TopOpt_in_PETSc's `topopt` and TopOpt-in-OpenMP's `top3d`; without them their rows are left out.
It prints Markdown tables, and takes about half an hour on two cores; with --quick, a minute.
"""

import argparse
import json
import statistics
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from drivers.processes import PROBLEMS, measure, optimize, python, settings, table
from parbuck.storage.history import read_history

RANKS = 2
Row = tuple[str, str, str, str]


class Benchmark:
    """Each part yields rows of the main table, and may leave a summary for the table of phases."""

    def __init__(self, arguments: argparse.Namespace, folder: Path):
        self.arguments, self.folder = arguments, folder
        self.phases: dict[str, dict[str, float]] = {}

    def _size(self, cells: list[int], steps: int) -> list[str]:
        """What shrinks a job for --quick."""
        smaller = [f"domain.cells={cells}", f"optimize.steps={steps}", "buckling.modes=4", "buckling.level=2"]
        return smaller if self.arguments.quick else []

    def _run(
        self, name: str, problem: str, overrides: list[str], ranks: int = RANKS, first: int = 1
    ) -> tuple[float, float]:
        """The whole process's seconds and bytes. Its phases are the means of the steps from `first` on."""
        out = self.folder / "out"
        measured, summary = optimize(ranks, problem, out, overrides)
        rows = read_history(out / "history.csv")[first - 1 :]
        columns = [
            key for key in rows[0] if key.startswith("seconds") or key.endswith(("_cycles", "_solves"))
        ]
        memory = summary["peak_memory_bytes"]["total"]
        self.phases[name] = {key: statistics.mean(row[key] or 0 for row in rows) for key in columns}
        self.phases[name] |= {"whole process, seconds": measured.seconds, "peak memory, GB": memory / 1e9}
        return measured.seconds, memory

    def speed(self) -> Iterator[Row]:
        size = self._size([16, 8, 8], 2)
        buckling, memory = self._run("speed-3d", "speed-3d.toml", size)
        stiffness, _ = self._run("speed-3d, no limit", "speed-3d.toml", [*size, "optimize.min_buckling=0"])
        if peer := self.arguments.petsc_peer:
            flags = "-nx 129 -ny 65 -nz 65 -rmin 0.039 -maxItr 8 -restart false"
            theirs = measure(
                ["mpiexec", "-n", RANKS, peer.resolve(), *flags.split()],
                self.folder,
                env={"OMP_NUM_THREADS": "1"},
            )
            beside = f"TopOpt_in_PETSc, {theirs.seconds:.1f} s, {theirs.largest_process / 1e9:.1f} GB a rank"
            yield "speed-3d", f"{buckling:.1f} s", beside, f"1/{theirs.seconds / buckling:.1f} of its time"
            yield (
                "speed-3d, no limit",
                f"{stiffness:.1f} s",
                "the same",
                f"1/{theirs.seconds / stiffness:.1f} of its time",
            )
        if peer := self.arguments.openmp_peer:
            flags, threads = (
                "-x 16 -y 8 -z 8 -l 4 -i 8 -v 0.12 -r 2.5",
                {"OMP_NUM_THREADS": str(RANKS), "OPENBLAS_NUM_THREADS": "1"},
            )
            other = measure([peer.resolve(), *flags.split()], self.folder, env=threads).seconds
            yield (
                "speed-3d, no limit",
                f"{stiffness:.1f} s",
                f"TopOpt-in-OpenMP, {other:.1f} s",
                f"1/{other / stiffness:.1f} of its time",
            )
        serial, _ = self._run("speed-3d, 1 rank", "speed-3d.toml", size, ranks=1)
        yield (
            "speed-3d",
            f"{buckling:.1f} s",
            f"1 rank, {serial:.1f} s",
            f"{serial / buckling:.2f} times as fast",
        )
        tenth = self._size([8, 4, 4], 2) or ["domain.cells=[58,30,30]"]
        small, little = self._run("speed-3d, a tenth", "speed-3d.toml", tenth)
        beside = f"a tenth of the cells, {small:.1f} s, {little / 1e9:.2f} GB"
        growth = f"{buckling / small:.1f} times the time, {memory / little:.1f} times the memory"
        yield "speed-3d", f"{buckling:.1f} s, {memory / 1e9:.2f} GB", beside, growth

    def frame(self) -> Iterator[Row]:
        """Late steps of the two-bar frame, from the given design or from the small frame's."""
        size = self._size([36, 84], 3)
        start = (self.arguments.frame_design or PROBLEMS / "two-bar-small.npy").resolve()
        late = [f"design.initial={json.dumps(str(start))}", "design.penalty=6", "optimize.verify=false"]
        self._run(
            "two-bar, late", "two-bar.toml", [*late, "optimize.steps=20", *size], first=2 if size else 11
        )
        step, design = self.phases["two-bar, late"]["seconds"], self.folder / "out" / "design.vtkhdf"
        command = python(1, "-m", "drivers.conventional", PROBLEMS / "two-bar.toml", design, *settings(size))
        usual = json.loads(measure(command, self.folder).output.splitlines()[-1])
        total = usual["seconds"]["total"]
        beside = f"one fine-grid analysis by {usual['library']} and Krylov-Schur on one core, {total:.1f} s"
        yield "one late step of two-bar", f"{step:.2f} s", beside, f"1/{total / step:.0f} of its time"

    def cantilever(self) -> Iterator[Row]:
        size = self._size([18, 6, 32], 1)
        _, memory = self._run(
            "cantilever", "cantilever.toml", ["optimize.steps=10", "optimize.verify=false", *size]
        )
        step = self.phases["cantilever"]["seconds"]
        yield "cantilever, 10 steps", f"{step:.1f} s a step", "", f"{memory / 1e9:.2f} GB over both ranks"


def phase_table(phases: dict[str, dict[str, Any]]) -> str:
    names = sorted(
        {key for job in phases.values() for key in job}, key=lambda key: (not key.startswith("seconds"), key)
    )
    rows = [[name, *(f"{job[name]:.2f}" if name in job else "" for job in phases.values())] for name in names]
    return table(["mean of a step", *phases], rows)


def main() -> None:
    parts = ["speed", "frame", "cantilever"]
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--petsc-peer", type=Path, metavar="PROGRAM")
    parser.add_argument("--openmp-peer", type=Path, metavar="PROGRAM")
    parser.add_argument("--frame-design", type=Path, metavar="FILE", help="a finished design of two-bar.toml")
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    parser.add_argument("--quick", action="store_true", help="tiny grids, to see that it runs")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        benchmark = Benchmark(arguments, Path(folder))
        rows = [row for part in arguments.only for row in getattr(benchmark, part)()]
    print(
        table(["job", "parbuck on 2 ranks", "beside", "result"], rows),
        phase_table(benchmark.phases),
        sep="\n\n",
    )


if __name__ == "__main__":
    main()
