"""An imperfect shape's path under one loading, in the user's units: the constant loads, then the others."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

from parbuck.arrays import Block
from parbuck.kernels.deformed import Flow
from parbuck.physics.cut.state import ShapeState
from parbuck.physics.loads import Loading
from parbuck.physics.nonlinear.equilibrium import Equilibrium, Newton, Stage
from parbuck.physics.nonlinear.material import Deformable
from parbuck.physics.nonlinear.path import ACCURACY, Cause, End, Follower
from parbuck.physics.nonlinear.solver import Unconverged
from parbuck.physics.nonlinear.structure import Level, Structure
from parbuck.records import optional
from parbuck.verify.shape.stresses import Sampled

NEAR_YIELD = 0.01  # a step lands so near the first yield, which is then scaled from there


@dataclass(frozen=True)
class Point:
    """An entry of `path` in summary.json. The displacement is from the imperfect shape."""

    factor: float
    max_displacement: float
    max_stress: float  # outside the [[solid]] regions
    plastic_strain: float | None = optional()


class Path(NamedTuple):
    """The stable equilibria, from a factor of 0. It is the only one if the constant loads end the path.

    Attributes:
        failure: why the solver could not go on.
        strains: at each point, the largest stress anywhere over Young's modulus.
        flaw, u, flow: at the last point, in the model's units.
    """

    points: list[Point]
    cause: Cause | None
    failure: str | None
    first_yield: float | None
    strains: list[float]
    flaw: Block
    u: Block
    flow: Flow | None

    @property
    def reached(self) -> float:
        return self.points[-1].factor


class Reading(NamedTuple):
    """The largest stress outside the [[solid]] regions and of all, as `Deformable.von_mises` has them."""

    outside: float
    anywhere: float


class LoadPaths:
    """Those of a shape at one resolution. Creating it, and every method, is collective."""

    def __init__(self, state: ShapeState, sampled: Sampled):
        self.state, self.sampled, self.deformable = state, sampled, Deformable(state.body)

    def follow(
        self,
        loading: Loading,
        flaw: Block,
        up_to: float,
        expected: float,
        modes: Block,
        watch: Callable[[float], None],
    ) -> Path:
        """Args:
        flaw: the imperfection, as a single column in the model's units.
        expected: about where it will end, which scales its steps.
        modes: any guess at the lowest.
        watch: is told the factor after each step.
        """
        problem = self.state.problem
        walk = _Walk(Structure(self.state, self.deformable, loading.case, flaw), self.sampled, modes, watch)
        limit = problem.stated.stress_limit(problem.cases[loading.case]) / problem.material.young or math.inf
        stages = [(Stage(Level(0.0, 1.0), Level(loading.sign, 0.0)), up_to, expected)]
        if problem.has_loads(problem.cases[loading.case], constant=True):
            stages.insert(0, (Stage(Level(0.0, 0.0), Level(0.0, 1.0)), 1.0, 1.0))
        for stage, last_factor, own in stages:
            try:
                last, cause, failure = walk.through(stage, last_factor, own, limit)
            except Unconverged as error:
                cause, failure = None, str(error)
            if cause or failure or last.factor < last_factor:
                break
        return Path(walk.points, cause, failure, walk.first_yield, walk.strains, flaw, walk.u, walk.flow)


class _Walk:
    """Keeps the figures along one path, and its latest stable equilibrium."""

    def __init__(self, structure: Structure, sampled: Sampled, modes: Block, watch: Callable[[float], None]):
        self._structure, self._sampled, self._modes, self._watch = structure, sampled, modes, watch
        self.u, self.flow = structure.space.zeros(1), structure.deformable.virgin
        self.points, self.strains = [Point(0.0, 0.0, 0.0, self.flow and 0.0)], [0.0]
        self.first_yield: float | None = None
        self._latest = self.u, Reading(0.0, 0.0)

    def through(self, stage: Stage, up_to: float, expected: float, limit: float) -> End:
        """An elastic path ends at the `limit` on stress. A plastic one only pauses where it first yields."""
        newton, strength = Newton(self._structure, stage), self._structure.deformable.strength
        last, read = newton.start(self.u, self.flow, self._modes), partial(self._read, stage)
        follower = Follower(newton, last, expected, partial(self._visit, stage))
        if not self.flow:
            return follower.follow(
                last, up_to, lambda own: read(own).outside / limit if limit < math.inf else 0
            )
        if self.first_yield is None:
            end = follower.follow(last, up_to, lambda own: read(own).anywhere / strength, NEAR_YIELD)
            if end.cause != "stress":
                return end
            self.first_yield = self._scaled_to_yield(last := end.last, read(end.last).anywhere)
            if last.factor >= (1 - ACCURACY) * up_to:
                return End(last._replace(factor=up_to))
        return follower.follow(last, up_to, lambda own: 0.0)

    def _scaled_to_yield(self, last: Equilibrium, stress: float) -> float:
        """Along the secant of the last step; 0 under the constant loads."""
        if len(self.points) < 2:
            return 0.0
        before, short = self.points[-2].factor, self._structure.deformable.strength - stress
        return last.factor + short * (last.factor - before) / max(stress - self.strains[-2], abs(short))

    def _read(self, stage: Stage, state: Equilibrium) -> Reading:
        if self._latest[0] is not state.u:
            structure, heat = self._structure, self._structure.heat(stage.at(state.factor))
            stresses = partial(structure.deformable.von_mises, flaw=structure.flaw, u=state.u, heat=heat)
            outside, within = self._sampled.largest([stresses])
            self._latest = state.u, Reading(outside, max(outside, within))
        return self._latest[1]

    def _visit(self, stage: Stage, state: Equilibrium) -> None:
        deformable, problem = self._structure.deformable, self._sampled.body.problem
        self.u, self.flow, self._modes = state.u, state.flow, state.vectors
        strain, reading = deformable.plastic_strain(state.flow), self._read(stage, state)
        stress = min(reading.outside, deformable.strength + problem.material.hardening * strain)
        moved = self._sampled.farthest(state.u) * min(problem.mesh.spacing)
        if not stage.rise.multiplied:
            self.points, self.strains = [], []
        factor = state.factor if stage.rise.multiplied else 0.0
        self.points.append(Point(factor, moved, stress * problem.material.young, state.flow and strain))
        self.strains.append(reading.anywhere)
        self._watch(factor)
