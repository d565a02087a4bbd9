"""Splits a solid wherever its strain must jump: around a [[solid]] of another substance, or a held volume.

A spline's slope cannot jump. So each *material* gets splines of its own, and they are tied together.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from parbuck.arrays import Numbers
from parbuck.geometry.probes import Probes
from parbuck.geometry.regions.boxes import Extent
from parbuck.problem import Problem, Region
from parbuck.problem.domain import Substance
from parbuck.shape import booleans
from parbuck.shape.booleans import Closed
from parbuck.shape.conditions import quadrature
from parbuck.shape.conditions.zones import HAIR, Zone
from parbuck.shape.portion import Portion
from parbuck.shape.room import Room

FILM = 0.01  # cells: a lump that is thinner is what a cut has left between two like faces


def hugging(region: Region, problem: Problem, by: float = 3 * HAIR) -> Closed:
    """A [[solid]]'s region, grown by so little that it just takes in its own faces."""
    box = np.array(Extent.from_spans(problem.mesh, region.spans).intervals)
    return Zone("", region, problem.mesh, box).grown(0, by)


class Materials:
    """Args:
        held: volumes that supports hold.

    Attributes:
        bodies: one for each material. Together they are the solid.
        substances, moduli: a `Substance` for each, as a row; and the first column of that.
    """

    def __init__(self, solid: Closed, problem: Problem, held: Sequence[Closed], portion: Portion):
        self._portion = portion
        plain, substances = problem.material.within(None), list(map(problem.material.within, problem.solid))
        parts = {(plain, False): solid}
        for table, substance in (
            zip(problem.solid, substances, strict=True) if set(substances) - {plain} else ()
        ):
            parts = _split(parts, hugging(table, problem), substance)
        for region in held:
            parts = _split(parts, region, None)
        kept = {key: body for key, own in parts.items() if portion.has(body := _without_films(own))}
        self.bodies = list(kept.values())
        self.substances = np.array([substance for substance, _ in kept])
        self.moduli = self.substances[:, 0]

    def at(self, points: Numbers) -> np.ndarray:
        """The index of the material at each point. One that lies in none is given the first."""
        indices = np.zeros(len(points), int)
        for index, body in enumerate(self.bodies[1:], 1):
            indices[booleans.contains(body, points)] = index
        return indices

    def seams(self, scale: Numbers, aspect: Numbers) -> tuple[Probes, Numbers]:
        """Probes of the jump between two materials, and each one's area times the lower modulus."""
        probes, weights = [], [np.empty(0)]
        for index, body in enumerate(self.bodies[1:], 1):
            points, areas, normals = quadrature.on_faces(booleans.facets(body), scale, aspect)
            assert normals is not None
            beyond = points + FILM * normals / aspect  # across a film that has been left out
            for other, earlier in enumerate(self.bodies[:index]):
                shared = booleans.contains(earlier, beyond) & self._portion.owns(points)
                probes.append(Probes.jumps(points[shared], index, other))
                weights.append(areas[shared] * self.moduli[[index, other]].min())
        return Probes.joined(probes, len(scale)), np.concatenate(weights)


def surplus(problem: Problem, room: Room) -> float:
    """The sum over the solids of their volume in cells, times (their density over the material's - 1)."""
    left, more = room.whole, 0.0
    for table, solid in reversed(list(zip(problem.solid, room.solids, strict=True))):
        if any(own.density for own in problem.solid):
            more += (problem.material.within(table).density - 1) * booleans.size(left ^ solid)
            left -= solid
    return more


Parts: TypeAlias = dict[tuple[Substance, bool], Closed]
"""By their substance, and by whether they are held."""


def _split(parts: Parts, region: Closed, substance: Substance | None) -> Parts:
    """Without a `substance`, the region is held."""
    split: Parts = {}
    for key, body in parts.items():
        inner = (key[0], True) if substance is None else (substance, key[1])
        for name, own in [(key, body)] if inner == key else [(key, body - region), (inner, body ^ region)]:
            split[name] = split[name] + own if name in split else own
    return split


def _without_films(body: Closed) -> Closed:
    lumps = body.decompose()
    kept = [own for own in lumps if booleans.size(own) > FILM * booleans.area(own) / 2]
    return body if len(kept) == len(lumps) else booleans.union(kept, booleans.bounds(body).shape[1])
