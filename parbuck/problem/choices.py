"""What parbuck chooses for an optimization where the file is silent."""

from math import ceil, log2, prod

from parbuck.problem.problem import Problem

# The filter radius, by dimension: so many cells, or that share of the domain's mean side if it is more.
RADIUS_IN_CELLS = {2: 2.5, 3: 1.8}  # less gives members one cell thick, which a grid overrates
RADIUS_IN_SIDES = {2: 0.012, 3: 0.03}  # so that a finer grid resolves the members, and does not multiply them
# And whatever the file says, so many times `min_member_size`: or the steps lay out more members than the
# volume can pay for at that size.
RADIUS_IN_MEMBERS = {2: 1.0, 3: 0.75}
MODES = 8  # that the automatic strategy starts with: one SIMD vector of them
# A layout keeps so many unknowns at least; and its cells are the problem's unless they can be so much wider.
LAYOUT_UNKNOWNS, WIDER = 60_000, 1.3


def with_radius(problem: Problem) -> Problem:
    mesh, given = problem.mesh, problem.design.filter_radius
    side = prod(mesh.size) ** (1 / mesh.dim)
    radius = max(RADIUS_IN_CELLS[mesh.dim] * max(mesh.spacing), RADIUS_IN_SIDES[mesh.dim] * side)
    radius = max(given or radius, RADIUS_IN_MEMBERS[mesh.dim] * (problem.design.min_member_size or 0.0))
    return problem if radius == given else problem.updated([f"design.filter_radius={radius!r}"])


def with_choices(problem: Problem) -> Problem:
    """The problem as it is run, and stored."""
    if problem.strategy == "automatic":
        modes = problem.buckling.constrained if problem.given("buckling.constrained") else MODES
        first = [] if problem.given("buckling.modes") else [f"buckling.modes={modes}"]
        # An aggregate mixes the gradients of close modes, and the steps then swing between them.
        problem = problem.updated([*first, "buckling.aggregate=bound"])
    return with_radius(problem)


def for_layout(problem: Problem) -> Problem | None:
    """The problem on cells as wide as its filter allows, if those save enough."""
    mesh, domain, level = problem.mesh, problem.domain, problem.buckling.level
    widest = (problem.design.filter_radius or 0.0) / RADIUS_IN_CELLS[mesh.dim]
    ratio = min(widest / max(mesh.spacing), (mesh.unknowns / LAYOUT_UNKNOWNS) ** (1 / mesh.dim))
    if ratio < WIDER:
        return None
    cells = [ceil(own / ratio) for own in mesh.design_cells]
    changes = ["domain.cell_size=none", f"domain.cells={cells}", "solver.levels=none"]
    for axis in "xyz"[: mesh.dim]:
        changes.append(
            f"domain.padding.{axis}={[ceil(own / ratio) for own in getattr(domain.padding, axis)]}"
        )
    if level:
        changes.append(f"buckling.level={max(min(level, 2), level - round(log2(ratio)))}")
    return problem.updated(changes)


def about_choices(problem: Problem) -> list[str]:
    """Warnings on the keys that `with_choices` overrides, though the problem gives them."""
    chosen, warnings = with_choices(problem), []
    if (aggregate := problem.buckling.aggregate) != chosen.buckling.aggregate:
        warnings.append(
            f'The automatic strategy ignores buckling.aggregate = "{aggregate}": it limits each mode.'
        )
    if (radius := problem.design.filter_radius) and radius != chosen.design.filter_radius:
        warnings.append(
            f"design.filter_radius = {radius:g} is raised to {chosen.design.filter_radius:g}, for "
            "design.min_member_size."
        )
    return warnings
