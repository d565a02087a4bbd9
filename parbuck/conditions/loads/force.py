"""`force`: an even traction on the material in a region."""

import numpy as np

from parbuck.conditions.loads.term import LoadTerm, PointForces
from parbuck.geometry.patch import Site


class Force(LoadTerm):
    @property
    def stated(self) -> bool:
        return any(self.table.force or ()) and not (self.table.bearing or self.table.is_remote)

    def point_forces(self, site: Site) -> PointForces:
        patch = site.material()
        return PointForces(patch, np.outer(patch.shares(), self.table.force or ()))
