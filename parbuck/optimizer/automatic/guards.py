"""What the steps aim at in place of the limits, and beside them. The part is judged by none of it."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from parbuck.optimizer.automatic.tuning import OPTIMISM, REACH, SHED
from parbuck.physics.statics import Statics
from parbuck.responses.compliance import Compliance
from parbuck.responses.deflection import Deflection
from parbuck.responses.goal import Evaluation, Goal
from parbuck.responses.response import Limit, Response, Sense
from parbuck.responses.volume import Volume


def eased(limits: Sequence[Limit], evaluation: Evaluation, hope: float) -> list[Limit]:
    """Loosens the limits by what a gray design should gain as it turns solid. Or it gets too many members.

    Were the forces to stay, a cell's share of the compliance would fall by density^(penalty - 1). `hope`,
    from 1 to 0, scales the most that is counted on: a design may not sharpen. Collective.
    """
    gray = evaluation.state
    shares = gray.strain_energies().sum(axis=0) * gray.body.moduli.stiffness
    now, sharp = gray.model.grid.total([shares.sum(), np.vdot(shares, gray.density ** (gray.penalty - 1))])
    gain = min((now / sharp) ** OPTIMISM, REACH**hope) if sharp > 0 else 1.0
    return [
        own
        if isinstance(own.response, Volume)
        else own.looser(gain ** evaluation.values[own.response].stiffness_power)
        for own in limits
    ]


def within_reach(limit: Limit, evaluation: Evaluation) -> Limit:
    """So that no limit swamps the volume's."""
    if isinstance(limit.response, Volume) or not limit.bound:
        return limit
    now = evaluation.values[limit.response].worst(limit.sense)
    return limit._replace(
        bound=max(limit.bound, now / REACH) if limit.sense == Sense.MAX else min(limit.bound, now * REACH)
    )


def is_hopeless(goal: Goal, excesses: Mapping[str, float]) -> bool:
    """Whether a limit is missed by far, with a volume that cannot grow to mend that."""
    return not goal.sheds_material and any(
        own.used(excesses.get(own.name, 0.0)) > REACH**2 for own in goal.limits
    )


def least_volume(volume: Response, limits: Sequence[Limit], evaluation: Evaluation) -> Limit:
    """The limit on how much a step may shed. A miss narrows it, but only removal may mend a notch."""
    miss = max((evaluation.excess(limit) for limit in limits), default=0.0)
    share = float(np.clip(SHED - miss / 2, SHED / 4, SHED))
    return Limit("least volume", volume, (1 - share) * evaluation.values[volume].worst(Sense.MIN), Sense.MIN)


class LeverGuard:
    """Keeps the lightest design under a limit on deflection from becoming a mechanism. All is collective.

    A deflection has a sign, so a floppy lever can hold one region still while all else sags. That balance is
    lost with the gray. So the compliance, which cannot cancel, is bounded too: by `REACH` times that of a
    uniform design which just meets the deflections.
    """

    def __init__(self, limits: Sequence[Limit], statics: Statics):
        cases, tables = statics.model.problem.cases, statics.model.problem.deflection
        gauges = [limit.response for limit in limits if isinstance(limit.response, Deflection)]
        # A gauge of one case says nothing of how stiff the others need to be.
        gauges = [own for own in gauges if len(cases) == 1 or tables[own.table].case is None]
        self._compliance, self._ratios = Compliance(), dict[Response, float]()
        if gauges:
            solid = statics.solve_solid()
            sags = {gauge: gauge.evaluate(solid).worst(Sense.MAX) for gauge in gauges}
            self._ratios = {
                gauge: solid.compliance / sag for gauge, sag in sags.items() if min(sag, solid.compliance) > 0
            }

    def limits(self, aims: Sequence[Limit]) -> list[Limit]:
        """Its own for these aims, if it applies."""
        bounds = [aim.bound * self._ratios[aim.response] for aim in aims if aim.response in self._ratios]
        return [Limit("levers", self._compliance, REACH * min(bounds), Sense.MAX)] if bounds else []

    def added(self, aims: list[Limit], evaluation: Evaluation) -> tuple[list[Limit], Evaluation]:
        """A layout's aims and values, with the guard's."""
        own = self.limits(aims)
        values = {limit.response: limit.response.evaluate(evaluation.state) for limit in own}
        evaluation = replace(evaluation, values=evaluation.values | values)
        return [*aims, *(within_reach(limit, evaluation) for limit in own)], evaluation
