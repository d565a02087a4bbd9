"""A mounted part's supports, seams, loads, masses and gauges as probes, for one resolution of splines."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from parbuck.arrays import Numbers
from parbuck.conditions.loads.kinds import point_forces
from parbuck.geometry.placed import around_axis, from_axis
from parbuck.geometry.probes import Probes
from parbuck.shape.conditions.mounted import Mounted, seat_of
from parbuck.shape.conditions.zones import Kind

# A rigid hold or a seam gives as much as a layer of material would that is 1 / PENALTY of a spline's cell
# thick. The cycles that a solve needs grow with it.
PENALTY = 100.0


class Attached(NamedTuple):
    """Probes with `values`, whose meaning depends on their kind:

    - support: (n, dim + 2, dim), in units of the modulus and the shortest edge. The spring matrix; and for
      a pin k n and t / sqrt(r), which make its term of G as in `physics/supports/mounts.py`.
    - seam: (n,), a spring constant along every axis, in the same units.
    - load: (n, dim), forces. mass: (n,). deflection: (n, dim), the gauge. All in the user's units.
    """

    probes: Probes
    values: Numbers


def attachments(mounted: Mounted, scale: Numbers) -> dict[tuple[str, int], Attached]:
    """By the table's kind and index, for splines with `scale` cells to one of ours along each axis."""
    problem, dim, found = mounted.problem, len(scale), {}
    for kind, index in mounted.footprints:
        site, table = mounted.site((kind, index), scale), getattr(problem, kind)[index]
        if kind == "support":
            found[kind, index] = _support(mounted, index, scale)
        elif kind == "load":
            patches, forces = zip(*point_forces(table, site), strict=True)
            probes = [site.probes(own.points, own.normals is not None) for own in patches]
            found[kind, index] = Attached(Probes.joined(probes, dim), np.vstack(forces))
        else:
            patch = site.material()
            whole = table.mass if kind == "mass" else table.unit(dim)
            found[kind, index] = Attached(site.probes(patch.points), np.multiply.outer(patch.shares(), whole))
    seams, weights = mounted.materials.seams(scale, mounted.aspect)
    return found | {("seam", 0): Attached(seams, PENALTY * (scale / mounted.aspect).max() * weights)}


def _support(mounted: Mounted, index: int, scale: Numbers) -> Attached:
    problem, site, dim = mounted.problem, mounted.site(("support", index), scale), len(scale)
    support, footprint, mesh = problem.support[index], site.footprint, problem.mesh
    (points, weights, _), directions = seat_of(footprint, support, scale)
    is_spots, length = footprint.zone.kind == Kind.SPOTS, min(mesh.spacing)
    rigid = PENALTY * mounted.materials.moduli[mounted.materials.at(points)]
    rigid = rigid if is_spots else rigid * weights * (scale / mounted.aspect).max()
    constants = np.repeat(rigid[:, None], directions.shape[1], axis=1)
    if support.stiffness:  # those on material that the part does not have hold nothing
        unit = problem.material.young * (mesh.thickness if dim == 2 else length)
        whole = footprint.reached * support.stiffness / unit
        shares = weights / mounted.portion.total(weights.sum())
        constants[:, -len(support.directions(dim)) :] = np.minimum(whole * shares, rigid)[:, None]
    values = np.zeros((len(points), dim + 2, dim))
    values[:, :dim] = np.einsum("nk,nka,nkb->nab", constants, directions, directions)
    if support.pin and not is_spots:
        radii = np.linalg.norm(from_axis(support, mesh.origin + points * mesh.spacing), axis=1) / length
        tangents = around_axis(support, directions[:, 0])
        values[:, dim], values[:, dim + 1] = rigid[:, None] * directions[:, 0], tangents
        values[:, dim + 1] /= np.sqrt(radii.clip(1e-3))[:, None]
    return Attached(site.probes(points), values)
