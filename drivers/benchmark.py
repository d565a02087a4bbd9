"""parbuck beside other codes and beside itself: whole processes, one after the other, on the same cores.

    python -m drivers.benchmark [--openmp-peer PROGRAM] [--petsc-peer PROGRAM] [--only PART ...]

The peers are TopOpt-in-OpenMP's `top3d` and TopOpt_in_PETSc's `topopt`; without them their figures are left
out. It prints Markdown tables, and takes about an hour on two cores; with --quick, two minutes.
"""

import argparse
import json
import re
import statistics
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from drivers.processes import PROBLEMS, measure, optimize, python, settings, table
from parbuck.storage.history import read_history

RANKS, PEER_STEPS = 2, 8
OPENMP_FLAGS = f"-x 16 -y 8 -z 8 -l 4 -i {PEER_STEPS} -v 0.12 -r 2.5"
PETSC_FLAGS = f"-nx 129 -ny 65 -nz 65 -rmin 0.039 -maxItr {PEER_STEPS} -restart false"
ROOT = PROBLEMS.parents[1]
AUTOMATIC, NO_BUCKLING = "optimize.strategy=automatic", "optimize.min_buckling=0"
STIFFEST = [AUTOMATIC, NO_BUCKLING, "optimize.verify=true"]
LIMITS = {
    "stress": [NO_BUCKLING, "optimize.max_stress=20"],
    "frequency": [NO_BUCKLING, "material.density=1", "optimize.min_frequency=0.05"],
}
Row = tuple[str, str, str]


class Benchmark:
    """Each part yields rows of the main table, and may leave a summary for the table of phases."""

    def __init__(self, arguments: argparse.Namespace, folder: Path):
        self.arguments, self.folder, self.out = arguments, folder, folder / "out"
        self.phases: dict[str, dict[str, float]] = {}
        self.peer_step = self._latest = 0.0

    def _size(self, cells: list[int], steps: int) -> list[str]:
        """What shrinks a job for --quick."""
        counts = [f"optimize.steps={steps}", f"optimize.max_steps={steps}", "buckling.modes=4"]
        return [f"domain.cells={cells}", *counts, "buckling.level=2"] if self.arguments.quick else []

    def _run(
        self, name: str, problem: str, overrides: list[str], ranks: int = RANKS, first: int = 1
    ) -> tuple[float, dict[str, Any]]:
        """The whole process's seconds and summary. Its phases are the means of the steps from `first` on."""
        self.out = self.folder / re.sub(r"\W+", "-", name)
        measured, summary = optimize(ranks, problem, self.out, overrides)
        rows = read_history(self.out / "history.csv")[first - 1 :]
        columns = [
            key for key in rows[0] if key.startswith("seconds") or key.endswith(("_cycles", "_solves"))
        ]
        self.phases[name] = {key: statistics.mean(row[key] or 0 for row in rows) for key in columns}
        self.phases[name]["peak memory, GB"] = summary["peak_memory_bytes"]["total"] / 1e9
        return measured.seconds, summary

    def _expected(self, problem: Path | str, overrides: list[str], ranks: int = RANKS) -> str:
        """What `check` says of a job's time and memory."""
        words = ["-m", "parbuck", "check", PROBLEMS / problem, "--ranks", ranks, *settings(overrides)]
        said = measure(python(1, *words), self.folder).output
        return "`check` expects " + " and ".join(re.findall(r"(?:Time|Memory): about (\S+ \w+)", said))

    def _cost(self, seconds: float, summary: dict[str, Any] | None = None, steps: int = 1) -> str:
        memory = f", {summary['peak_memory_bytes']['total'] / 1e9:.2f} GB" if summary else ""
        unit = "peer steps" if steps == 1 else f"of {steps} peer steps"
        beside = f", {seconds / self.peer_step / steps:.3g} {unit}" if self.peer_step else ""
        return f"{seconds:.1f} s{memory}{beside}"

    def _peer_step(self) -> float:
        """Its seconds just now; 0 without that peer."""
        if not (peer := self.arguments.openmp_peer):
            return 0.0
        threads = {"OMP_NUM_THREADS": str(RANKS), "OPENBLAS_NUM_THREADS": "1"}
        said = measure([peer.resolve(), *OPENMP_FLAGS.split()], self.folder, env=threads).output
        return float(re.findall(r"End time:\s*(\S+)", said)[-1]) / PEER_STEPS

    def _paced(self, name: str, problem: Path | str, overrides: list[str], steps: int = 1) -> Row:
        """A whole job, beside the mean of the peer's steps before it and after it."""
        seconds, summary = self._run(name, str(problem), overrides)
        before, self._latest = self._latest, self._peer_step()
        self.peer_step = (before + self._latest) / 2
        outcome = (
            f"{summary['status']} after {summary['steps']} steps, "
            f"volume {summary['volume_fraction']:.4f}, compliance {summary['compliance']:.4g}"
        )
        return name, self._cost(seconds, summary, steps), f"{outcome}; {self._expected(problem, overrides)}"

    def peers(self) -> Iterator[Row]:
        """It comes first, since all other times are given in its steps too."""
        self.peer_step = self._latest = self._peer_step()
        if self.peer_step:
            yield "a peer step: TopOpt-in-OpenMP", f"{self.peer_step:.2f} s", ""
        if peer := self.arguments.petsc_peer:
            command = ["mpiexec", "-n", RANKS, peer.resolve(), *PETSC_FLAGS.split()]
            theirs = measure(command, self.folder, env={"OMP_NUM_THREADS": "1"})
            yield "TopOpt_in_PETSc", self._cost(theirs.seconds, steps=PEER_STEPS), ""

    def speed(self) -> Iterator[Row]:
        size, plain = self._size([16, 8, 8], 2), [NO_BUCKLING, "domain.element=standard"]
        for name, overrides in (("speed-3d", size), ("speed-3d, no limit", size + plain)):
            yield self._paced(name, "speed-3d.toml", overrides, PEER_STEPS)

    def demo(self) -> Iterator[Row]:
        size = self._size([30, 70], 3)
        yield self._paced("demo", ROOT / "parbuck/examples/two-bar.toml", size[:1] + size[2:])

    def stiffest(self) -> Iterator[Row]:
        overrides = [*STIFFEST, *self._size([16, 8, 8], 2)]
        yield self._paced("speed-3d, automatic", "speed-3d.toml", overrides)

    def brace(self) -> Iterator[Row]:
        if not self.arguments.quick:
            roller = ["support.1.pin=false", "support.1.slides=none", "support.1.x=700", "support.1.fix=yz"]
            yield self._paced("drag brace", ROOT / "drivers/jobs/real/drag-brace.toml", roller)

    def cantilever(self) -> Iterator[Row]:
        """To a part that is signed off, and then that part's check alone."""
        yield self._paced("cantilever", "cantilever.toml", [AUTOMATIC, *self._size([18, 6, 32], 1)])
        words = [
            "analyze",
            self.out / "problem.toml",
            "--part",
            "--design",
            self.out / "design.vtkhdf",
            "--json",
        ]
        check = measure(python(RANKS, "-m", "parbuck", *words), self.folder)
        found = json.JSONDecoder().raw_decode(check.output, check.output.index("{"))[0]
        yield "its check alone", self._cost(check.seconds, found), f"factor {found['lowest_structural']}"

    def limits(self) -> Iterator[Row]:
        for name, overrides in LIMITS.items():
            self._run(
                name, "speed-3d.toml", ["optimize.steps=4", *overrides, *self._size([16, 8, 8], 2)], first=2
            )
            yield f"a step with a limit on {name}", self._cost(self.phases[name]["seconds"]), ""

    def _grown(self, side: int, overrides: list[str], ranks: int = RANKS) -> Row:
        """speed-3d with so many cells across, and its filter as many cells wide as ever."""
        cells, unknowns = [2 * side, side, side], 3 * (2 * side + 1) * (side + 1) ** 2
        overrides = [f"domain.cells={cells}", f"design.filter_radius={2.496 / side}", *overrides]
        kind = "automatic" if AUTOMATIC in overrides else "manual"
        name = f"{unknowns / 1e6:.2f} million unknowns, {kind}" + ", on 1 rank" * (ranks == 1)
        seconds, summary = self._run(name, "speed-3d.toml", overrides + self._size(cells, 2), ranks, first=2)
        steps = f"{summary['steps']} steps of {self.phases[name]['seconds']:.2f} s"
        expected = self._expected("speed-3d.toml", overrides, ranks)
        return (
            name,
            self._cost(seconds, summary),
            f"{steps}, compliance {summary['compliance']:.4g}; {expected}",
        )

    def growth(self) -> Iterator[Row]:
        """Three manual steps, from half a million to five million unknowns."""
        for side in (4, 8) if self.arguments.quick else (44, 64, 92):
            yield self._grown(side, ["optimize.steps=3"])

    def sizes(self) -> Iterator[Row]:
        """Whole automatic runs, with a third and three times the unknowns of `stiffest`."""
        for side in (6,) if self.arguments.quick else (44, 92):
            yield self._grown(side, STIFFEST)

    def serial(self) -> Iterator[Row]:
        for overrides in ([], STIFFEST):
            yield self._grown(8 if self.arguments.quick else 64, overrides, ranks=1)

    def frame(self) -> Iterator[Row]:
        """Late steps of the two-bar frame, from the given design or from the small frame's."""
        size = self._size([36, 84], 3)
        start = (self.arguments.frame_design or PROBLEMS / "two-bar-small.npy").resolve()
        late = [f"design.initial={json.dumps(str(start))}", "design.penalty=6", "optimize.verify=false"]
        self._run(
            "two-bar, late", "two-bar.toml", [*late, "optimize.steps=20", *size], first=2 if size else 11
        )
        step, design = self.phases["two-bar, late"]["seconds"], self.out / "design.vtkhdf"
        command = python(1, "-m", "drivers.conventional", PROBLEMS / "two-bar.toml", design, *settings(size))
        usual = json.loads(measure(command, self.folder).output.splitlines()[-1])
        total = usual["seconds"]["total"]
        beside = f"one fine-grid analysis by {usual['library']} and Krylov-Schur on one core, {total:.1f} s"
        yield "one late step of two-bar", f"{step:.2f} s", f"1/{total / step:.0f} of {beside}"


def phase_table(phases: dict[str, dict[str, Any]]) -> str:
    names = sorted(
        {key for job in phases.values() for key in job}, key=lambda key: (not key.startswith("seconds"), key)
    )
    rows = [[name, *(f"{job[name]:.2f}" if name in job else "" for job in phases.values())] for name in names]
    return table(["mean of a step", *phases], rows)


def main() -> None:
    parts = [
        "speed",
        "demo",
        "limits",
        "growth",
        "serial",
        "frame",
        "cantilever",
        "stiffest",
        "sizes",
        "brace",
    ]
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--petsc-peer", type=Path, metavar="PROGRAM")
    parser.add_argument("--openmp-peer", type=Path, metavar="PROGRAM")
    parser.add_argument("--frame-design", type=Path, metavar="FILE", help="a finished design of two-bar.toml")
    parser.add_argument("--out", type=Path, metavar="FOLDER", help="keeps the runs there")
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    parser.add_argument("--quick", action="store_true", help="tiny grids, to see that it runs")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        (kept := (arguments.out or Path(folder)).resolve()).mkdir(parents=True, exist_ok=True)
        benchmark = Benchmark(arguments, kept)
        rows = []
        for part in ["peers", *arguments.only]:
            for row in getattr(benchmark, part)():
                print(*row, sep="; ", file=sys.stderr, flush=True)
                rows.append(row)
    print(
        table(["job", "parbuck on 2 ranks", "notes"], rows),
        phase_table(benchmark.phases),
        sep="\n\n",
    )


if __name__ == "__main__":
    main()
