"""An imperfect part's path under one loading, in the user's units: the constant loads, then the others."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from parbuck.arrays import Block, Mask
from parbuck.physics.loads import Loading
from parbuck.physics.nonlinear.equilibrium import Equilibrium, Newton, Stage
from parbuck.physics.nonlinear.path import Cause, Follower
from parbuck.physics.nonlinear.solver import TangentSolver, Unconverged
from parbuck.physics.nonlinear.structure import Level, Structure
from parbuck.physics.state import State


@dataclass(frozen=True)
class Point:
    """An entry of `path` in summary.json. The displacement is from the imperfect shape."""

    factor: float
    max_displacement: float
    max_stress: float  # outside the [[solid]] regions


class Path(NamedTuple):
    """The stable equilibria, from a factor of 0. It is the only one if the constant loads end the path."""

    points: list[Point]
    cause: Cause | None
    failure: str | None  # why the solver could not go on
    displacement: Block  # at the last point
    strain: float  # the largest stress there, anywhere, over Young's modulus

    @property
    def reached(self) -> float:
        return self.points[-1].factor


class LoadPaths(NamedTuple):
    """`nodes` are the part's, among those that this rank owns. The `solver` is for the loading's supports."""

    part: State
    nodes: Mask
    solver: TangentSolver

    def follow(
        self,
        loading: Loading,
        shape: Block,
        up_to: float,
        linear: float,
        modes: Block,
        watch: Callable[[float], None],
    ) -> Path:
        """Collective.

        Args:
            shape: the imperfection, as a single column.
            linear, modes: the loading's lowest linear factor, which may be infinite, and its modes.
            watch: is told the factor after each step.
        """
        space, problem = self.solver.space, self.part.model.problem
        length, young = min(problem.mesh.spacing), problem.material.young
        structure = Structure(self.part, loading.case, space, shape / length, self.solver.void)
        points = [Point(0.0, 0.0, 0.0)]

        def point(factor: float, state: Equilibrium, stress: float) -> Point:
            sizes = np.linalg.norm(state.motion.u[space.grid.owned][:, self.nodes, 0], axis=0)
            return Point(factor, space.grid.largest(sizes) * length, stress * young)

        def preloading(state: Equilibrium, stress: float) -> None:
            points[0] = point(0.0, state, stress)
            watch(0.0)

        def rising(state: Equilibrium, stress: float) -> None:
            points.append(point(state.factor, state, stress))
            watch(state.factor)

        stages = [
            (Stage(Level(0.0, 1.0), Level(loading.sign, 0.0)), rising, up_to, min(up_to, linear or math.inf))
        ]
        if problem.has_loads(problem.cases[loading.case], constant=True):
            stages.insert(0, (Stage(Level(0.0, 0.0), Level(0.0, 1.0)), preloading, 1.0, 1.0))
        most_stress = problem.stated.stress_limit(problem.cases[loading.case]) / young or math.inf
        motion, level, cause, failure = structure.rest(), Level(0.0, 0.0), None, None
        for stage, visit, last_factor, expected in stages:
            newton = Newton(structure, self.solver, stage)
            try:
                last, cause, failure = Follower(structure, newton, most_stress, visit).follow(
                    newton.start(motion, modes), last_factor, expected
                )
                motion, modes, level = last.motion, last.vectors, stage.at(last.factor)
                del last
            except Unconverged as error:
                failure = str(error)
            if cause or failure:
                break
        moved = space.zeros(1)
        moved[space.grid.owned] = motion.u[space.grid.owned] * self.nodes[..., None] * length
        return Path(points, cause, failure, moved, structure.stresses(motion, level)[1])
