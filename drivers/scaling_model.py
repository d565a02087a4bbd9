"""A MODEL of a step on many ranks, from what one step does and costs here. It is not a measurement.

    python -m drivers.scaling_model

It takes two steps of speed-3d.toml on one rank, and counts what the second one asks of MPI.
Larger grids keep the level and the filter radius in cells, and are assumed to need as many iterations.

A *trip* is a wait for a message to cross the network. A halo takes one for each axis that is split, or three
if it is over 64 kB; a sweep, a reduction or a broadcast on n ranks takes log2(n).
"""

import argparse
from collections import Counter
from dataclasses import replace
from math import prod

from drivers.processes import LATENCY, OVERHEAD, PROBLEMS, table
from drivers.traffic import Step, observe, traffic
from parbuck import Problem, load_problem
from parbuck.grid.partition import coarser
from parbuck.jobs.costs import memory
from parbuck.linalg.direct.cholesky import grid_team
from parbuck.linalg.direct.dissection import cholesky_entries
from parbuck.physics.plan import plan

# What is assumed of the cluster:
SLOW_LATENCY = 1e-3  # seconds a trip across a campus
BANDWIDTH = 5e8  # bytes a second for each rank
CROWDING = 2.0  # the slow-down of a rank when all cores share the memory
TEAM_GAIN = 4.0  # the most that a team gains, since its shared fronts are serial
COARSE_PHASES = ("seconds_factor", "seconds_coarse_modes")


def deepened(step: Step, levels: int, more: int) -> Step:
    """With more levels, of which the new ones do as the last but one of its own `levels`."""
    like = max(1, levels - 1)
    halos = {(level + more * (level > like), size): n for (level, size), n in step.halos.items()}
    for (level, size), n in step.halos.items():
        halos |= {(like + k + 1, size): n for k in range(more) if level == like}
    return replace(step, halos=halos)


def predict(problem: Problem, step: Step, unknowns: float, ranks: int) -> list[str]:
    here, factor = problem.mesh.cells, (unknowns / problem.mesh.unknowns) ** (1 / 3)
    cells = tuple(round(n * factor) for n in here)
    large = problem.updated([f"domain.cells={list(cells)}"])
    chosen, level = plan(large, ranks), plan(problem, 1).coarse
    share = [(n + 1) / p for n, p in zip(cells, chosen.split, strict=True)]

    sent = traffic(deepened(step, level, chosen.coarse - level), large, ranks)
    network = sent.trips * LATENCY + sent.busiest * OVERHEAD + sent.halo_bytes / BANDWIDTH

    coarse_here = sum(step.seconds[phase] for phase in COARSE_PHASES)
    fine = (
        CROWDING
        * (step.seconds["seconds"] - coarse_here)
        * prod(n + 2 for n in share)
        / prod(n + 3 for n in here)
    )
    if chosen.coarse > chosen.level:
        # The block eigensolver: 50 iterations, each worth ten of a step's 15 cycles, node for node.
        fine *= 1 + 50 * 10 / 15 / 8 ** (chosen.level - 1)
    bottom = coarser(cells, chosen.coarse - 1)
    team = grid_team(bottom, ranks)
    coarse = (
        coarse_here
        * cholesky_entries(bottom)
        / cholesky_entries(coarser(here, level - 1))
        / min(team, TEAM_GAIN)
    )
    total = fine + network + coarse
    figures = (fine, network, coarse, total, total + sent.trips * (SLOW_LATENCY - LATENCY))
    return [
        f"{unknowns:.0e}",
        str(ranks),
        f"{chosen.coarse} on {team}",
        *(f"{number:,.0f}" for number in (sent.trips, sent.direct + sent.collective, sent.halo_bytes / 1e6)),
        *(f"{seconds:.1f}" for seconds in figures),
        f"{memory.estimate(large, ranks, memory.Job.OPTIMIZE) / ranks / 1e9:.1f}",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--set", action="append", default=[])
    problem = load_problem(PROBLEMS / "speed-3d.toml", parser.parse_args().set)
    step = observe(problem, 2)
    counts: Counter[str] = Counter()
    for (level, _), n in sorted(step.halos.items()):
        counts[f"halo exchanges on level {level}"] += round(n)
    print(table(["in a step", "count"], [(kind, round(n)) for kind, n in (counts + step.calls).items()]))
    print(f"\n{step.seconds['seconds']:.1f} s on one rank\n")
    header = ["unknowns", "ranks", "factored level, ranks", "trips", "messages a rank", "MB a rank"]
    header += ["fine s", "network s", "coarse s", "step s", "at 1 ms a trip", "GB a rank"]
    print(table(header, [predict(problem, step, n, ranks) for n in (1e7, 1e8, 1e9) for ranks in (64, 1024)]))


if __name__ == "__main__":
    main()
