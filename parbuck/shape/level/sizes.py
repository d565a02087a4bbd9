"""The smallest features of a designed surface, as true lengths."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from parbuck.problem import Problem
from parbuck.shape.level.lattice import Lattice
from parbuck.shape.level.zeros import FELT

LEAST_GRAIN, OF_RADIUS = 1.2, 0.35  # the grain is so many mean cells, or this share of the filter's radius
POINTS_ACROSS = 2.4  # of the lattice, in a grain
FILLET = 0.85  # in grains
SMOOTHING, OF_SIDE = (
    (2.4, 4.0),
    1 / 16,
)  # the least and the most, in grains; between them, of the domain's mean side
DENT = 2.0  # in grains: the radius of the widest dent in a coat
TAUT = 1.25  # in radii of smoothing


class Sizes(NamedTuple):
    """Attributes:
    grain: that of the finest features.
    thickness: the least of a member: a grain, or `min_member_size`.
    fillet: the least radius of an inner curve, and so half of the narrowest gap.
    smoothing: the radius within which dents are evened out, and the pitch of the splines that move a surface.
    taut: that within which the middle line of a thin member is drawn straight.
    fineness: that of a lattice which holds all these.
    reach: up to which a level is a depth.
    """

    grain: float
    thickness: float
    fillet: float
    smoothing: float
    taut: float
    fineness: np.ndarray
    reach: float

    @classmethod
    def of(cls, problem: Problem) -> Sizes:
        design, cell, aspect = problem.design, min(problem.mesh.spacing), np.array(problem.mesh.aspect)
        grain = max(
            LEAST_GRAIN * aspect.prod() ** (1 / len(aspect)), OF_RADIUS * (design.filter_radius or 0.0) / cell
        )
        fineness = np.ceil(POINTS_ACROSS * aspect / grain - 1e-6).astype(int)
        thickness = max(grain, (design.min_member_size or 0.0) / cell)
        reach = FILLET * thickness + 2 * (aspect / fineness).max()
        side = np.prod(problem.mesh.size) ** (1 / len(aspect)) / cell
        smoothing = float(np.clip(OF_SIDE * side / grain, *SMOOTHING)) * grain
        return cls(grain, thickness, FILLET * grain, smoothing, TAUT * smoothing, fineness, float(reach))

    def around(self, own: Lattice) -> Lattice:
        """A box with all the points whose values bear on its next ones."""
        depths = own.steps(self.reach) + FELT + 5
        probes = own.steps(max(2 * self.reach, 2 * self.thickness, 2 * DENT * self.grain)) + 3
        return own.grown(np.maximum(depths, probes), 3)
