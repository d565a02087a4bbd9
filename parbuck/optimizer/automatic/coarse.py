"""A layout on fewer cells than the problem's, as the rest of the run sees it: on the problem's own grid."""

from dataclasses import dataclass
from functools import cached_property
from math import ceil, log2

import numpy as np

from parbuck.arrays import Field
from parbuck.design.bounds import Bounds
from parbuck.errors import InputError
from parbuck.grid.resampling import Resampling
from parbuck.optimizer.automatic.layout import Layout
from parbuck.optimizer.strategy import Saved, Step
from parbuck.physics.buckling import ModeFinder
from parbuck.physics.model import Model
from parbuck.physics.statics import Statics
from parbuck.problem import Problem
from parbuck.problem.choices import RADIUS_IN_CELLS
from parbuck.responses.goal import Goal, goal_of
from parbuck.responses.own import OwnResponse
from parbuck.timers import Timers
from parbuck.verify.modes.verifier import Verifier
from parbuck.verify.part import PartMaker
from parbuck.verify.shape.resolutions import most_in_steps


def for_layout(problem: Problem) -> Problem | None:
    """The problem on cells as wide as its filter allows, if that halves their number.

    It keeps as many unknowns as a step of the shape may have.
    """
    mesh, domain, level = problem.mesh, problem.domain, problem.buckling.level
    widest = (problem.design.filter_radius or 0.0) / RADIUS_IN_CELLS[mesh.dim]
    ratio = min(widest / max(mesh.spacing), (mesh.unknowns / most_in_steps(mesh)) ** (1 / mesh.dim))
    if ratio**mesh.dim < 2:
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


def layout_of(goal: Goal, verifier: Verifier, maker: PartMaker, fences: Bounds, initial: Field) -> Layout:
    """On a coarser grid, if the filter allows one and that can state the problem. Collective.

    A caller's own limits are written for the problem's cells, so they keep the layout there.
    """
    fine = verifier.statics
    if not any(isinstance(own, OwnResponse) for own in goal.responses):
        try:
            if problem := for_layout(fine.model.problem):
                return CoarseLayout(fine, fine.companion(problem), fences, initial)
        except InputError:
            pass
    return Layout(goal, verifier, maker, fences, initial)


class CoarseLayout(Layout):
    """Raises InputError if the `coarse` grid loses a region, or cannot serve the problem otherwise."""

    def __init__(self, fine: Statics, coarse: Statics, fences: Bounds, initial: Field):
        ours, theirs = ((own.model.problem.mesh, own.model.grid) for own in (coarse, fine))
        self._fine, down = fine, Resampling(theirs, ours)
        self._cells, self._nodes = Resampling(ours, theirs), Resampling(ours, theirs, nodal=True)
        self._stored, self._loaded = (
            Resampling(*own, nearest=True) for own in ((ours, theirs), (theirs, ours))
        )
        self._require_regions(coarse.model)
        finder, maker = ModeFinder(coarse.model, coarse.plan), PartMaker(coarse.model)
        goal = goal_of(coarse, finder, {})
        if goal.load_factors:
            finder.require(coarse.model.problem.buckling.modes)
        solid = maker.bounds.solid | maker.bounds.room & (down(1.0 * fences.solid) > 0.5)
        grooves = down(1.0 * (fine.model.bounds.room & ~fences.room)) > 0.5
        super().__init__(
            goal,
            Verifier(coarse, finder),
            maker,
            Bounds(solid, solid | maker.bounds.room & ~grooves),
            down(initial),
        )

    def _require_regions(self, coarse: Model) -> None:
        """Each cell of a solid, a void or the room must have one of its kind within a coarse cell."""
        for ours, theirs in zip(*map(_regions, (coarse, self._fine.model)), strict=True):
            if coarse.grid.total(np.count_nonzero(theirs & (self._cells(1.0 * ours) == 0))):
                raise InputError("a region is thinner than the layout's cells")

    def step(self, number: int, expected: int) -> Step:
        step = super().step(number, expected)
        own, fine = step.design, self._fine.model
        motions = [own.at_nodes(case) for case in range(len(fine.problem.cases))]
        scale = own.model.units.displacement / fine.units.displacement
        near = self._cells.fetched(own.density[None]), [scale * self._nodes.fetched(u) for u in motions]
        figures = own.penalty, own.compliance, own.volume_fraction, own.step, own.expected_steps
        return step._replace(
            design=_Refined(self._fine, (self._cells, self._nodes), near, *figures, own.load_factors)
        )

    def filtered(self) -> Field:
        return self._cells(super().filtered())

    def save(self) -> Saved:
        numbers, fields = super().save()
        density = self._fine.model.bounds.impose(self._cells(fields.pop("density")))
        return Saved(
            numbers, {"density": density} | {name: self._stored(own) for name, own in fields.items()}
        )

    def restore(self, saved: Saved) -> None:
        super().restore(Saved(saved.numbers, {name: self._loaded(own) for name, own in saved.fields.items()}))


def _regions(model: Model) -> list[np.ndarray]:
    bounds = model.bounds
    return [bounds.solid, bounds.room, model.setup.exists & ~bounds.room]


@dataclass(frozen=True, eq=False)
class _Refined:
    """A coarse step's design, which is `Stepped`. Its fields are only interpolated if someone looks at them.

    Attributes:
        resamplings, near: of the cells and of the nodes; what those have fetched of the density, and of each
            case's displacement.
    """

    statics: Statics
    resamplings: tuple[Resampling, Resampling]
    near: tuple[Field, list[Field]]
    penalty: float
    compliance: float
    volume_fraction: float
    step: int
    expected_steps: int
    load_factors: tuple[float, ...]

    @property
    def model(self) -> Model:
        return self.statics.model

    @property
    def timers(self) -> Timers:
        return self.statics.timers

    @cached_property
    def density(self) -> Field:
        return self.model.bounds.impose(self.resamplings[0].spread(self.near[0])[0])

    def at_nodes(self, case: int) -> Field:
        return self.resamplings[1].spread(self.near[1][case])

    def nodal_gradient(self, weights: Field, case: int) -> Field:
        return self.statics.solve(self.density, self.penalty).nodal_gradient(weights, case)
