"""One buckling analysis of a design, from one level or from several side by side."""

from collections.abc import Sequence
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path

import numpy as np

from parbuck.arrays import Field
from parbuck.collective import on_first, together
from parbuck.eigen.multilevel import TIGHT
from parbuck.errors import InputError, SolverError
from parbuck.grid.grid import Grid
from parbuck.jobs.output.designs import Source, read_density
from parbuck.jobs.output.result import Result, result_of
from parbuck.jobs.output.summary import AnalysisVerdict, LevelFigures
from parbuck.jobs.prepared import Prepared
from parbuck.physics.buckling import ModeFinder, Modes
from parbuck.physics.loads import mode_loadings
from parbuck.records import plain
from parbuck.storage.inputs import require_no_input
from parbuck.verify.frequencies import lowest_frequencies
from parbuck.verify.modes import measures
from parbuck.verify.modes.figures import design_figures, fine_figures, mode_figures
from parbuck.verify.modes.findings import examine
from parbuck.verify.results import results_of
from parbuck.verify.verdict import about_modes, load_paths, shortfalls
from parbuck.verify.warnings import about_yielding

UNCONVERGED = (
    "the fine-grid eigensolver did not converge, so the design is not verified; "
    "raise solver.verify_iterations"
)
MOST_DRAWN_NODES = 4 * 10**6


def analyze(
    prepared: Prepared,
    design: Source | None,
    threshold: float | None,
    levels: Sequence[int],
    picture: Path | None,
    frequencies: int | None,
) -> Result:
    """`levels` are the ones to compare, ascending from the problem's own; or none. Collective."""
    statics, warnings, _ = prepared
    model, level, problem = statics.model, statics.plan.level, statics.model.problem
    if picture:
        on_first(model.grid.comm, partial(require_no_input, [picture], problem.inputs))
    finder, count = ModeFinder(model, statics.plan), problem.buckling.modes
    density, penalty = read_density(model, design)
    if threshold is not None:
        density = model.bounds.impose(1.0 * (density >= threshold))
    finder.require(count)
    statics.expect_modes()
    state = statics.solve(density, penalty, TIGHT if level == 1 else None)
    found = [
        (finder.exact if level == 1 else finder.estimate)(state, own, count) for own in mode_loadings(problem)
    ]
    if not all(modes.pairs.converged for modes in found):
        raise SolverError(UNCONVERGED)
    findings = examine(state, found, count)
    messages = shortfalls(load_paths(state)) + about_modes(findings, "The design", level == 1)
    case, comparison = None, None
    if levels:
        critical = min(found, key=lambda modes: modes.factors.min(initial=np.inf))
        if critical.overloaded:
            raise InputError("the constant loads alone buckle the design, so there are no levels to compare")
        case, comparison = problem.cases[critical.loading.case], _compare(finder, critical, levels, picture)
    lowest = (
        lowest_frequencies(state, statics.plan, frequencies, level == 1, findings) if frequencies else None
    )
    verdict = AnalysisVerdict(
        fine_figures(findings).kinds,
        findings.lowest_structural(),
        messages,
        warnings + (lowest.warnings if lowest else []) + (about_yielding(findings) if level == 1 else []),
        None,
        None,
        None,
        case,
        comparison,
    )
    figures = design_figures(
        state, findings, findings if level == 1 else None, level, measures.non_discreteness(state)
    )
    result = result_of(state, verdict, figures, results_of(state, lowest.values if lowest else None))
    return replace(
        result, lowest_factors={case: findings.lowest_by_direction(case) for case in problem.cases}
    )


def _compare(
    finder: ModeFinder, reference: Modes, levels: Sequence[int], picture: Path | None
) -> list[LevelFigures]:
    """Each level against the finest of them, under the loading of the reference."""
    state, model = reference.state, reference.state.model
    entries, maps, count = [], [], model.problem.buckling.modes
    for level in levels:
        modes = reference if level == levels[0] else finder.estimate(state, reference.loading, count, level)
        described, mac = (
            mode_figures(examine(state, [modes], count)),
            measures.modal_assurance(modes, reference),
        )
        measure, zeta = measures.stress_measure(reference, level)
        maps.append(_stress_map(reference.held.space.levels[level - 1].grid, measure) if picture else None)
        errors = asdict(measures.level_errors(modes.factors, reference.factors, mac))
        entries.append(LevelFigures(level, modes.factors.tolist(), zeta, described, mac.tolist(), **errors))
    with together(model.grid.comm, OSError):
        if picture and model.grid.comm.rank == 0:
            from parbuck.report.pictures.comparison import draw_comparison

            size = model.problem.mesh.size
            draw_comparison(picture, plain(entries), maps, size[-1] / size[0])
    return entries


def _stress_map(grid: Grid, measure: Field) -> Field | None:
    """The stress measure on rank 0, in 3D as its largest value along y; None if it is too large to draw."""
    if np.prod(np.add(grid.cells, 1)) > MOST_DRAWN_NODES:
        return None
    whole = grid.gather(measure[None], tuple(slice(0, n + 1) for n in grid.cells))
    return None if whole is None else whole[0].max(axis=1) if grid.dim == 3 else whole[0]
