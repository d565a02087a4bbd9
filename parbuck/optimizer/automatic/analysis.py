"""What a step of the shape stage sees: the shape at one resolution, with its responses. All is collective."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from parbuck.arrays import Field, Numbers
from parbuck.design.surface.surfaces import Surfaces
from parbuck.errors import released
from parbuck.linalg.direct.budget import Use
from parbuck.physics.buckling import Modes
from parbuck.physics.cut.body import CutBody, bricks_for
from parbuck.physics.cut.carried import Carried
from parbuck.physics.cut.moving import MovingShape
from parbuck.physics.cut.state import ShapeState
from parbuck.physics.vibration import preload_of
from parbuck.responses.buckling import LoadFactors
from parbuck.responses.compliance import Compliance
from parbuck.responses.deflection import Deflection
from parbuck.responses.frequency import MODES, Frequency
from parbuck.responses.own import OwnResponse
from parbuck.responses.response import Response, Values
from parbuck.responses.surface import modes, statics
from parbuck.responses.volume import Volume
from parbuck.shape import booleans
from parbuck.shape.conditions.mounted import Mounted
from parbuck.shape.conditions.sites import AROUND_SPOTS
from parbuck.verify.modes.verifier import Verifier
from parbuck.verify.shape.analysis import ROUGH
from parbuck.verify.shape.modes import buckling_of, vibrations_of
from parbuck.verify.shape.resolutions import for_steps


class Seen(NamedTuple):
    """Whoever has it destroys its shape's `statics`.

    Attributes:
        buckling: the structural modes of the loadings that were asked for.
        bodies: how many the shape has.
        crumbs: true points on the loose lumps that it leaves out.
        whole, surplus: the room's volume, in cells; and as `Volume.beside` takes it.
        carried: the modes of the steps before.
    """

    shape: MovingShape
    buckling: list[Modes[ShapeState]]
    bodies: int
    crumbs: Numbers
    whole: float
    surplus: float
    carried: Carried

    @classmethod
    def of(
        cls,
        verifier: Verifier,
        surfaces: Surfaces,
        level: Field,
        scale: Numbers | None,
        count: int,
        cases: Mapping[str, float],
        carried: Carried,
    ) -> "Seen":
        """Raises `Unfit` for a shape that cannot serve its problem.

        Args:
            scale: as `CutBody` takes it. Without one, it is chosen.
            count, cases: the modes of each loading; and as `Verifier.verify` takes its limits.
        """
        model, timers = verifier.statics.model, verifier.statics.timers
        comm, problem, aspect = model.grid.comm, model.problem, np.array(model.problem.mesh.aspect)
        # Cycles would cost the many solves of modes and stresses more than a factor.
        many = cases or problem.stated.about_frequencies or problem.limits_stress
        use = Use.MODES if many else Use.STEPS
        with timers("shape"):
            if scale is None:
                volume, area = surfaces.measures(level)
                scale = for_steps(problem.mesh, volume, area, surfaces.sizes.grain)
            bricks = bricks_for(comm, problem, scale, surfaces.reached(level, scale), use)
            planes = [own / n for own, n in zip(bricks.planes, scale, strict=True)]
            portion = surfaces.levels.portion(planes, max(AROUND_SPOTS * aspect.max(), *aspect / scale) + 1)
        with released(bricks.grid.destroy, only_on_error=True):
            with timers("shape"):
                smooth, crumbs = surfaces.in_steps(level, portion)
                mounted = Mounted(smooth, problem, surfaces.zones)
                loose = np.vstack(
                    [np.empty((0, len(aspect))), *(booleans.facets(own).points for own in crumbs)]
                )
                loose, volume = portion.gathered(loose[portion.owns(loose)]) * aspect, mounted.volume_fraction
            with timers("cut"):
                body = CutBody(comm, problem, mounted, scale, use, bricks)
        state = ShapeState(body, volume, ROUGH, timers)
        with released(state.destroy, only_on_error=True):
            with timers("shape"):
                shape = MovingShape.of(model, state, mounted)
            findings = buckling_of(state, count, cases, verifier.heartbeat, carried, only_those=True)
        shape = replace(shape, load_factors=tuple(findings.factors()[: problem.buckling.modes]))
        return cls(
            shape,
            findings.structural(count),
            len(smooth.lumps),
            loose,
            surfaces.room.volume,
            surfaces.surplus,
            carried,
        )

    def values(self, response: Response) -> Values:
        """Of any response but a stress."""
        shape, problem = self.shape, self.shape.problem
        match response:
            case Volume():
                return statics.volume(
                    shape,
                    self.whole,
                    response.of_room(problem, self.whole),
                    response.beside(problem, self.surplus),
                )
            case Compliance():
                return statics.compliance(shape)
            case Deflection(table=table):
                return statics.deflection(shape, table)
            case LoadFactors(case=case):
                return modes.load_factors(
                    shape, [own for own in self.buckling if problem.cases[own.loading.case] == case]
                )
            case Frequency():
                return modes.periods(
                    shape, vibrations_of(shape.statics, self.carried, MODES, preload_of(problem))
                )
        assert isinstance(response, OwnResponse)
        own = response.evaluate(shape)
        return replace(own, gradients=lambda: shape.by_moves(own.gradients()))
