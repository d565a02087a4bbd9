"""One buckling analysis of a design, from one level or from several side by side."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from parbuck.buckling.analysis import TIGHT, Analysis, Modes, State
from parbuck.errors import SolverError
from parbuck.io.collective import together
from parbuck.jobs import verdict
from parbuck.jobs.result import Result, deliver, summarize
from parbuck.postprocess import measures
from parbuck.postprocess.findings import Findings, examine

MOST_DRAWN_NODES = 4 * 10**6


def _findings(analysis: Analysis, state: State, level: int) -> tuple[list[Modes], Findings]:
    count = analysis.problem.buckling.modes
    found = [
        analysis.fine_modes(state, loading, count)
        if level == 1
        else analysis.modes(state, loading, count, level)
        for loading in analysis.loadings()
    ]
    if not all(modes.converged for modes in found):
        raise SolverError(
            "the fine-grid eigensolver did not converge, so the design is not verified; "
            "raise solver.verify_iterations"
        )
    return found, examine(analysis, state, found, count)


def _stress_map(analysis: Analysis, measure: np.ndarray, level: int) -> np.ndarray | None:
    """The stress measure on rank 0, in 3D as its largest value along y; None if it is too large to draw."""
    grid = analysis.model.space.levels[level - 1].grid
    if np.prod(np.add(grid.cells, 1)) > MOST_DRAWN_NODES:
        return None
    whole = grid.gather(measure[None], tuple(slice(0, n + 1) for n in grid.cells))
    return None if whole is None else whole[0].max(axis=1) if grid.dim == 3 else whole[0]


def _compare(
    analysis: Analysis, state: State, reference: Modes, levels: Sequence[int], picture: Path | None
) -> list[dict[str, Any]]:
    """Each level against the finest of them, under the load that buckles the design first."""
    entries, maps, count = [], [], analysis.problem.buckling.modes
    for level in levels:
        modes = reference if level == levels[0] else analysis.modes(state, reference.loading, count, level)
        described = examine(analysis, state, [modes], count).describe_modes(
            count, analysis.problem.buckling.gap
        )
        mac = measures.modal_assurance(analysis, modes, reference)
        measure, zeta = measures.stress_measure(analysis, state, reference.loading, level)
        maps.append(_stress_map(analysis, measure, level) if picture else None)
        errors = measures.level_errors(modes.factors, reference.factors, mac)
        entries.append(
            {
                "level": level,
                "load_factors": modes.factors.tolist(),
                "zeta": zeta,
                "modes": described,
                "mac": mac.tolist(),
                **errors,
            }
        )
    with together(analysis.comm, OSError):
        if picture and analysis.comm.rank == 0:
            from parbuck.io.comparison import draw_comparison

            size = analysis.problem.mesh.size
            draw_comparison(picture, entries, maps, size[-1] / size[0])
    return entries


def analyze(
    analysis: Analysis, density: np.ndarray, penalty: float, levels: Sequence[int], picture: Path | None
) -> Result:
    """`levels` are the ones to compare, ascending from the problem's own; or none. Collective."""
    level, count = analysis.plan.level, analysis.problem.buckling.modes
    analysis.expect_modes()
    state = analysis.equilibrium(density, penalty, TIGHT if level == 1 else None)
    found, findings = _findings(analysis, state, level)
    summary = summarize(analysis, state, findings, findings if level == 1 else None)
    summary["kinds"] = findings.describe(count)["kinds"]
    summary["lowest_structural"] = findings.lowest_structural()
    summary["messages"] = verdict.shortfalls(verdict.load_paths(measures.adrift(analysis, state)))
    summary["messages"] += verdict.about_modes(findings, "The design", level == 1)
    if levels:
        critical = max(found, key=lambda modes: modes.mu.max(initial=0))
        summary["compared_case"] = analysis.problem.cases[critical.loading.case]
        summary["comparison"] = _compare(analysis, state, critical, levels, picture)
    return deliver(analysis, None, state, findings, summary)
