"""How long a job should take. The costs are those of one core of an AMD Zen 3."""

from collections import deque
from functools import partial
from statistics import median

from parbuck.grid.blocks import width
from parbuck.grid.partition import coarser
from parbuck.jobs.costs.shapes import ShapeSizes
from parbuck.linalg.direct.cholesky import grid_team
from parbuck.linalg.direct.dissection import cholesky_entries
from parbuck.optimizer.automatic.coarse import for_layout
from parbuck.optimizer.automatic.course import USUAL_STEPS
from parbuck.optimizer.automatic.tuning import LAYOUT_STEPS
from parbuck.optimizer.strategy import Step
from parbuck.physics.plan import plan
from parbuck.problem import Problem

# Seconds that no rank can take from another: start-up and the report; and Python in a step.
START, STEP = 4.0, 0.04
# Seconds for each unknown: a step without modes, a further solve, and a column of modes or adjoints.
STATIC, SOLVE, COLUMN = 6e-7, 3e-7, 1e-7
ENTRY = {2: 5e-8, 3: 1e-7}  # for each entry of a Cholesky factor: making it, and the modes of its level
SEARCH = 8e-7  # for each unknown and column, in a search of the fine grid to the steps' tolerance
COLD_STEPS = 1.5  # what the first step, which has no warm start, and the last look at the modes add
SPLINE = {2: 1.2e-5, 3: 3e-5}  # for each unknown of a shape: its statics, or one set of modes or of stresses
SERIAL, USUAL_CHECKS = 0.3, 2  # the share of that which rank 0 does alone; and the checks of a run
USUAL_LOOKS = 2  # at the stresses alone, for each check
FACET, CHECK_STEPS = 6e-6, 3  # for each facet of a surface, in a step; and as how many steps a check counts
MOST_TEAM_GAIN = 4.0


def estimate(problem: Problem, ranks: int) -> float:
    """Seconds for `run`, or for `analyze` if there is nothing to optimize."""
    stated = problem.optimize
    automatic = bool(stated) and problem.strategy == "automatic"
    on_cells = automatic and for_layout(problem) or problem
    mesh, buckling, chosen = on_cells.mesh, problem.buckling, plan(on_cells, ranks)
    unknowns, coarse = mesh.unknowns / ranks, coarser(mesh.cells, chosen.coarse - 1)
    team = min(grid_team(coarse, ranks), MOST_TEAM_GAIN)
    modes, adjoints = width(buckling.modes), width(buckling.constrained_count) if stated else 0
    each = ENTRY[mesh.dim] * cholesky_entries(coarse) / team
    each += COLUMN * unknowns * ((adjoints if automatic else modes) + adjoints) * (chosen.level > 1)
    each *= 2 ** len(mesh.symmetries)
    static = STEP + STATIC * unknowns * (1 if len(problem.cases) == 1 else 3)
    every = sum(1 + problem.reversible(case) for case in problem.cases)
    if not stated:
        return START + static + every * each
    pencils = sum(1 + problem.reversible(case) for case in problem.buckling_cases) + stated.about_frequencies
    solves = len(problem.deflection) + sum(bool(problem.stress_limit(case)) for case in problem.cases)
    step, steps = static + SOLVE * unknowns * solves + pencils * each, float(problem.most_steps)
    ends = START + COLD_STEPS * step
    if not automatic:  # it searches the whole grid, for its design and for the black-and-white version
        return ends + steps * step + stated.verify * every * 4 * SEARCH * unknowns * (adjoints + width(1))
    laying_out = min(steps // 2, LAYOUT_STEPS * (1 + (stated.maximize == "buckling")))
    return ends + laying_out * step + shape_seconds(problem, ranks, min(steps - laying_out, USUAL_STEPS))


def shape_seconds(problem: Problem, ranks: int, steps: float, checks: float = USUAL_CHECKS) -> float:
    """For so many steps of the automatic strategy's shape, and checks of it."""
    stated, (in_steps, in_checks, facets) = problem.stated, ShapeSizes.of(problem)
    every = {case: 1 + problem.reversible(case) for case in problem.cases}
    limited = sum(
        n for case, n in every.items() if stated.maximize == "buckling" or problem.buckling_limit(case)
    )
    stresses = sum(bool(problem.stress_limit(case)) for case in problem.cases)
    classes = 2 ** len(problem.mesh.symmetries)
    work = steps * in_steps * (1 + stresses + classes * (limited + stated.about_frequencies))
    solves = 2 + classes * (sum(every.values()) + stated.about_frequencies) + USUAL_LOOKS * bool(stresses)
    work = SPLINE[problem.mesh.dim] * (work + checks * stated.verify * in_checks * solves)
    work += FACET * facets * (steps + CHECK_STEPS * checks)
    return 2 * STEP * steps + work * (SERIAL + (1 - SERIAL) / ranks)


def time_text(seconds: float) -> str:
    """Rounded as coarsely as an estimate deserves."""
    size, unit = next(
        own for own in ((3600, "h"), (60, "min"), (1, "s")) if seconds >= 1.5 * own[0] or own[0] == 1
    )
    return f"{float(f'{seconds / size:.2g}'):.0f} {unit}"


class Clock:
    """The time that a run has left, from what its steps have taken."""

    def __init__(self, problem: Problem, ranks: int):
        self._problem, self._ranks, self._stage = problem, ranks, ""
        self._steps, self._checks = deque[float](maxlen=20), list[float]()

    def left(self, step: Step, seconds: float) -> float:
        """After a step that took so long. Until the shape moves, its share is `shape_seconds`."""
        if step.stage != self._stage:
            self._stage = step.stage
            self._steps.clear()
        (self._checks if step.more and self._steps else self._steps).append(seconds)
        each, ahead = (
            median(self._steps),
            max(0, (step.design.expected_steps or self._problem.most_steps) - step.design.step),
        )
        estimate = partial(shape_seconds, self._problem, self._ranks)
        if step.stage == "layout":
            return each * max(0, ahead - USUAL_STEPS) + estimate(min(ahead, USUAL_STEPS))
        if step.stage == "shape" and ahead:
            check = self._checks[-1] if self._checks else each * estimate(0, 1) / estimate(1, 0)
            return each * ahead + check * max(1, USUAL_CHECKS - len(self._checks))
        return each * ahead
