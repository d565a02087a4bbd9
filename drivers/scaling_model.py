"""A MODEL of a step on many ranks, from what one step does and costs here. It is not a measurement.

    python -m drivers.scaling_model

It takes two steps of speed-3d.toml on one rank, and counts the second one's halo exchanges and reductions.
Larger grids keep the level and the filter radius in cells, and are assumed to need as many iterations.
"""

import argparse
import contextlib
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from math import log2, prod
from typing import Any
from unittest.mock import patch

import numpy as np
from mpi4py import MPI

from drivers.processes import PROBLEMS, table
from parbuck import Problem, load_problem
from parbuck.grid.grid import Grid
from parbuck.grid.partition import coarser
from parbuck.jobs import memory
from parbuck.jobs.optimize import initial_density
from parbuck.linalg.cholesky import team_size
from parbuck.linalg.dissection import cholesky_entries
from parbuck.optimizer.manual import Manual
from parbuck.physics.buckling import ModeFinder
from parbuck.physics.plan import plan
from parbuck.physics.statics import Statics
from parbuck.responses.goal import goal_of
from parbuck.threads import one_thread
from parbuck.verify.verifier import Verifier

# Assumed of the cluster: seconds a message, Python included; bytes a second for each rank; the slow-down of a
# rank when all cores share the memory; and the most that a team gains, since its shared fronts are serial.
LATENCY, BANDWIDTH, CROWDING, TEAM_GAIN = 2e-5, 5e8, 2.0, 4.0
COARSE_PHASES = ("factor", "coarse modes")


@dataclass
class Step:
    """One step's work. Halos are counted by the cells of their level."""

    exchanges: Counter = field(default_factory=Counter)
    node_bytes: dict[tuple[int, ...], float] = field(default_factory=lambda: defaultdict(float))
    reductions: int = 0
    seconds: dict[str, float] = field(default_factory=dict)

    @contextlib.contextmanager
    def counting(self) -> Iterator[None]:
        fill, total = Grid.fill_ghosts, Grid.total

        def counted_fill(grid: Grid, array: np.ndarray) -> None:
            self.exchanges[grid.cells] += 1
            self.node_bytes[grid.cells] += array.nbytes / prod(grid.ghosted)
            fill(grid, array)

        def counted_total(grid: Grid, values: Any) -> np.ndarray:
            self.reductions += 1
            return total(grid, values)

        with patch.object(Grid, "fill_ghosts", counted_fill), patch.object(Grid, "total", counted_total):
            yield


def observe(problem: Problem) -> Step:
    step = Step()
    with one_thread(), Statics(problem, MPI.COMM_SELF) as statics:
        finder = ModeFinder(statics.model, statics.plan)
        strategy = Manual(
            goal_of(statics, finder, {}), Verifier(statics, finder), initial_density(statics.model)
        )
        strategy.step()
        statics.timers.seconds.clear()
        with step.counting():
            strategy.step()
        step.seconds = dict(statics.timers.seconds)
        step.reductions += 2 * statics.timers.counts["mma_evaluations"]
    return step


def predict(problem: Problem, step: Step, unknowns: float, ranks: int) -> list[str]:
    here, factor = problem.mesh.cells, (unknowns / problem.mesh.unknowns) ** (1 / 3)
    cells = tuple(round(n * factor) for n in here)
    large = problem.updated([f"domain.cells={list(cells)}"])
    chosen, level = plan(large, ranks), plan(problem, 1).coarse
    share = [(n + 1) / p for n, p in zip(cells, chosen.split, strict=True)]

    messages = volume = 0.0
    for k in range(chosen.coarse):  # levels below the last one here do as the one above it
        like = coarser(here, min(k, max(0, level - 2)))
        box = [n / 2**k + 2 for n in share]
        messages += 6 * step.exchanges[like]
        volume += step.node_bytes[like] * sum(2 * prod(box) / n for n in box)
    network = (messages + step.reductions * log2(ranks)) * LATENCY + volume / BANDWIDTH

    coarse_here = sum(step.seconds[phase] for phase in COARSE_PHASES)
    fine = (
        CROWDING
        * (sum(step.seconds.values()) - coarse_here)
        * prod(n + 2 for n in share)
        / prod(n + 3 for n in here)
    )
    if chosen.coarse > chosen.level:
        # The block eigensolver: 50 iterations, each worth ten of a step's 15 cycles, node for node.
        fine *= 1 + 50 * 10 / 15 / 8 ** (chosen.level - 1)
    bottom = coarser(cells, chosen.coarse - 1)
    team = team_size(bottom, ranks)
    coarse = (
        coarse_here
        * cholesky_entries(bottom)
        / cholesky_entries(coarser(here, level - 1))
        / min(team, TEAM_GAIN)
    )
    figures = (fine, network, coarse, fine + network + coarse)
    return [
        f"{unknowns:.0e}",
        str(ranks),
        f"{chosen.coarse} on {team}",
        f"{messages:,.0f}",
        f"{volume / 1e6:,.0f}",
        *(f"{seconds:.2f}" for seconds in figures),
        f"{memory.estimate(large, ranks, memory.Job.OPTIMIZE) / ranks / 1e9:.1f}",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--set", action="append", default=[])
    problem = load_problem(PROBLEMS / "speed-3d.toml", parser.parse_args().set)
    step = observe(problem)
    counts = [
        (" x ".join(map(str, cells)), n, f"{step.node_bytes[cells]:,.0f}")
        for cells, n in step.exchanges.items()
    ]
    print(table(["cells", "halo exchanges", "bytes a halo node"], counts))
    print(f"\n{step.reductions} reductions, and {sum(step.seconds.values()):.1f} s on one rank\n")
    header = ["unknowns", "ranks", "factored level, ranks", "messages a rank", "MB a rank"]
    header += ["fine s", "network s", "coarse s", "step s", "GB a rank"]
    print(table(header, [predict(problem, step, n, ranks) for n in (1e7, 1e8, 1e9) for ranks in (64, 1024)]))


if __name__ == "__main__":
    main()
