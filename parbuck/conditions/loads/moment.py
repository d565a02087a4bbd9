"""`moment`: a traction that grows linearly from a region's centroid, and has no resultant."""

import numpy as np

from parbuck.conditions.loads.term import LoadTerm, PointForces
from parbuck.errors import InputError
from parbuck.geometry.patch import Site
from parbuck.problem.values import show


class Moment(LoadTerm):
    """The traction a x r, for the arm r from the centroid, with the a that gives the moment.

    That is J a = moment, where J = trace(S) I - S, and S is the mean of r r'.
    """

    @property
    def stated(self) -> bool:
        return bool(np.any(self.table.moment or 0)) and not self.table.is_remote

    def point_forces(self, site: Site) -> PointForces:
        patch, moment = site.material(degree=1), self.table.moment
        mesh, shares = patch.mesh, patch.shares()[:, None]
        arms = np.pad(
            (patch.points - patch.sum(shares * patch.points)) * mesh.spacing, ((0, 0), (0, 3 - mesh.dim))
        )
        spread = patch.outer_sum(arms, shares * arms)
        wanted = np.array(moment if isinstance(moment, tuple) else (0.0, 0.0, moment))
        values, axes = np.linalg.eigh(np.trace(spread) * np.eye(3) - spread)
        able = values > 1e-9 * min(mesh.spacing) ** 2
        if np.linalg.norm(wanted @ axes[:, ~able]) > 1e-9 * np.linalg.norm(wanted):
            raise InputError(
                f"{site.name}: moment = {show(moment)} has no lever, since its region is a point or a line "
                "along the moment's axis; give the region a width"
            )
        turn = axes[:, able] @ (wanted @ axes[:, able] / values[able])
        return PointForces(patch, (shares * np.cross(turn, arms))[:, : mesh.dim])
