"""A shape's stresses at its samples, with a mean in the place of each peak that no grid converges to."""

from typing import NamedTuple

import numpy as np

from parbuck.arrays import Block, Mask, Numbers
from parbuck.geometry.probes import Probes
from parbuck.grid.splines.solid import Located
from parbuck.physics.cut.body import CutBody
from parbuck.physics.cut.state import ShapeState
from parbuck.physics.loads import distinct_loadings
from parbuck.shape.conditions.samples import Samples

FIRST_LOOK = 200  # samples of each kind; every further look takes four times as many


class Peak(NamedTuple):
    """In the user's units and coordinates."""

    stress: float
    at: list[float]


def stresses_of(state: ShapeState, samples: Samples | None, where: Located, case: str) -> Numbers:
    """On rank 0, which has the samples: von Mises at each, in the user's units. Collective.

    Samples are looked at from the highest down, in the solids and outside them, until the highest that is
    left has been looked at. Lower ones keep their own value.
    """
    body = state.body
    columns = [state.distorting(own) for own in distinct_loadings(state.problem, case)]
    values = np.max([body.gathered(where, body.von_mises(where, u)) for u in columns], axis=0)
    seen, count = np.zeros(len(values), bool), FIRST_LOOK
    while True:
        chosen, probes = np.empty(0, int), Probes.joined([], len(body.scale))
        if samples:
            kinds = samples.in_solids, ~samples.in_solids
            chosen = np.concatenate([_highest(values, kind, seen, count) for kind in kinds])
        if not body.comm.bcast(len(chosen)):
            return values * state.units.stress
        seen[chosen], count = True, 4 * count
        if samples:
            replaced, probes = samples.means(chosen, max(body.elements.sizes))
            chosen = chosen[replaced]
        values[chosen] = _means(body, probes, columns)


def peak(stresses: Numbers, samples: Samples, in_solids: bool) -> Peak | None:
    """The highest of some stresses at the samples, if any lies in the solids, or outside them."""
    (some,) = np.nonzero(samples.in_solids == in_solids)
    if not len(some):
        return None
    highest = some[stresses[some].argmax()]
    return Peak(float(stresses[highest]), samples.place(highest))


def _highest(values: Numbers, among: Mask, seen: Mask, count: int) -> np.ndarray:
    (higher,) = np.nonzero(among & ~seen & (values > values[among & seen].max(initial=0)))
    return higher[np.argsort(-values[higher])[:count]]


def _means(body: CutBody, probes: Probes, columns: list[Block]) -> Numbers:
    where = body.located(probes)
    return np.max([probes.weights @ body.gathered(where, body.von_mises(where, u)) for u in columns], axis=0)
