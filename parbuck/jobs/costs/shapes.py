"""How large the analyses of an automatic run's shape should be, before there is one."""

from functools import partial
from math import prod
from typing import NamedTuple

from parbuck.problem import Problem
from parbuck.problem.choices import with_radius
from parbuck.shape.level.sizes import Sizes
from parbuck.verify.shape import resolutions

USUAL_VOLUME = 0.27  # of a part whose volume is free
GRAINS = 3.0  # how thick its members are
FINEST = 0.5  # the width at which its check ends, in cells


class ShapeSizes(NamedTuple):
    """The unknowns of a step and of a check's finest resolution; and the facets of a step's surface."""

    in_steps: float
    in_checks: float
    facets: float

    @classmethod
    def of(cls, problem: Problem) -> "ShapeSizes":
        mesh, sizes = problem.mesh, Sizes.of(with_radius(problem))
        cells = (problem.stated.max_volume or USUAL_VOLUME) * prod(mesh.design_cells)
        area = 2 * (mesh.dim - 1) * cells * prod(mesh.aspect) / (GRAINS * sizes.grain)
        unknowns = partial(resolutions.unknowns_of, mesh.dim, cells * prod(mesh.aspect), area)
        first = sizes.grain / resolutions.STEP_ACROSS[mesh.dim]
        step = min(unknowns(first), max(resolutions.most_in_steps(mesh), unknowns(2 * first)))
        cheap = resolutions.CHEAP[mesh.dim] * bool(problem.stated.limited("max_stress"))
        check = min(max(unknowns(FINEST), cheap), resolutions.most_in_checks(problem, cells))
        return cls(step, check, 2 * area * sizes.fineness.min() ** (mesh.dim - 1))
