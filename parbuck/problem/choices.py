"""What parbuck chooses for an optimization where the file is silent."""

from math import prod

from parbuck.problem.problem import Problem

# The filter radius, by dimension: so many cells, or that share of the domain's mean side if it is more.
RADIUS_IN_CELLS = {2: 2.5, 3: 1.8}  # less gives members one cell thick, which a grid overrates
RADIUS_IN_SIDES = {2: 0.012, 3: 0.03}  # so that a finer grid resolves the members, and does not multiply them
# And whatever the file says, so many times `min_member_size`: or the steps lay out more members than the
# volume can pay for at that size.
RADIUS_IN_MEMBERS = {2: 1.0, 3: 0.75}
MODES = 8  # that the automatic strategy starts with: one SIMD vector of them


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
