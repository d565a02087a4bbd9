"""The cards of a deck that come before its steps: nodes, elements, materials, masses and supports."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import count
from typing import NamedTuple

import numpy as np

from parbuck.arrays import Mask, Numbers
from parbuck.conditions.holds import Holds
from parbuck.conditions.loads.kinds import acceleration
from parbuck.export.decks.cards import BRICK, card, comment
from parbuck.export.decks.links import SLACK, TETRAHEDRON, Links
from parbuck.problem import Problem

PIN_STIFFNESS = 100.0  # of each link, over that of the stiffest cell
TALLY_STIFFNESS = 1e3  # over the material's modulus, so that a tally hardly moves


class Faces(NamedTuple):
    """Those on which a pressure acts: indices into the elements, the sides' numbers, and its size."""

    elements: np.ndarray
    sides: np.ndarray
    pressures: Numbers


@dataclass(frozen=True, eq=False)
class DeckModel:
    """A mesh of bricks or of tetrahedra on some supports. A 2D part is one layer, held out of its plane.

    Nodes are numbered from 1. A *nodal* array has a value for each of the n nodes in `front`.

    Attributes:
        points: (nodes, 3), in the user's coordinates.
        kind, elements, substances: the elements' type, their nodes, and for each a `Substance` as a row.
        front: (n,), the nodes that take supports and loads: in 2D, one side of the layer.
        ties: makes the equations by which other nodes follow those.
        fixed: (dim, n).
        holds: each `Holds.nodes` is an index into `front`, as a single column.
        point_masses, own_masses, all_masses: nodal. The second are those whose weight is not among the
            `applied` forces, and the third those that inertia acts on. Without a density, it counts as 1.
        applied: the forces (dim, n) of a case's constant loads, or of its others.
        pressed: by the index of each pressure that follows its surface. Those are not `applied`.
        supports, gauges: the nodes whose results are printed, by the name of their set.
        arms: stiff tetrahedra, each as its four nodes and its modulus.
        drivers: by the index of each support that imposes a displacement, the node that it moves.
        yields: whether its materials are plastic.
    """

    problem: Problem
    points: Numbers
    kind: str
    elements: np.ndarray
    substances: Numbers
    front: np.ndarray
    ties: Callable[[], Iterable[str]]
    fixed: Mask
    holds: Holds
    point_masses: Numbers
    own_masses: Numbers
    all_masses: Numbers
    applied: Callable[[str, bool], Numbers]
    pressed: dict[int, Faces]
    supports: dict[str, np.ndarray]
    gauges: dict[str, np.ndarray]
    arms: Sequence[tuple[np.ndarray, float]] = ()
    drivers: Mapping[int, int] = field(default_factory=dict)
    yields: bool = False

    @property
    def dim(self) -> int:
        return len(self.fixed)

    @property
    def rigid(self) -> float:
        """The constant of a link that stands for a pin."""
        mesh, young = self.problem.mesh, self.problem.material.young * self.substances[:, 0].max()
        return PIN_STIFFNESS * young * mesh.cell_volume / min(mesh.spacing) ** 2

    @cached_property
    def links(self) -> Links:
        nodes = self.front[self.holds.nodes[:, 0]]
        return Links.of(self.problem, self.holds, nodes, self.points[nodes - 1], self.rigid)

    @property
    def is_heated(self) -> bool:
        return any(own.temperature for own in self.problem.load)

    def forces(self, case: str, constant: bool) -> Numbers:
        """(dim, n): the `applied` forces, and those on the `own_masses`.

        Weight too is nodal, since CalculiX 2.20 can crash on *DLOAD in a series of buckling steps.
        """
        pull = acceleration(
            self.problem.loads_of(case, constant), list(self.points[self.front - 1, : self.dim].T)
        )
        return self.applied(case, constant) + (0.0 if pull is None else pull * self.own_masses)

    def nodal(self, field: np.ndarray) -> Iterator[tuple[int, int, float]]:
        """Node, direction from 1, and value, wherever a field (dim, n) is not zero."""
        for direction, values in enumerate(field, 1):
            for node, value in zip(
                self.front[values != 0].tolist(), values[values != 0].tolist(), strict=True
            ):
                yield node, direction, value

    def on_support(self, name: str, forces: Numbers) -> Numbers:
        """(dim,): the sum of the forces (dim, n) on a support's nodes."""
        return forces[:, np.isin(self.front, self.supports[name])].sum(axis=1)

    def tally_nodes(self, names: Iterable[str]) -> dict[str, int]:
        """For some supports, the first node of a brick of its own, whose other seven are fixed."""
        first = len(self.points) + 4 * len(self.links.nodes) + 1
        return {name: first + 8 * index for index, name in enumerate(names)}

    def cards(self, tallies: dict[str, int]) -> Iterator[str]:
        """`tallies` are the `tally_nodes` that join their supports' sets."""
        numbers, (substances, parts) = (
            count(len(self.elements) + 1),
            np.unique(self.substances, axis=0, return_inverse=True),
        )
        centres = np.reshape([self.points[self.supports[name][0] - 1] for name in tallies], (-1, 3))
        corners = np.vstack(
            [
                (places[:, None] + shape * self.links.edge).reshape(-1, 3)
                for places, shape in ((self.links.points, TETRAHEDRON), (centres, BRICK - 0.5))
            ]
        )
        yield "*NODE" if len(corners) else "*NODE, NSET=NALL"  # some readers take only one such block
        yield from (
            card(number, *point) for number, point in enumerate(np.vstack([self.points, corners]).tolist(), 1)
        )
        yield from ("*NSET, NSET=NALL, GENERATE", card(1, len(self.points), 1)) if len(corners) else ()
        for part in range(len(substances)):
            yield f"*ELEMENT, TYPE={self.kind}, ELSET=PART{part + 1}"
            yield from (
                card(k + 1, *self.elements[k].tolist()) for k in np.flatnonzero(parts.ravel() == part)
            )
        yield from self._sections(substances)
        yield from self._arms(numbers)
        if self.is_heated:
            yield from ("*NSET, NSET=HEATED, GENERATE", card(1, len(self.points) + len(corners), 1))
            yield from ("*INITIAL CONDITIONS, TYPE=TEMPERATURE", "HEATED, 0.")
        yield from self._masses(numbers)
        yield from self.ties()
        boundary = self._flat() + [card(n, k, k) for n, k, _ in self.nodal(self.fixed)]
        yield from ["*BOUNDARY", *boundary] if boundary else ()
        yield from self.links.cards(len(self.points) + 1, numbers)
        yield from self._tallies(tallies, numbers)
        for name, own in (self.supports | self.gauges).items():
            nodes = own.tolist() + [tallies[name]] if name in tallies else own.tolist()
            yield f"*NSET, NSET={name}"
            yield from (card(*nodes[first : first + 10]) for first in range(0, len(nodes), 10))

    @property
    def _thins(self) -> bool:
        """A sheet that yields must be free to change its thickness. Its front then stands for its middle."""
        return self.yields and self.dim == 2 and self.problem.domain.plane == "stress"

    def _flat(self) -> list[str]:
        """The holds out of the plane."""
        if not self._thins:
            return ["NALL, 3, 3"] * (self.dim == 2)
        free = np.setdiff1d(self.elements, self.front)
        return [card(node, 3, 3) for node in np.setdiff1d(1 + np.arange(len(self.points)), free)]

    def _sections(self, substances: Numbers) -> Iterator[str]:
        """The materials of the sets PART1, ..."""
        material = self.problem.material
        if self.dim == 2:
            yield from ("*ORIENTATION, NAME=AXES", "1., 0., 0., 0., 1., 0.")
        for part, (modulus, density, expansion, strength) in enumerate(substances, 1):
            yield f"*MATERIAL, NAME=MATERIAL{part}"
            yield from self._elastic(young := modulus * material.young)
            if self.yields:
                strength *= material.yield_strength or 0.0
                yield from ("*PLASTIC", card(strength, 0), card(strength + material.hardening * young, 1))
            if material.density:
                yield from ("*DENSITY", card(density * material.density))
            if self.is_heated:  # a sheet must not push against the hold out of its plane
                across = expansion * (self.dim == 3 or self.problem.domain.plane == "strain")
                yield from ("*EXPANSION, TYPE=ORTHO", card(expansion, expansion, across))
            orientation = ", ORIENTATION=AXES" if self.dim == 2 else ""
            yield f"*SOLID SECTION, ELSET=PART{part}, MATERIAL=MATERIAL{part}{orientation}"

    def _arms(self, elements: Iterator[int]) -> Iterator[str]:
        density = self.problem.material.density
        if self.arms:
            yield from comment(
                "Each arm is a stiff element that turns with its region. Its stress means nothing."
            )
        for number, (nodes, young) in enumerate(self.arms, 1):
            yield from (f"*ELEMENT, TYPE=C3D4, ELSET=ARM{number}", card(next(elements), *nodes))
            yield from (f"*MATERIAL, NAME=ARM{number}", "*ELASTIC", card(young, 0))
            yield from ("*DENSITY", card(SLACK * density)) if density else ()
            yield f"*SOLID SECTION, ELSET=ARM{number}, MATERIAL=ARM{number}"

    def _elastic(self, young: float) -> Iterator[str]:
        mesh, poisson, plane = self.problem.mesh, self.problem.material.poisson, self.problem.domain.plane
        if self.dim == 3:
            yield from ("*ELASTIC", card(young, poisson))
            return
        # With z held, no contraction along z gives plane stress, and the material's own gives plane strain.
        across = poisson if plane == "strain" else 0.0
        shear = young / (2 * (1 + poisson))
        # Stiff G13 and G23 keep a brick's inner modes in the plane. In a thin layer they would add noise.
        stiff = shear * float(np.clip(100 * (mesh.thickness / max(mesh.spacing)) ** 2, 1, 100))
        if self._thins:  # they would keep it from thinning, and need only exceed its stress
            stiff = min(shear, 5 * (self.problem.material.yield_strength or 0.0))
        yield from comment(f"An isotropic material in plane {plane}.")
        yield "*ELASTIC, TYPE=ENGINEERING CONSTANTS"
        yield from (card(young, young, young, poisson, across, across, shear, stiff), card(stiff, 0))

    def _masses(self, elements: Iterator[int]) -> Iterator[str]:
        groups: dict[str, list[int]] = {}
        for node, _, mass in self.nodal(self.point_masses[None]):
            groups.setdefault(f"{mass:.11e}", []).append(node)
        for index, (text, nodes) in enumerate(groups.items(), 1):
            yield f"*ELEMENT, TYPE=MASS, ELSET=MASS{index}"
            yield from (card(next(elements), node) for node in nodes)
            yield from (f"*MASS, ELSET=MASS{index}", text)

    def _tallies(self, tallies: dict[str, int], elements: Iterator[int]) -> Iterator[str]:
        if not tallies:
            return
        material = self.problem.material
        yield from comment(
            "CalculiX prints a node's load together with its reaction. So a support with loads on its nodes "
            "has a tally in its set: a loose brick that bears the opposite of those loads. It is not in "
            "NALL."
        )
        yield "*ELEMENT, TYPE=C3D8, ELSET=TALLIES"
        yield from (card(next(elements), *range(first, first + 8)) for first in tallies.values())
        yield from ("*MATERIAL, NAME=TALLIES", "*ELASTIC", card(TALLY_STIFFNESS * material.young, 0))
        yield from ("*DENSITY", card(SLACK * material.density)) if material.density else ()
        yield from ("*SOLID SECTION, ELSET=TALLIES, MATERIAL=TALLIES", "*BOUNDARY")
        yield from (card(first + k, 1, 3) for first in tallies.values() for k in range(1, 8))
