"""An objective and limits as the functions that MMA takes, each of order 1."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from parbuck.arrays import Numbers
from parbuck.design.chain import PullBack
from parbuck.optimizer.mma import Functions
from parbuck.responses.goal import Evaluation
from parbuck.responses.response import Limit, Objective, Response, Sense, Values
from parbuck.responses.volume import Volume

# From this violation on, any slack would go into removing more of a structure that is giving way.
COLLAPSING = 0.5


class Rows(NamedTuple):
    """Functions whose gradients are `scale` times those of a response."""

    response: Response | None
    values: Numbers
    scale: float
    bounded: bool = False
    gradual: np.ndarray | bool = False


def _limit_rows(limit: Limit, found: Values, sheds_material: bool) -> Rows:
    """value / bound - 1 <= 0 for a largest value. For load factors, that is bound mu_i / gap^(i-1) - 1."""
    sign = 1.0 if (limit.sense == Sense.MAX) != found.reciprocal else -1.0
    if limit.bound == 0:
        values, scale = found.values, 1.0
    elif found.reciprocal:
        values, scale = limit.bound * found.values - 1, limit.bound
    else:
        values, scale = found.values / limit.bound - 1, 1 / limit.bound
    gradual = found.gradual & ((sign * values < COLLAPSING) | (not sheds_material))
    return Rows(limit.response, sign * values, sign * scale, gradual=gradual)


def _rows(objective: Objective, limits: Sequence[Limit], values: Mapping[Response, Values]) -> Iterator[Rows]:
    """The objective is divided by its current value, so that the multipliers stay of order 1.

    The largest of several values is minimized as MMA's bound z, with value / current <= z for each.
    """
    found = {response: values[response].values for response in objective.responses}
    scale = 1 / (max(own.max() for own in found.values()) or 1.0)
    single = len(found) == 1 and not values[objective.responses[0]].reciprocal
    yield Rows(objective.responses[0], np.ones(1), scale) if single else Rows(None, np.zeros(1), 0.0)
    sheds_material = isinstance(objective.responses[0], Volume)
    for limit in limits:
        yield _limit_rows(limit, values[limit.response], sheds_material)
    if not single:
        yield from (Rows(response, scale * own, scale, True) for response, own in found.items())


def scaled(
    objective: Objective, limits: Sequence[Limit], values: Mapping[Response, Values]
) -> tuple[Functions, np.ndarray]:
    """The objective and the constraints with the responses' gradients; and which are volumes. Collective."""
    rows = list(_rows(objective, limits, values))
    counts, slopes = [len(row.values) for row in rows], {key: own.gradients() for key, own in values.items()}
    gradients = np.zeros((sum(counts), *next(iter(slopes.values())).shape[1:]))
    for row, out in zip(rows, np.split(gradients, np.cumsum(counts)), strict=False):
        if row.response is not None:
            np.multiply(slopes[row.response], row.scale, out=out)
    bounded = np.repeat([float(row.bounded) for row in rows], counts)
    gradual = np.concatenate([np.broadcast_to(row.gradual, len(row.values)) for row in rows])
    found = Functions(np.concatenate([row.values for row in rows]), gradients, bounded[1:], gradual[1:])
    return found, np.repeat([isinstance(row.response, Volume) for row in rows], counts)


def functions(
    objective: Objective,
    limits: Sequence[Limit],
    evaluation: Evaluation,
    pull_back: PullBack,
    for_volume: PullBack | None = None,
) -> Functions:
    """The same for a design of cells, with gradients for its variables. Collective.

    Args:
        pull_back: of the map that took the variables to the evaluated density.
        for_volume: of another map, if the volume was taken of that one's density. A limit on it is then firm.
    """
    with evaluation.state.timers("gradients"):
        found, volumes = scaled(objective, limits, evaluation.values)
    with evaluation.state.timers("filter"):
        for gradient, is_volume in zip(found.gradients, volumes, strict=True):
            gradient[...] = (for_volume if is_volume and for_volume else pull_back)(gradient)
    return replace(found, firm=volumes[1:] & bool(for_volume))
