"""A mounted part's supports, seams, loads, masses and gauges as probes, for one resolution of splines."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from parbuck.arrays import Numbers
from parbuck.conditions.fittings.fitting import force_unit
from parbuck.conditions.frame import Grip
from parbuck.conditions.loads.kinds import point_forces
from parbuck.geometry.placed import around_axis, from_axis
from parbuck.geometry.probes import Probes
from parbuck.problem import Load, Mass, Support
from parbuck.problem.regions import Attachment
from parbuck.shape.conditions.mounted import Mounted, hold_of, seat_of
from parbuck.shape.conditions.quadrature import Rule
from parbuck.shape.conditions.sites import ShapeSite
from parbuck.shape.conditions.zones import Kind

# A rigid hold or a seam gives as much as a layer of material would that is 1 / PENALTY of a spline's cell
# thick. The cycles that a solve needs grow with it.
PENALTY = 100.0


class Attached(NamedTuple):
    """Probes with `values`, whose meaning depends on their kind:

    - support: (n, springs + 1, dim + 1), in units of the modulus and the shortest edge. Each spring's
      direction and its constant; and then the `Springs.turns`.
    - seam: (n,), a spring constant along every axis, in the same units.
    - load: (n, dim), forces. mass: (n,). deflection: (n, dim), the gauge. All in the user's units.
    - "remote KIND" and "rigid KIND", for a table of that kind: (n,), the weights of its grip.

    Attributes:
        grip: the other fields of a `Grip`, for those and for a support.
    """

    probes: Probes
    values: Numbers
    grip: tuple[str, float, tuple[int, ...]] = "", 0.0, ()


def attachments(mounted: Mounted, scale: Numbers) -> dict[tuple[str, int], Attached]:
    """By the kind and the table's index, for splines with `scale` cells to one of ours along each axis."""
    problem, dim, found = mounted.problem, len(scale), dict[tuple[str, int], Attached]()
    for (kind, index), footprint in mounted.footprints.items():
        site, table = mounted.site((kind, index), scale), footprint.zone.region
        if isinstance(table, Attachment):
            found |= {(f"{name} {kind}", index): own for name, own in _gripped(mounted, site, table).items()}
        if isinstance(table, Support) and not table.is_remote:
            found[kind, index] = _support(mounted, site, table)
        elif isinstance(table, Load):
            patches, forces = zip(*point_forces(table, site), strict=True)
            probes = [site.probes(own.points, own.normals is not None) for own in patches]
            found[kind, index] = Attached(Probes.joined(probes, dim), np.vstack(forces))
        elif isinstance(table, Mass) and not table.is_remote:
            found[kind, index] = _even(site, table.mass)
        elif kind == "deflection":
            found[kind, index] = _even(site, problem.deflection[index].unit(dim))
        elif kind == "reference":
            own, other = found["deflection", index], _even(site, problem.deflection[index].unit(dim))
            probes = [own.probes, other.probes]
            found["deflection", index] = Attached(
                Probes.joined(probes, dim), np.vstack([own.values, -other.values])
            )
    seams, weights = mounted.materials.seams(scale, mounted.aspect)
    return found | {("seam", 0): Attached(seams, PENALTY * (scale / mounted.aspect).max() * weights)}


def _even(site: ShapeSite, whole: float | tuple[float, ...]) -> Attached:
    patch = site.material()
    return Attached(site.probes(patch.points), np.multiply.outer(patch.shares(), whole))


def _rigid(mounted: Mounted, site: ShapeSite, rule: Rule) -> Numbers:
    """The constants of springs that hold these points as good as rigidly."""
    rigid = PENALTY * mounted.materials.moduli[mounted.materials.at(rule.points)]
    is_spots = site.footprint.zone.kind == Kind.SPOTS
    return rigid if is_spots else rigid * rule.weights * (site.scale / mounted.aspect).max()


def _gripped(mounted: Mounted, site: ShapeSite, table: Attachment) -> dict[str, Attached]:
    if not (table.rigid or table.is_remote):
        return {}
    springs = _rigid(mounted, site, rule := hold_of(site.footprint, site.scale))
    name, patch, stiffness, touching = Grip.of(site, None, max(PENALTY, mounted.portion.total(springs.sum())))
    rules = {"remote": (patch.points, patch.weights)} if table.is_remote else {}
    rules |= {"rigid": (rule.points, springs)} if table.rigid else {}
    return {
        key: Attached(site.probes(points), own, (name, stiffness, touching))
        for key, (points, own) in rules.items()
    }


def _support(mounted: Mounted, site: ShapeSite, support: Support) -> Attached:
    problem, footprint, dim = mounted.problem, site.footprint, len(site.scale)
    (rule, directions), mesh, length = (
        seat_of(footprint, support, site.scale),
        problem.mesh,
        min(problem.mesh.spacing),
    )
    values, rigid = np.zeros((len(directions), directions.shape[1] + 1, dim + 1)), _rigid(mounted, site, rule)
    values[:, :-1, :dim], values[:, :-1, dim] = directions, rigid[:, None]
    if support.stiffness:  # those on material that the part does not have hold nothing
        whole = footprint.reached * support.stiffness * length / force_unit(problem)
        shares = rule.weights / mounted.portion.total(rule.weights.sum())
        values[:, -1 - len(support.directions(dim)) : -1, dim] = np.minimum(whole * shares, rigid)[:, None]
    if support.pin and footprint.zone.kind != Kind.SPOTS:
        radii = np.linalg.norm(from_axis(support, mesh.origin + rule.points * mesh.spacing), axis=1) / length
        values[:, -1, :dim] = around_axis(support, directions[:, 0]) / np.sqrt(radii.clip(1e-3))[:, None]
    return Attached(
        site.probes(rule.points), values, (site.name, 0.0, Grip.of(site).touching if support.slides else ())
    )
