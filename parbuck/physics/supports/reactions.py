"""The forces with which the supports hold a body."""

from typing import NamedTuple

import numpy as np

from parbuck.arrays import Field, Numbers
from parbuck.physics.supports.fittings import Loaded
from parbuck.physics.supports.held import HeldBody
from parbuck.physics.supports.nodes import Nodes


class NodalReactions(NamedTuple):
    """A row for each force of a support on one of this rank's nodes. A node may have several."""

    support: np.ndarray  # (rows,), the index of the [[support]]
    nodes: np.ndarray  # (rows, dim)
    forces: Numbers  # (rows, dim), in the model's units


def nodal_reactions(held: HeldBody, loaded: Loaded, loads: Field) -> NodalReactions:
    """Those of the fittings, and K u - f at fixed unknowns. Collective.

    Supports that fix the same unknown share its force.

    Args:
        loads: (dim, *nodes), those that it is `loaded` with, on fixed nodes too.
    """
    supports, dim = held.constraints.supports, len(loads)
    unbalanced = held.body.internal_forces(loaded.u, loaded.heat) - loads
    rows = [NodalReactions(np.empty(0, int), np.empty((0, dim), int), np.empty((0, dim)))]
    for (_, points, support), pulls in held.fittings.forces(loaded):
        assert isinstance(points, Nodes)
        np.subtract.at(np.moveaxis(unbalanced, 0, -1), tuple(points.nodes.T), pulls)
        rows += [] if support is None else [NodalReactions(np.full(len(pulls), support), points.nodes, pulls)]
    fixed = [(index, axis, seat.nodes) for index, seat in supports.seats.items() for axis in seat.fixed_axes]
    sharers = np.zeros(unbalanced.shape)
    for _, axis, nodes in fixed:
        sharers[axis, *nodes.T] += 1
    for index, axis, nodes in fixed:
        shares = unbalanced[axis, *nodes.T] / sharers[axis, *nodes.T]
        rows.append(NodalReactions(np.full(len(nodes), index), nodes, np.outer(shares, np.eye(dim)[axis])))
    return NodalReactions(*map(np.concatenate, zip(*rows, strict=True)))
