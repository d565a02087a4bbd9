"""What `conditions/warnings.py` and `conditions/setup.py` say of supports and loads, on the true surface."""

import numpy as np

from parbuck.conditions.loads.kinds import point_forces
from parbuck.conditions.warnings import MOST, about_halves, like_a_mirror, share_taken, takes_load
from parbuck.errors import InputError
from parbuck.problem import Mesh
from parbuck.problem.regions import Region, axis_of, is_round
from parbuck.shape import booleans
from parbuck.shape.booleans import Closed
from parbuck.shape.conditions.mounted import Mounted
from parbuck.shape.conditions.zones import HAIR, Kind, Zone
from parbuck.shape.drawn import drawn_shape

WALL = 2.0  # cells beyond a hole's radius, within which an eye must close


def about_supports(mounted: Mounted) -> list[str]:
    """Raises InputError for a load that a support takes whole."""
    problem, warnings = mounted.problem, about_halves(mounted.problem, mounted.free) + _mirrors(mounted)
    for kind, index in mounted.footprints:
        if kind != "load":
            continue
        site = mounted.site((kind, index), np.ones(problem.mesh.dim))
        patches, parts = zip(*point_forces(problem.load[index], site), strict=True)
        points, forces = np.vstack([own.points for own in patches]), np.vstack(parts)
        for support, footprint in mounted.supports:
            if not support.acts_in(problem.load[index].case):
                continue
            seated = booleans.contains(footprint.zone.grown(2), points)
            places = problem.mesh.origin + points[seated] * problem.mesh.spacing
            share = share_taken(support, places, forces[seated], forces, lambda sums: sums)
            if share > 1 - 1e-9 and not support.pin:
                raise InputError(f"{site.name} acts only where {footprint.zone.name} holds in its direction")
            warnings += [takes_load(footprint.zone.name, site.name, share)] * (share > MOST)
    return warnings


def _mirrors(mounted: Mounted) -> list[str]:
    mesh, warnings = mounted.problem.mesh, []
    for support, footprint in mounted.supports:
        if (
            not (support.pin or support.symmetry)
            and len(support.fixed_axes) == 1
            and footprint.zone.kind == Kind.FACES
        ):
            (axis,), room = support.fixed_axes, mounted.shape.room.whole
            for end in (0, mesh.design_cells[axis]):
                film = [
                    (end - HAIR, end + HAIR) if k == axis else (0, n) for k, n in enumerate(mesh.design_cells)
                ]
                held, face = room ^ footprint.zone.grown(), room ^ booleans.box(film)
                on_face, everywhere, whole = map(booleans.size, (held ^ face, held, face))
                if on_face > max(MOST * whole, 0.99 * everywhere):
                    warnings.append(like_a_mirror(footprint.zone.name, mesh, axis, end))
    return warnings


def encloses(solid: Closed, region: Region, mesh: Mesh) -> bool:
    """Whether a solid goes all the way round a round region's axis, near its wall."""
    (point, axis), shape = axis_of(region), region.round
    assert shape
    wider = shape.model_copy(update={"radius": shape.radius + WALL * max(mesh.spacing), "inner_radius": 0.0})
    across = np.eye(2) if mesh.dim == 2 else np.linalg.svd([axis])[2][[1, 2, 0]]
    seen = np.c_[across * mesh.spacing, across @ np.subtract(mesh.origin, point)] / max(mesh.spacing)
    rings = ((solid ^ drawn_shape(wider, True, mesh)).transform(seen)).decompose()
    outlines = (own for ring in rings for own in booleans.outlines(ring if mesh.dim == 2 else ring.project()))
    return any(abs(np.angle(np.roll(z := own @ [1, 1j], 1) * z.conj()).sum()) > np.pi for own in outlines)


def needs_eye(zone: Zone, room: Closed) -> bool:
    """Whether a support is a pin, or a bolt in a hole that the room goes all the way round."""
    if not is_round(table := zone.region, zone.mesh.dim) or table.is_shaft:
        return False
    in_hole = zone.kind == Kind.FACES or booleans.size(zone.grown() ^ room) < 0.9 * booleans.size(
        zone.grown()
    )
    return getattr(table, "pin", False) or (in_hole and encloses(room, table, zone.mesh))
