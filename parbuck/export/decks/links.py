"""Springs and pins in a deck, as one small tetrahedron for each direction in which a node is held.

CalculiX 2.20 counts its own spring elements twice in a buckling step, and an equation n.u = 0 for a pin has
a reaction that does not turn with the part. A link has neither fault, in any solver. Its base is fixed,
equations move its tip, and its material resists one strain alone:

- A spring's link is sheared by d.u. Shear adds nothing to G there.
- A pin's link is stretched by n.u, and swayed freely by t.u, like a rod from the axis to the node.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from parbuck.conditions.holds import Holds
from parbuck.export.decks.cards import card, comment, equation
from parbuck.problem import Problem

TETRAHEDRON = np.vstack([np.zeros(3), np.eye(3)])  # its tip is the second corner
LEVER = 10.0  # a link moves so many times as far as its node, which keeps its stress below the part's
SLACK = 1e-12  # its other moduli, as a share of the one that counts
NEGLIGIBLE = 1e-9  # of a vector's largest component


class Links(NamedTuple):
    """A row for each link. Those that tie nodes together, for no support, have a negative `support`."""

    holds: Holds
    nodes: np.ndarray  # the deck's numbers
    points: np.ndarray  # (rows, 3)
    edge: float
    rigid: float  # the spring constant of a pin's links
    density: float | None

    @classmethod
    def of(cls, problem: Problem, holds: Holds, nodes: np.ndarray, points: np.ndarray, rigid: float) -> Links:
        return cls(holds, nodes, points, min(problem.mesh.spacing), rigid, problem.material.density)

    def cards(self, first_node: int, elements: Iterator[int]) -> Iterator[str]:
        """Each link has the four nodes of a `TETRAHEDRON` at its point, numbered from `first_node` on."""
        if not len(self.nodes):
            return
        corners = first_node + np.arange(4 * len(self.nodes)).reshape(-1, 4)
        yield from comment(
            "Springs and pins act through links: small elements that follow their nodes by equations. They "
            "are not in NALL, and their own displacements and stresses mean nothing."
        )
        yield from ("*ORIENTATION, NAME=LINKAXES", "1., 0., 0., 0., 1., 0.")
        pins = np.isinf(self.holds.springs)
        constants, levers = np.where(pins, self.rigid, self.holds.springs), np.empty(len(pins))
        for support, pin in sorted(set(zip(self.holds.support.tolist(), pins.tolist(), strict=True))):
            rows = (self.holds.support == support) & (pins == pin)
            name, largest = f"{'PIN' if pin else 'SPRING'}{support + 1}", constants[rows].max()
            name = f"TIE{-support}" if support < 0 else name
            levers[rows] = LEVER * np.sqrt(constants[rows] / largest)
            yield f"*ELEMENT, TYPE=C3D4, ELSET={name}"
            yield from (card(next(elements), *nodes) for nodes in corners[rows].tolist())
            yield from self._material(name, 6 * largest / (LEVER**2 * self.edge), pin)
        yield from self._ties(corners, levers, pins)

    def _ties(self, corners: np.ndarray, levers: np.ndarray, pins: np.ndarray) -> Iterator[str]:
        """Each tip moves along x and y by these vectors times the node's displacement."""
        along = levers[:, None] * self.holds.directions
        sways = np.where(pins[:, None], np.sqrt(levers * self.edge)[:, None] * self.holds.turns, along)
        equations, fixed = [], []
        for node, own, *vectors in zip(
            self.nodes, corners, along * pins[:, None], sways, 0 * along, strict=True
        ):
            for direction, vector in enumerate(vectors, 1):
                axes = np.flatnonzero(np.abs(vector) > NEGLIGIBLE * np.abs(vector).max())
                terms = [(node, axis + 1, vector[axis]) for axis in axes]
                for corner, far in zip(own, TETRAHEDRON[:, 0], strict=True):
                    if far and terms:
                        equations += equation([(corner, direction, -1.0), *terms])
                    else:
                        fixed.append(card(corner, direction, direction))
        yield from ("*EQUATION", *equations, "*BOUNDARY", *fixed)

    def _material(self, name: str, modulus: float, pin: bool) -> Iterator[str]:
        slack = SLACK * modulus
        stretch, shear = (modulus, slack) if pin else (slack, modulus)
        yield from (f"*MATERIAL, NAME={name}", "*ELASTIC, TYPE=ENGINEERING CONSTANTS")
        yield from (card(stretch, slack, slack, 0, 0, 0, shear, slack), card(slack, 0))
        if self.density:
            yield from ("*DENSITY", card(SLACK * self.density))
        yield f"*SOLID SECTION, ELSET={name}, MATERIAL={name}, ORIENTATION=LINKAXES"
