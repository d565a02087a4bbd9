"""What `summary.json` and `analyze --json` hold. Field names are the keys; docs/outputs.md explains them."""

import platform
import resource
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import h5py
import mpi4py
import numpy as np
from mpi4py import MPI
from petsc4py import PETSc
from slepc4py import SLEPc

from parbuck import __version__
from parbuck.kernels.library import instruction_set
from parbuck.records import optional, plain
from parbuck.timers import Timers
from parbuck.verify.final.conclusion import Conclusion, Verification
from parbuck.verify.final.reinforce import Reinforcement
from parbuck.verify.modes.figures import DesignFigures, ModeFigures
from parbuck.verify.results import Results
from parbuck.verify.shape.collapse.check import Nonlinear
from parbuck.verify.verdict import Check

FORMAT_VERSION = 9


@dataclass(frozen=True)
class RunVerdict:
    status: str
    messages: list[str]
    warnings: list[str]
    reservations: list[str]  # those warnings that keep the verdict from being green
    strategy: str | None
    limits: list[Check]
    out_of_plane_factor: float | None
    out_of_plane_frequency: float | None
    verification: Verification | None
    steps: int
    nonlinear: Nonlinear | None
    design_step: int | None = optional()
    reinforcement: Reinforcement | None = optional()

    @classmethod
    def of(
        cls, end: Conclusion, steps: int, strategy: str | None = None, warnings: Sequence[str] = ()
    ) -> "RunVerdict":
        """`warnings` are those on the problem."""
        stop = f"Stopped after step {steps} of {'at most ' * (strategy == 'automatic')}"
        return cls(
            end.status,
            [f"{stop}{end.state.model.problem.most_steps}."] * end.stopped + end.messages,
            list(dict.fromkeys([*end.reservations, *end.warnings, *warnings])),
            list(end.reservations),
            strategy,
            end.checks,
            end.out_of_plane.factor,
            end.out_of_plane.frequency,
            end.verification,
            steps,
            end.collapse.figures if end.collapse else None,
            end.design_step,
            end.reinforcement,
        )


@dataclass(frozen=True)
class LevelFigures:
    """One level's modes beside those of the finest that is compared."""

    level: int
    load_factors: list[float]
    zeta: float
    modes: list[ModeFigures]
    mac: list[list[float]]
    sorted_errors: list[float]
    best_mac: list[float]
    paired_with: list[int | None]
    paired_errors: list[float | None]


@dataclass(frozen=True)
class AnalysisVerdict:
    kinds: list[str]
    lowest_structural: float | None
    messages: list[str]
    warnings: list[str]
    out_of_plane_factor: float | None
    out_of_plane_frequency: float | None
    nonlinear: Nonlinear | None = None
    compared_case: str | None = optional()
    comparison: list[LevelFigures] | None = optional()


@dataclass(frozen=True)
class Costs:
    versions: dict[str, str]
    ranks: int
    seconds: dict[str, float]
    peak_memory_bytes: dict[str, int]

    @classmethod
    def so_far(cls, comm: MPI.Comm, timers: Timers) -> "Costs":
        """Seconds are means over the ranks, so that they add up. Collective."""
        timings = comm.allgather(dict(timers.seconds, total=timers.elapsed()))
        seconds = {phase: float(np.mean([own.get(phase, 0.0) for own in timings])) for phase in timings[0]}
        peaks = comm.allgather(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024)
        return cls(_versions(), comm.size, seconds, {"total": sum(peaks), "max_rank": max(peaks)})


def _versions() -> dict[str, str]:
    return {
        "parbuck": __version__,
        "kernels": instruction_set(),
        "python": platform.python_version(),
        "petsc": ".".join(map(str, PETSc.Sys.getVersion())),
        "slepc": ".".join(map(str, SLEPc.Sys.getVersion())),
        "mpi": MPI.Get_library_version().splitlines()[0].split(",")[0].strip("\0 "),
        **{module.__name__: module.__version__ for module in (mpi4py, np, h5py)},
    }


def as_json(
    verdict: RunVerdict | AnalysisVerdict, figures: DesignFigures, results: Results, costs: Costs
) -> dict[str, Any]:
    return {
        "format_version": FORMAT_VERSION,
        **plain(verdict),
        **plain(figures),
        **plain(results),
        **plain(costs),
    }
