"""Levels that are written down as formulas, on the ranks of a problem."""

from contextlib import contextmanager

import numpy as np

from parbuck.design.surface.surfaces import Surfaces
from parbuck.kernels.lattice import sharpened
from parbuck.physics.statics import Statics
from parbuck.problem.choices import with_choices


@contextmanager
def surfaces_of(comm, problem):
    with Statics(with_choices(problem), comm) as statics:
        yield statics, Surfaces(statics.model.grid, statics.model.problem)


def level_of(surfaces, depth):
    """`depth` takes true points (..., dim)."""
    own, wider = surfaces.levels.own, surfaces.levels.own.grown(1)
    return surfaces.renewed(
        sharpened(depth(wider.places(np.moveaxis(np.indices(wider.shape), 0, -1))), 1 / 8)[
            wider.index_of(own)
        ]
    )


def capsule(start, end, radius):
    """The depth within a rod that has round ends."""
    start, along = np.array(start, float), np.subtract(end, start)

    def depth(points):
        shares = ((points - start) @ along / (along @ along or 1)).clip(0, 1)
        return radius - np.linalg.norm(points - start - shares[..., None] * along, axis=-1)

    return depth


def joined(*depths):
    return lambda points: np.max([own(points) for own in depths], axis=0)


def whole_level(comm, surfaces, values):
    level = np.zeros(surfaces.levels.own.counts)
    for box, own in comm.allgather((surfaces.levels.own.box, values)):
        level[box] = own
    return level
