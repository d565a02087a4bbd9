"""Sentences on what may be amiss in a problem or a result, though the job goes on."""

import math

from parbuck.physics.model import Model
from parbuck.problem import Problem
from parbuck.problem.problem import MANUAL_KEYS
from parbuck.verify.modes.findings import Findings

YIELDING = 0.1  # of the modulus: no structural material stays linear up to such a stress


def about_problem(model: Model) -> list[str]:
    """For a problem that is to be optimized. Collective."""
    problem, warnings = model.problem, []
    mesh, most, radius = problem.mesh, problem.stated.max_volume, problem.design.filter_radius
    if problem.strategy == "automatic" and (ignored := problem.given(*MANUAL_KEYS)):
        warnings.append(f"The automatic strategy ignores {', '.join(ignored)}.")
    room = float(model.grid.total(model.bounds.room.sum())) / model.setup.whole_cells
    if most and room < 1 and most >= room:
        warnings.append(
            f"optimize.max_volume = {most:g} limits nothing: it is a share of the "
            f"{'body' if problem.domain.body else 'whole domain'}, of which the voids leave only "
            f"{room:.3g}. Lower it."
        )
    if radius and radius <= (cell := max(mesh.spacing)):
        warnings.append(
            f"design.filter_radius = {radius:g} does not reach the next cell, {cell:g} away, so the design "
            "may turn into a checkerboard. Raise it to two or three cells, or leave it out."
        )
    if radius and radius > max(mesh.size):
        warnings.append(
            f"design.filter_radius = {radius:g} is wider than the domain, so no member can form. It is a "
            "length in the problem's units: lower it, or leave it out."
        )
    return warnings


def bearing_factor(problem: Problem, case: str, factor: float) -> float:
    """The load factor that a limit or the objective counts on, where a case buckles at this one; or 0."""
    wanted = math.inf if problem.stated.maximize == "buckling" else problem.buckling_limit(case)
    return min(factor, wanted) if factor < math.inf else 0.0


def about_yielding(findings: Findings) -> list[str]:
    """If no real material could bear the stress at a `bearing_factor`. Collective."""
    state, found = findings.state, [(0.0, 0.0)]
    for case in state.problem.cases:
        mode = next((own for own in findings.modes if own.character.structural and own.case == case), None)
        if mode and (factor := bearing_factor(state.problem, case, mode.factor)):
            u, _, heat = state.loaded(mode.modes.loading._replace(sign=mode.modes.loading.sign * factor))
            stress = state.model.grid.largest(state.body.von_mises(u, heat)[state.density >= 0.5])
            found.append((stress * state.model.units.strain, factor))
    return yielding(*max(found)[::-1])


def yielding(factor: float, strain: float) -> list[str]:
    """The same, for the stress at a factor over the modulus."""
    if strain < YIELDING:
        return []
    return [
        f"At a load factor of {factor:.4g}, the stress reaches {100 * strain:.0f} % of Young's "
        "modulus. A real material would yield or break first, so check its strength: give "
        "material.yield_strength."
    ]
