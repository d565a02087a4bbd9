"""`force` and `moment` with `at`: the tractions of a rigid arm from that point to the region."""

from parbuck.conditions.frame import Grip
from parbuck.conditions.loads.term import LoadTerm, PointForces
from parbuck.geometry.patch import Site


class Remote(LoadTerm):
    """They vary linearly over the region, and do the wrench's work on its mean motion."""

    @property
    def stated(self) -> bool:
        return self.table.is_remote

    def point_forces(self, site: Site) -> PointForces:
        grip = Grip.of(site)
        frame, mesh = grip.frame(self.table), grip.patch.mesh
        wrench = self.table.wrench(mesh.dim, min(mesh.spacing))
        frame.require_lever(site.name, "the load", wrench[None, : mesh.dim], wrench[None, mesh.dim :])
        return PointForces(grip.patch, frame.forces(wrench @ frame.fit))
