"""What the studies share: their options, runs that resume, and tables of our figures beside the paper's."""

import argparse
import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mpi4py import MPI

import parbuck
from drivers.processes import PROBLEMS, table
from parbuck.cli.progress import Progress
from parbuck.storage.folder import write_json
from parbuck.storage.history import read_history

Summary = dict[str, Any]
FEW = "optimize.steps=3 buckling.modes=4 buckling.level=2"
QUICK = {
    "two-bar.toml": f"{FEW} domain.cells=[30,70] design={{filter_radius=0.12,beta=6}} "
    "optimize.max_volume=0.3 optimize.steps=15",
    "cantilever-half.toml": f"{FEW} domain.cells=[9,3,23] design.filter_radius=20",
    "cantilever.toml": f"{FEW} domain.cells=[8,4,22] design.filter_radius=20",
}


@dataclass(frozen=True)
class Run:
    problem: parbuck.Problem
    folder: Path
    summary: Summary

    @property
    def design(self) -> Path:
        return self.folder / "design.vtkhdf"

    @property
    def history(self) -> list[dict[str, Any]]:
        return read_history(self.folder / "history.csv")

    def checks(self) -> list[list[str]]:
        """The rows that every design is reported with."""
        rows = [["status", self.summary["status"], ""]]
        for key, name in (("design", "fine grid"), ("black_and_white", "fine grid, black and white")):
            found = self.summary["verification"][key]
            both = f"{figure(found['lowest'])}; {figure(found['lowest_structural'])}"
            rows.append([f"{name}: lowest factor; lowest structural one", both, ""])
        return rows


def figure(value: float | None) -> str:
    return "-" if value is None else f"{value:.3f}"


class Study:
    """Finished work is read from `folder`, and a run that was cut off goes on from its checkpoint."""

    def __init__(self, description: str | None, more: Callable[[argparse.ArgumentParser], Any] = id):
        parser = argparse.ArgumentParser(
            description=description, formatter_class=argparse.RawDescriptionHelpFormatter
        )
        parser.add_argument("--out", type=Path, help="default: results/paper, or results/paper-quick")
        parser.add_argument("--quick", action="store_true", help="a tiny grid, to see that it runs")
        more(parser)
        self.arguments, self.comm = parser.parse_args(), MPI.COMM_WORLD
        self.quick = self.arguments.quick
        self.folder = self.arguments.out or Path("results", "paper-quick" if self.quick else "paper")
        self.folder.mkdir(parents=True, exist_ok=True)

    def problem(self, file: str, *overrides: str) -> parbuck.Problem:
        return parbuck.load_problem(
            PROBLEMS / file, [*overrides, *(QUICK[file].split() if self.quick else [])]
        )

    def _stored(self, path: Path) -> Summary | None:
        return self.comm.bcast(
            json.loads(path.read_text()) if self.comm.rank == 0 and path.exists() else None
        )

    def once(self, name: str, job: Callable[[], parbuck.Result]) -> Summary:
        """The summary of a job that has no checkpoints."""
        path = self.folder / f"{name}.json"
        if (summary := self._stored(path)) is None:
            summary = job().summary
            if self.comm.rank == 0:
                write_json(path, summary)
        return summary

    def optimized(self, name: str, problem: parbuck.Problem) -> Run:
        folder = self.folder / name
        summary = self._stored(folder / "summary.json")
        if summary is None or summary["status"] == "stopped":
            progress = Progress() if self.comm.rank == 0 else None
            summary = parbuck.optimize(problem, out=folder, resume=True, callback=progress).summary
        return Run(problem, folder, summary)

    def report(self, name: str, rows: Sequence[Sequence[Any]], header: Sequence[str] = ()) -> None:
        """Prints a table, and keeps it as NAME.md."""
        if self.comm.rank == 0:
            text = table(header or ["figure", "parbuck", "the paper"], rows)
            (self.folder / f"{name}.md").write_text(text + "\n", encoding="utf-8")
            print(text)

    def draw(self, run: Run, objective: str) -> None:
        """The design beside its histories, as a small picture that is named after the run."""
        if self.comm.rank != 0:
            return
        from matplotlib.figure import Figure
        from matplotlib.image import imread

        page, rows = Figure(figsize=(9, 4.5), layout="constrained"), run.history
        axes = page.subplot_mosaic([["design", "objective"], ["design", "factors"]])
        axes["design"].imshow(imread(run.folder / "design.png"), cmap="gray")
        axes["design"].set_axis_off()
        steps = [row["step"] for row in rows]
        axes["objective"].plot(steps, [row[objective] for row in rows], color="black")
        axes["objective"].set_ylabel(objective.replace("_", " "))
        for k in range(run.problem.buckling.constrained_count, 0, -1):
            factors = [row.get(f"load_factor_{k}") or float("nan") for row in rows]
            axes["factors"].plot(steps, factors, color="black" if k == 1 else "silver", linewidth=0.8)
        limit = run.problem.buckling_limit(run.problem.cases[0])
        axes["factors"].set(xlabel="step", ylabel="constrained load factors", ylim=(0, 2 * limit or 1))
        page.savefig(self.folder / f"{run.folder.name}.png", dpi=90)
