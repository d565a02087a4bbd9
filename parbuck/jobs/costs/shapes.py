"""How large the analyses of an automatic run's shape should be, before there is one."""

from math import prod

from parbuck.problem import Problem
from parbuck.problem.choices import with_radius
from parbuck.shape.level.sizes import Sizes
from parbuck.verify.shape import resolutions

USUAL_VOLUME = 0.27  # of a part whose volume is free
GRAINS = 3.0  # how thick its members are


def spline_unknowns(problem: Problem) -> tuple[float, float]:
    """Those of a step, and of the finest resolution of a check."""
    mesh, grain = problem.mesh, Sizes.of(with_radius(problem)).grain
    cells = (problem.stated.max_volume or USUAL_VOLUME) * prod(mesh.design_cells)

    def unknowns(width: float) -> float:
        return (
            mesh.dim
            * cells
            * prod(mesh.aspect)
            * (1 + 3 * (mesh.dim - 1) * width / (GRAINS * grain))
            / width**mesh.dim
        )

    first, needed = grain / resolutions.STEP_ACROSS[mesh.dim], resolutions.TIGHTEST / resolutions.ALONG_RADIUS
    step = min(unknowns(first), max(resolutions.most_in_steps(mesh), unknowns(2 * first)))
    check = min(unknowns(needed), resolutions.most_in_checks(problem, cells))
    return step, check
