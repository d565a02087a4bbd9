"""What a job returns, and the files that it ends with."""

import platform
import resource
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import h5py
import mpi4py
import numpy as np
from mpi4py import MPI
from petsc4py import PETSc
from slepc4py import SLEPc

from parbuck import __version__
from parbuck.buckling.analysis import Analysis, State
from parbuck.io import atomic
from parbuck.io.collective import together
from parbuck.io.design_file import DesignFile
from parbuck.io.folder import write_json
from parbuck.jobs.designs import cell_piece, save_design
from parbuck.kernels.library import instruction_set
from parbuck.postprocess.findings import Findings
from parbuck.postprocess.measures import non_discreteness

SUMMARY_VERSION = 1
SAVED_MODES = 12


@dataclass(frozen=True)
class Result:
    """The same on all ranks, but for `density`, which is this rank's `box` of the design: on one rank, all.

    `summary` holds all that `summary.json`, or `analyze --json`, does. `folder` is where files were written.
    """

    summary: dict[str, Any] = field(repr=False)
    density: np.ndarray = field(repr=False)
    box: tuple[slice, ...] = field(repr=False)
    folder: Path | None
    status: str | None
    compliance: float
    volume_fraction: float
    load_factors: list[float]
    verified_load_factors: list[float] | None


def summarize(
    analysis: Analysis, state: State, estimated: Findings | None, verified: Findings | None
) -> dict[str, Any]:
    """The figures of one design: from the problem's level, from the fine grid, or both. Collective."""
    problem, count = analysis.problem, analysis.problem.buckling.modes

    def factors(case: str | None = None) -> dict[str, Any]:
        return {
            "load_factors": estimated.factors(case)[:count] if estimated else [],
            "verified_load_factors": verified.factors(case)[:count]
            if verified and verified.converged
            else None,
        }

    best = verified or estimated
    return {
        "title": problem.title,
        "compliance": state.compliance,
        "volume_fraction": state.volume_fraction,
        "non_discreteness": non_discreteness(analysis, state.density),
        **factors(),
        "cases": {
            case: {"compliance": float(compliance), **factors(case)}
            for case, compliance in zip(problem.cases, state.compliances, strict=True)
        },
        "modes": best.describe_modes(count, problem.buckling.gap) if best else [],
        "level": analysis.plan.level,
    }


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


def _costs(analysis: Analysis) -> dict[str, Any]:
    """Seconds are means over the ranks, so that they add up."""
    comm = analysis.comm
    timings = comm.allgather(dict(analysis.timers.seconds, total=analysis.timers.elapsed()))
    seconds = {phase: float(np.mean([own.get(phase, 0.0) for own in timings])) for phase in timings[0]}
    return {
        "versions": _versions(),
        "ranks": comm.size,
        "seconds": seconds,
        "peak_memory_bytes": _peak_memory(comm),
    }


def _draw(folder: Path, comm: MPI.Comm) -> None:
    """The picture and the report. While rank 0 draws the rest, up to three others draw the modes."""
    painters = range(1, min(comm.size, 4)) or range(1)
    pictures, contents = [], {}
    with together(comm, OSError):
        if comm.rank in painters:
            from parbuck.io.mode_picture import mode_pngs

            numbers = np.array_split(np.arange(1, SAVED_MODES + 1), len(painters))[painters.index(comm.rank)]
            pictures = list(mode_pngs(DesignFile(folder / "design.vtkhdf"), numbers))
        if comm.rank == 0:
            from parbuck.io import report

            contents = report.report_contents(folder, modes=0)
            atomic.write_bytes(folder / "design.png", contents["picture"])
    gathered = comm.gather(pictures)
    with together(comm, OSError):
        if comm.rank == 0:
            report.write_report(folder, contents | {"modes": sum(gathered, [])})


def _peak_memory(comm: MPI.Comm) -> dict[str, int]:
    """The most memory that the ranks have held so far. Collective."""
    peaks = comm.allgather(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024)
    return {"total": sum(peaks), "max_rank": max(peaks)}


def deliver(
    analysis: Analysis, folder: Path | None, state: State, findings: Findings | None, summary: dict[str, Any]
) -> Result:
    """Completes the summary, and writes the design, the summary and the pictures. Collective."""
    comm = analysis.comm
    if folder:
        with analysis.timers("output"):
            save_design(
                analysis, folder / "design.vtkhdf", state, findings.modes[:SAVED_MODES] if findings else []
            )
    summary = comm.bcast({"format_version": SUMMARY_VERSION, **summary, **_costs(analysis)})
    if folder:
        with together(comm, OSError):
            if comm.rank == 0:
                write_json(folder / "summary.json", summary)
        _draw(folder, comm)
    piece = cell_piece(analysis, state.density)
    figures = (
        summary[key] for key in ("compliance", "volume_fraction", "load_factors", "verified_load_factors")
    )
    return Result(summary, piece.values, piece.box, folder, summary.get("status"), *figures)
