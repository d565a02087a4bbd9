"""The cards of a deck that come before its steps: nodes, bricks, materials, masses and supports."""

from __future__ import annotations

import textwrap
from collections.abc import Iterable, Iterator
from itertools import count
from typing import TypeVar

import numpy as np

from parbuck.export.held_cells import cells_at_nodes
from parbuck.geometry.raster import Setup
from parbuck.problem import Problem

BRICK = np.array([(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0), (0, 0, 1), (1, 0, 1), (1, 1, 1), (0, 1, 1)])
NEGLIGIBLE = 1e-9  # of a unit vector's components
Key = TypeVar("Key")
Member = TypeVar("Member")


def card(*values: float) -> str:
    """Twelve digits, with sign and exponent, fit CalculiX's fields of 20 characters."""
    return ", ".join(f"{value:.12g}" for value in values)


def comment(text: str) -> list[str]:
    return textwrap.wrap(text, 120, initial_indent="** ", subsequent_indent="** ")


class DeckModel:
    """A 2D design becomes one layer of bricks that is held out of its plane.

    Args:
        setup: on the whole mesh.
        cells: those of the design that become bricks.

    Attributes:
        numbers: of the mesh's nodes, and 0 for those that the deck lacks. In 2D, of the layer's front.
        sets: the nodes of each support and each gauge, by the name of their set.
    """

    def __init__(self, problem: Problem, setup: Setup, cells: np.ndarray) -> None:
        mesh = problem.mesh
        self._problem, self._setup, self._dim = problem, setup, mesh.dim
        self._cells, self._stiffness = np.atleast_3d(cells), np.atleast_3d(setup.stiffness[mesh.design_box])
        self._spacing, self._origin = (*mesh.spacing, mesh.thickness)[:3], (*mesh.origin, 0.0)[:3]
        used = cells_at_nodes(self._cells) > 0
        self._lattice = np.cumsum(used).reshape(used.shape) * used
        self.numbers = np.zeros(setup.masses.shape, int)
        nodes = tuple(slice(part.start, part.stop + 1) for part in mesh.design_box)
        self.numbers[nodes] = self._lattice if mesh.dim == 3 else self._lattice[..., 0]
        sets = {f"SUPPORT{k}": self.numbers[*seat.nodes.T] for k, seat in enumerate(setup.seats, 1)}
        sets |= {f"GAUGE{k}": self.numbers[gauge.any(axis=0)] for k, gauge in enumerate(setup.gauges, 1)}
        self.sets = {name: self._with_backs(own[own > 0]) for name, own in sets.items() if own.any()}

    def _with_backs(self, nodes: np.ndarray) -> list[int]:
        return nodes.tolist() if self._dim == 3 else np.add.outer(nodes, [0, 1]).ravel().tolist()

    def cards(self) -> Iterator[str]:
        yield "*NODE, NSET=NALL"
        for number, point in enumerate(
            (np.argwhere(self._lattice) * self._spacing + self._origin).tolist(), 1
        ):
            yield card(number, *point)
        elements = count(1)
        yield from self._bricks(elements)
        yield from self._masses(elements)
        yield from self._springs(elements)
        for name, nodes in self.sets.items():
            yield f"*NSET, NSET={name}"
            yield from (card(*nodes[first : first + 10]) for first in range(0, len(nodes), 10))
        yield from self._supports()

    def nodal(self, field: np.ndarray) -> Iterator[tuple[int, int, float]]:
        """Node, direction from 1, and value, wherever a field (dim, *nodes) is not zero in the deck."""
        for direction, values in enumerate(field, 1):
            where = (values != 0) & (self.numbers > 0)
            for node, value in zip(self.numbers[where].tolist(), values[where].tolist(), strict=True):
                yield node, direction, value

    def _bricks(self, elements: Iterator[int]) -> Iterator[str]:
        material = self._problem.material
        kind = "C3D8I" if self._problem.domain.element == "incompatible" else "C3D8"
        ratios = np.unique(self._stiffness[self._cells])
        for part, ratio in enumerate(ratios, 1):
            corners = np.argwhere(self._cells & (self._stiffness == ratio))[:, None] + BRICK
            yield f"*ELEMENT, TYPE={kind}, ELSET=PART{part}"
            yield from (card(next(elements), *nodes) for nodes in self._lattice[tuple(corners.T)].T.tolist())
        if self._dim == 2:
            yield from ("*ORIENTATION, NAME=AXES", "1., 0., 0., 0., 1., 0.")
        for part, ratio in enumerate(ratios, 1):
            yield f"*MATERIAL, NAME=MATERIAL{part}"
            yield from self._elastic(ratio * material.young)
            if material.density:
                yield from ("*DENSITY", card(material.density))
            orientation = ", ORIENTATION=AXES" if self._dim == 2 else ""
            yield f"*SOLID SECTION, ELSET=PART{part}, MATERIAL=MATERIAL{part}{orientation}"

    def _elastic(self, young: float) -> Iterator[str]:
        poisson, plane = self._problem.material.poisson, self._problem.domain.plane
        if self._dim == 3:
            yield from ("*ELASTIC", card(young, poisson))
            return
        # With z held, no contraction along z gives plane stress, and the material's own gives plane strain.
        across = poisson if plane == "strain" else 0.0
        shear = young / (2 * (1 + poisson))
        # Stiff G13 and G23 keep a brick's inner modes in the plane. In a thin layer they would add noise.
        stiff = shear * float(np.clip(100 * (self._spacing[2] / max(self._spacing[:2])) ** 2, 1, 100))
        yield from comment(f"An isotropic material in plane {plane}.")
        yield "*ELASTIC, TYPE=ENGINEERING CONSTANTS"
        yield from (card(young, young, young, poisson, across, across, shear, stiff), card(stiff, 0))

    def _masses(self, elements: Iterator[int]) -> Iterator[str]:
        rows = ((node, f"{mass:.11e}") for node, _, mass in self.nodal(self._setup.masses[None]))
        for index, (mass, nodes) in enumerate(_grouped(rows), 1):
            yield f"*ELEMENT, TYPE=MASS, ELSET=MASS{index}"
            yield from (card(next(elements), node) for node in nodes)
            yield from (f"*MASS, ELSET=MASS{index}", mass)

    def _springs(self, elements: Iterator[int]) -> Iterator[str]:
        """A spring along a slanted axis acts along the first axis of an orientation of its own."""
        springs, rows = self._setup.holds.elastic, []
        for node, direction, constant in zip(
            self.numbers[*springs.nodes.T].tolist(), springs.directions.tolist(), springs.springs, strict=True
        ):
            rows += [(node, (tuple(direction), f"{constant:.11e}"))] if node else []
        for index, ((direction, constant), nodes) in enumerate(_grouped(rows), 1):
            yield f"*ELEMENT, TYPE=SPRING1, ELSET=SPRING{index}"
            yield from (card(next(elements), node) for node in nodes)
            axes, orientation = np.flatnonzero(direction), ""
            if len(axes) > 1:
                axes, orientation = axes * 0, f", ORIENTATION=ALONG{index}"
                across = np.linalg.svd([direction])[2][1]
                yield from (f"*ORIENTATION, NAME=ALONG{index}", card(*direction, *across))
            yield from (f"*SPRING, ELSET=SPRING{index}{orientation}", card(axes[0] + 1), constant)

    def _supports(self) -> Iterator[str]:
        if self._dim == 2:
            yield from comment("The layer's back follows its front, which takes the supports and loads.")
            yield "*EQUATION"
            for front in self.numbers[self.numbers > 0].tolist():
                for direction in (1, 2):
                    yield from ("2", f"{front + 1}, {direction}, 1., {front}, {direction}, -1.")
        fixed, equations = self._setup.fixed.copy(), []
        pins = self._setup.holds.pins
        for node, directions in _grouped(zip(pins.directions, map(tuple, pins.nodes), strict=True)):
            for row in _eliminated(np.array(directions) * ~fixed[:, *node]) if self.numbers[node] else ():
                if len(row) == 1:
                    fixed[row[0][0], *node] = True
                else:
                    terms = (card(self.numbers[node], axis + 1, weight) for axis, weight in row)
                    equations += [str(len(row)), ", ".join(terms)]
        if equations:
            yield from comment("A pin holds each of its nodes along that node's own radius.")
            yield from ("*EQUATION", *equations)
        boundary = ["NALL, 3, 3"] * (self._dim == 2) + [card(n, k, k) for n, k, _ in self.nodal(fixed)]
        yield from ["*BOUNDARY", *boundary] if boundary else ()


def _grouped(rows: Iterable[tuple[Member, Key]]) -> Iterable[tuple[Key, list[Member]]]:
    """Each key with its members, in the order of first appearance."""
    groups: dict[Key, list[Member]] = {}
    for member, key in rows:
        groups.setdefault(key, []).append(member)
    return groups.items()


def _eliminated(rows: np.ndarray) -> list[list[tuple[int, float]]]:
    """Gauss-Jordan on the equations `rows` u = 0 of one node.

    Returns the independent ones as (axis, weight). Each starts with an axis that no other has.
    """
    pivots: dict[int, int] = {}
    for index, row in enumerate(rows):
        if abs(row[axis := int(np.abs(row).argmax())]) > NEGLIGIBLE:
            unit = row / row[axis]
            rows -= np.outer(rows[:, axis], unit)
            rows[index], pivots[index] = unit, axis
    return [
        [(axis, 1.0), *((k, w) for k, w in enumerate(rows[index]) if k != axis and abs(w) > NEGLIGIBLE)]
        for index, axis in pivots.items()
    ]
