"""What a job returns, and the files that it ends with."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from mpi4py import MPI

from parbuck.arrays import Box, Field
from parbuck.collective import together
from parbuck.grid.petsc.profile import stage
from parbuck.jobs.costs.memory import shape_room
from parbuck.jobs.output.designs import save_design
from parbuck.jobs.output.summary import AnalysisVerdict, Costs, RunVerdict, as_json
from parbuck.jobs.prepared import Prepared
from parbuck.physics.cut.detached import Detached
from parbuck.physics.state import State
from parbuck.problem.settings import REPORTED_FREQUENCIES
from parbuck.storage.folder import write_json
from parbuck.storage.relay import ranks_beside
from parbuck.verify.final.conclusion import Conclusion, ShapeCells
from parbuck.verify.final.last_checks import last_checks
from parbuck.verify.modes.figures import DesignFigures, design_figures
from parbuck.verify.modes.measures import non_discreteness
from parbuck.verify.results import Results, results_of
from parbuck.verify.shape.fields import SAVED_MODES


@dataclass(frozen=True)
class Result:
    """The same on all ranks, but for `density`, which is this rank's `box` of the design: on one rank, all.

    `summary` holds all that `summary.json`, or `analyze --json`, does. `folder` is where files were written.
    """

    summary: dict[str, Any] = field(repr=False)
    density: Field = field(repr=False)
    box: Box = field(repr=False)
    folder: Path | None
    status: str | None
    compliance: float
    volume_fraction: float
    load_factors: list[float]
    verified_load_factors: list[float] | None
    # For the decks, from an analysis: its `Findings.lowest_by_direction` by case, and the worst imperfection
    # of a nonlinear one, on rank 0.
    lowest_factors: dict[str, list[float | None]] = field(default_factory=dict, repr=False)
    imperfection: Detached | None = field(default=None, repr=False)

    @classmethod
    def of(cls, summary: dict[str, Any], density: Field, box: Box, folder: Path | None = None) -> "Result":
        named = (
            summary[key] for key in ("compliance", "volume_fraction", "load_factors", "verified_load_factors")
        )
        return cls(summary, density, box, folder, summary.get("status"), *named)


def result_of(
    state: State | ShapeCells,
    verdict: RunVerdict | AnalysisVerdict,
    figures: DesignFigures,
    results: Results,
    folder: Path | None = None,
) -> Result:
    """Collective."""
    model, comm = state.model, state.model.grid.comm
    summary = comm.bcast(as_json(verdict, figures, results, Costs.so_far(comm, state.timers)))
    return Result.of(summary, state.density[model.design_cells], model.design_box, folder)


@stage("output")
def deliver(
    end: Conclusion, prepared: Prepared, folder: Path | None, steps: int, strategy: str | None = None
) -> Result:
    """Makes the last checks.

    With a folder, it writes the design, the summary and the pictures. Collective.
    """
    state, comm, findings = end.state, end.state.model.grid.comm, end.verified or end.estimated
    modes = findings.modes[:SAVED_MODES] if findings and findings.has_shapes else []

    def keep(end: Conclusion) -> None:
        if folder:
            plate = end.out_of_plane.deflection
            extra = {} if plate is None else {"out_of_plane_mode": _on_cells(state, plate)}
            with state.timers("output"):
                save_design(folder / "design.vtkhdf", end, modes, extra)

    count = REPORTED_FREQUENCIES if state.model.problem.stated.about_frequencies and not end.stopped else None
    end = replace(end, reservations=(*prepared.reservations, *end.reservations))
    end, frequencies = last_checks(end, prepared.statics, count, shape_room(comm, state.model.grid.dim), keep)
    verdict = RunVerdict.of(end, steps, strategy, prepared.warnings)
    level = prepared.statics.plan.level
    if end.shape:
        figures, results = replace(end.shape.figures, level=level), end.shape.results
    else:
        assert isinstance(state, State)
        figures = design_figures(state, end.estimated, end.verified, level, non_discreteness(state))
        results = replace(
            results_of(state, frequencies),
            first_yield=end.exported.results.first_yield if end.exported else None,
        )
    result = result_of(state, verdict, figures, results, folder)
    if folder:
        with together(comm, OSError):
            if comm.rank == 0:
                write_json(folder / "summary.json", result.summary)
        _draw(folder, comm)
    return result


def _on_cells(state: State | ShapeCells, scalar: Detached) -> Field:
    """At the centres of those with material."""
    mesh, field, cells = (
        state.model.problem.mesh,
        np.zeros(state.density.shape),
        np.argwhere(state.density >= 0.5),
    )
    centres = cells + [own.start for own in state.model.grid.box] - mesh.offset + 0.5
    field[*cells.T] = scalar(mesh.origin + centres * mesh.spacing)[:, 0]
    return field.clip(-1, 1)


def _draw(folder: Path, comm: MPI.Comm) -> None:
    """The report; and the picture, which rank 0 leaves to another that sees the folder."""
    painter = ranks_beside(comm, folder / "design.vtkhdf")[:2][-1]
    with together(comm, OSError):
        if comm.rank == painter:
            from parbuck.report.pictures.design import draw_file

            draw_file(folder / "design.png", folder / "design.vtkhdf")
        if comm.rank == 0:
            from parbuck.report.page import write_report

            write_report(folder)
