"""What pins and springs do to the nodes: each holds a node along a direction of its own."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from parbuck.arrays import Mask, Numbers

# A pin's wall gives as much as a layer of material would that is 1 / PIN_PENALTY of a cell thick. The cycles
# that a solve needs grow with its square root.
PIN_PENALTY = 30.0


class Holds(NamedTuple):
    """A row for each direction in which a node is held. A node may have several. In the user's units.

    Attributes:
        support: (rows,), the index of the row's [[support]].
        nodes: (rows, dim), indices into a rank's nodes.
        directions: (rows, dim), unit vectors.
        springs: (rows,), the spring constants; infinite for a rigid hold's rows, such as a pin's.
        turns: (rows, dim). A pin keeps a node on a circle of radius r, with the tangent t. A displacement u
            takes it off that circle by directions.u + (turns.u)^2 / 2, where turns = t / sqrt(r).
    """

    support: np.ndarray
    nodes: np.ndarray
    directions: Numbers
    springs: Numbers
    turns: Numbers

    @classmethod
    def of(
        cls,
        support: int,
        nodes: np.ndarray,
        directions: Numbers,
        springs: Numbers | float = np.inf,
        turns: Numbers | float = 0.0,
    ) -> "Holds":
        """All but `nodes` may be given once for all rows."""
        rows, vectors = np.ones(len(nodes)), np.ones((len(nodes), directions.shape[-1]))
        return cls(np.full(len(nodes), support), nodes, directions * vectors, springs * rows, turns * vectors)

    @classmethod
    def joined(cls, parts: Sequence["Holds"], dim: int) -> "Holds":
        none = cls.of(0, np.empty((0, dim), int), np.zeros(dim))
        return cls(*map(np.concatenate, zip(*parts, strict=True))) if parts else none

    def where(self, rows: Mask) -> "Holds":
        return Holds(*(values[rows] for values in self))

    @property
    def pins(self) -> "Holds":
        return self.where(np.isinf(self.springs))

    @property
    def elastic(self) -> "Holds":
        return self.where(np.isfinite(self.springs))
