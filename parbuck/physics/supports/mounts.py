"""The springs of the supports on a grid of nodes, and what a body's cells have to do with them.

Where a pin or a slanted roller stays in place, its constant k is a multiple of the mean modulus around the
node. So K and G stay linear in the cells' moduli, it holds the void no better than the void holds itself, and
the multigrid meets the same contrast in every design. Such rows *follow* the body.
"""

import numpy as np

from parbuck.arrays import Block, Field, Numbers
from parbuck.conditions.fittings.fitting import force_unit
from parbuck.conditions.fittings.springs import Springs
from parbuck.conditions.holds import PIN_PENALTY, Holds
from parbuck.conditions.setup import node_penalty
from parbuck.conditions.supports import Supports
from parbuck.grid.grid import Grid
from parbuck.physics.supports.fittings import Fitted
from parbuck.physics.supports.nodes import Nodes
from parbuck.problem import Problem

STIFFEST_SPRING = 1e6  # of a cell's stiffness: as good as rigid, and more would only cost digits


def _with_neighbours(grid: Grid, holds: Holds) -> Holds:
    """This rank's rows, and after them the others' that lie at a corner of its cells. Collective."""
    start = np.array([part.start for part in grid.box])
    border = holds.where((holds.nodes == 0).any(axis=1))
    shared = Holds.joined(grid.comm.allgather(border._replace(nodes=border.nodes + start)), grid.dim)
    nodes = shared.nodes - start
    near = ((nodes >= 0) & (nodes <= grid.shape)).all(axis=1) & (nodes == grid.shape).any(axis=1)
    return Holds.joined([holds, shared._replace(nodes=nodes).where(near)], grid.dim)


class Mounts:
    """In the model's units. Moduli are ghosted, and blocks must have current ghosts.

    Only creating it is collective.

    Attributes:
        follows: whether any row does.
    """

    def __init__(self, problem: Problem, grid: Grid, supports: Supports, odd: tuple[int, ...]):
        self._problem, self._grid, self._seats, self._odd = problem, grid, supports.seats, odd
        length, self._cell = min(problem.mesh.spacing), float(np.prod(problem.mesh.aspect))
        holds = supports.holds
        springs = holds.springs * length / force_unit(problem)
        springs = np.where(np.isinf(springs), np.inf, np.minimum(springs, STIFFEST_SPRING * self._cell))
        moving = [index for index, own in enumerate(problem.support) if own.moves or own.slides]
        springs[np.isinf(springs) & np.isin(holds.support, moving)] = node_penalty(problem)
        self._holds = holds._replace(springs=springs, turns=holds.turns * length**0.5)
        self._penalty = PIN_PENALTY * self._cell / 2**grid.dim  # for each cell around a node
        counts = grid.total(np.bincount(holds.support, minlength=len(problem.support)))
        self._tables = np.flatnonzero(counts).tolist()
        self.follows = bool(self._tables and grid.total(len(self._holds.pins.nodes)))
        self._near = _with_neighbours(grid, self._holds.pins) if self.follows else self._holds.pins

    def _constants(self, holds: Holds, modulus: Field) -> Numbers:
        around = [modulus[*(holds.nodes + 1 - corner).T] for corner in np.ndindex((2,) * modulus.ndim)]
        return np.where(np.isinf(holds.springs), self._penalty * np.sum(around, axis=0), holds.springs)

    def fitted(self, stiffness: Field, stress: Field) -> list[Fitted]:
        """For a body with these moduli in K and in G."""
        parts = []
        for index in self._tables:
            own, touching = self._holds.where(self._holds.support == index), self._seats[index].touching
            springs = Springs(
                self._problem.support[index],
                self._problem.mesh,
                self._grid.total,
                own.directions[:, None],
                self._constants(own, stiffness)[:, None],
                own.turns,
                self._constants(own, stress),
                touching,
                self._odd,
            )
            parts.append(Fitted(springs, Nodes(own.nodes), index))
        return parts

    def _along(self, vectors: Numbers, x: Block, count: int = 1) -> Numbers:
        return np.einsum("na,ank->nk", vectors, x[:, *self._near.nodes.T + 1, :count])

    def add_energy(self, cells: Field, x: Block, u: Block | None) -> None:
        """Adds the share in x'K0 x, or in x'K0 u, of the rows that follow to `cells`: (count, *cells)."""
        if self.follows:
            gaps = self._along(self._near.directions, x, len(cells))
            self._spread(cells, gaps * (gaps if u is None else self._along(self._near.directions, u)))

    def add_geometric_energy(self, cells: Field, u: Block, x: Block) -> None:
        """The same for x'G0(u) x."""
        if self.follows:
            turns = self._along(self._near.turns, x, len(cells))
            self._spread(cells, self._along(self._near.directions, u) * turns**2)

    def _spread(self, cells: Field, values: Numbers) -> None:
        """Gives the values (rows, count) of the rows near this rank to its cells around their nodes."""
        for corner in np.ndindex((2,) * self._grid.dim):
            index = self._near.nodes - corner
            mine = ((index >= 0) & (index < self._grid.shape)).all(axis=1)
            np.add.at(np.moveaxis(cells, 0, -1), tuple(index[mine].T), self._penalty * values[mine])
