"""A designed surface at the points by whose moves gradients are taken."""

import numpy as np

from parbuck.arrays import Field, Mask, Numbers, unit
from parbuck.design.surface.surfaces import Surfaces
from parbuck.shape.level.fairing import THIN, Demands, spare
from parbuck.shape.level.zeros import Zeros

FLATTEST = 0.5  # slope of a level at its surface. Only a speck has less.
REFUNDED = 0.98, 1.18  # in least thicknesses: thinning saves nothing at the first, and all from the second on
MOST_REFUND = 1.3


class Handles:
    """Creating them is collective, as are the methods that take or give a field.

    Args:
        values: the level's.
        points, areas: on its surface and in this rank's cells, in cells; and their true areas.
    """

    def __init__(self, surfaces: Surfaces, values: Field, points: Numbers, areas: Numbers):
        self._surfaces, self._values, self._areas = surfaces, values, areas
        self._level, self.places = surfaces.levels.level(values), points * surfaces.problem.mesh.aspect
        self._heights, self._slopes = self._level.at(self.places)
        self._steepness = np.linalg.norm(self._slopes, axis=1).clip(FLATTEST)
        self._over_least = -self._at(surfaces.fences.least)

    def _at(self, values: Field) -> Numbers:
        return self._surfaces.levels.level(values).at(self.places)[0]

    def moves_to(self, values: Field) -> Numbers:
        """How far outwards each must go to lie on the surface of other values."""
        return (self._at(values) - self._heights) / self._steepness

    def demands(self, needs: Numbers, heat: Numbers) -> Demands:
        """From those at these points. The lattice gets their means."""
        levels, pairs = self._surfaces.levels, [(needs, 1.0), (heat, 0.0)]
        return Demands(
            *(levels.level(levels.means(self.places, own, self._areas, far)) for own, far in pairs)
        )

    def pulled(self, gradients: Numbers, demands: Demands | None = None) -> Field:
        """Gradients (count, n) by their moves, as those by a motion that is `Surfaces.shifted`."""
        shares = self._at(self._surfaces.mobile(self._values, demands)) / self._steepness
        return self._surfaces.pulled(gradients * shares, self.places, self._slopes)

    def radii(self) -> Field:
        """Under each spline of a motion, about how deep the members are. The thinnest count most."""
        sizes, inward = self._surfaces.sizes, unit(self._slopes)
        least = sizes.thickness / 2
        probes = [
            self._level.at(self.places + own * inward)[0] for own in np.arange(least, sizes.reach, least)
        ]
        depths = np.max(probes, axis=0).clip(least)
        weighted = self._areas / np.array([depths, depths**2])
        sums = self._surfaces.motions.sums(weighted, self.places, np.ones((1, len(depths))))
        return np.divide(sums[0], sums[1], out=np.full(sums.shape[1:], least), where=sums[1] > 0)

    def _thicknesses(self, about: float) -> Numbers:
        """Their members', in least thicknesses. They are exact only near `about`."""
        least, zeros = self._surfaces.sizes.thickness, Zeros(self.places, -unit(self._slopes))
        return about + spare(self._level, self._surfaces.fences, zeros, about * least) / least

    def refunds(self) -> Numbers:
        """The share of the material's cost that moving in cannot save, since the fairing would undo it."""
        first, last = REFUNDED
        return ((last - self._thicknesses((first + last) / 2)) / (last - first)).clip(0, MOST_REFUND)

    def on_pads(self) -> Numbers:
        """How surely, up to 1, each lies on a pad or an eye, and so cannot move in at all."""
        grain, solids = self._surfaces.sizes.grain, self._surfaces.fences.solids.at(self.places)[0]
        return (-2 * (solids + self._over_least) / grain).clip(0, 1) * (
            1 - 4 * self._over_least / grain
        ).clip(0, 1)

    def removable(self) -> Mask:
        """Which are on thin members, and clear of what every part must have. A print may need any."""
        clear = self._over_least > self._surfaces.sizes.thickness / 2
        return clear & (self._thicknesses(THIN[1]) < THIN[1]) & (not self._surfaces.problem.design.overhang)
