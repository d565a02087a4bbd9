"""`force` with `bearing`: the pressure of a bolt on the wall of its hole."""

import numpy as np

from parbuck.conditions.loads.term import LoadTerm, PointForces
from parbuck.errors import InputError
from parbuck.geometry.patch import Site

PASSES = 4  # a wall is seldom quite symmetric about the force, so a few passes settle where it is pressed


class Bearing(LoadTerm):
    """The pressure max(0, n.d) along each radius n of the wall, with the d that gives the force.

    Where a plane of symmetry halves the hole, d lies in it, and the wall takes what force it may across it.
    """

    @property
    def stated(self) -> bool:
        return self.table.bearing

    def point_forces(self, site: Site) -> PointForces:
        wall, force = site.bore(), np.array(self.table.force)
        assert wall.normals is not None
        radii, peak = -wall.normals, force
        stated = [not self.table.is_halved(wall.mesh, axis) for axis in range(len(force))]
        for _ in range(PASSES):
            pressed = (wall.weights * (radii @ peak > 0))[:, None]
            gains = wall.outer_sum(pressed * radii, radii) * np.outer(stated, stated)
            peak = np.linalg.pinv(gains, 1e-9, hermitian=True) @ force
        rest = force - gains @ peak  # along the axis, where a force that was rounded may have a trace
        if np.linalg.norm(rest) > 0.01 * np.linalg.norm(force):
            raise InputError(
                f"{site.name}: bearing = true finds no wall for the force to press on; give a [[void]] the "
                "same shape, at least two cells across, with material on the side that the force points to"
            )
        return PointForces(wall, pressed * ((radii @ peak)[:, None] * radii + rest / wall.sum(pressed)))
