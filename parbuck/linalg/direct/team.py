"""A parallel Cholesky factorization K = L L' of one level, on a subcommunicator sized to that level."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np
from mpi4py import MPI
from numpy.typing import ArrayLike, DTypeLike

from parbuck.arrays import Block, Numbers
from parbuck.grid.blocks import Precisions, aligned, width
from parbuck.grid.space import Space
from parbuck.kernels.fronts import Fronts
from parbuck.linalg.operators.coupled import Coupled
from parbuck.linalg.operators.operator import Operator, add_stencil

ENTRIES_PER_RANK = 250_000  # with fewer, messages cost more than the work that they share
MOST_RANKS = 32  # each shared front is done by one rank, which bounds the gain
SINGULAR = 1e-13  # of the stiffness that the entries alone have: what a term leaves of it is then rounding


def team_size(entries: float, most: int, ranks: int, wanted: int | None = None) -> int:
    """How many of the ranks make a factor of so many entries, whose level can be split into `most` parts."""
    return max(1, min(wanted or min(int(entries // ENTRIES_PER_RANK), MOST_RANKS), ranks, most))


class Collected(NamedTuple):
    """A teammate's share of a matrix: its `entries`, and V diag(weights) V' for right-hand sides V."""

    entries: np.ndarray
    vectors: Numbers
    weights: Numbers

    def minus(self, other: "Collected", times: float) -> "Collected":
        add_stencil(entries := self.entries.copy(), -times * other.entries)
        weights = np.r_[self.weights, -times * other.weights]
        return Collected(entries, np.hstack([self.vectors, other.vectors]), weights)


class Share(Protocol):
    """One rank's share of a tree of fronts: its subtree, then the fronts above that it leads.

    A front shared by several ranks is led by the first. `merges` lists, upwards, each such front and the
    rank that sends the update of its second child; that child is the table's entry just before it.
    `parent` is the rank that gets the last front's update.
    """

    fronts: Fronts
    subtree: range
    merges: list[tuple[int, int]]
    parent: int | None
    pivot_rows: np.ndarray


class Teammate(ABC):
    """One rank's share of L. Every method is collective on the team.

    A work array has a row for each unknown of the rank's fronts. As a right-hand side, the values that
    teammates have for one unknown add up. As a solution, they are all the same.

    The fronts hold the factor of a matrix's entries alone. With W = inv(L) V, a term V V' or -V V' then makes
    it L (I + W W')^(1/2) or L (I - W W')^(1/2), and that root differs from I only along W.

    Args:
        mask: 1 at the free unknowns of a column of `block`.
    """

    def __init__(self, team: MPI.Comm, tree: Share, mask: Precisions):
        self.team, self.tree, self.fronts, self.mask = team, tree, tree.fronts, mask
        self._roots: list[tuple[Numbers, Numbers]] = []  # W and H, where I + W H W' is the inverse of a root

    @abstractmethod
    def block(self, work: np.ndarray) -> np.ndarray:
        """A view of the rows that this rank's share of a matrix acts on."""

    @abstractmethod
    def fill_noise(self, work: np.ndarray, seed: int) -> None:
        """Sets a single column to a solution that stands for the same field on any number of ranks."""

    @abstractmethod
    def _product(self, matrix: np.ndarray, x: np.ndarray, out: np.ndarray) -> None: ...

    @abstractmethod
    def _factorize(self, matrix: np.ndarray, span: range) -> bool: ...

    def total(self, values: ArrayLike) -> np.ndarray:
        """The sum over the team, in the values' own precision."""
        sums = np.array(values, order="C")
        self.team.Allreduce(MPI.IN_PLACE, sums)
        return sums

    def work(self, columns: int, dtype: DTypeLike) -> np.ndarray:
        work = aligned((self.fronts.work_rows, columns), dtype)
        work.fill(0)
        return work

    def product(self, matrix: Collected, x: np.ndarray, out: np.ndarray) -> None:
        """Sets the right-hand side `out` to A x for a solution x."""
        self._product(matrix.entries, x, out)
        if len(matrix.weights):
            out += matrix.vectors @ (matrix.weights[:, None] * self.total(matrix.vectors.T @ x))

    def factorize(self, matrix: Collected) -> bool:
        """Returns whether the matrix is positive definite, and its entries alone are too."""
        fronts, tree, self._roots = self.fronts, self.tree, []
        positive = self._factorize(matrix.entries, tree.subtree)
        for front, rank in tree.merges:
            self.team.Recv(fronts.update(front - 1), rank)
            positive = positive and self._factorize(matrix.entries, range(front, front + 1))
        if tree.parent is not None:
            self.team.Send(fronts.update(-1), tree.parent)
        return not self.total(int(not positive)) and all(self._update(matrix, sign) for sign in (1, -1))

    def _update(self, matrix: Collected, sign: int) -> bool:
        """Takes in the columns whose weights have this sign. Returns whether that leaves it definite."""
        if not (count := np.count_nonzero(chosen := sign * matrix.weights > 0)):
            return True
        work = self.work(width(count), np.float64)
        work[:, :count] = matrix.vectors[:, chosen] * np.abs(matrix.weights[chosen]) ** 0.5
        self.forward(work)
        vectors = work[self.tree.pivot_rows, :count]
        squares, axes = self.team.bcast(np.linalg.eigh(self.total(vectors.T @ vectors)))
        if (1 + sign * squares).min() <= SINGULAR:
            return False
        roots = np.sqrt(1 + sign * squares)
        self._roots.append((vectors, axes * -sign / (roots * (1 + roots)) @ axes.T))
        return True

    def _divide(self, work: np.ndarray, roots: Sequence[tuple[Numbers, Numbers]]) -> None:
        if roots:
            y = work[self.tree.pivot_rows].astype(np.float64, copy=False)
            for vectors, core in roots:
                y += vectors @ (core @ self.total(vectors.T @ y))
            work[self.tree.pivot_rows] = y

    def forward(self, work: np.ndarray) -> None:
        """Turns a right-hand side b into inv(L) b, which is left in the pivot rows."""
        fronts, tree = self.fronts, self.tree
        fronts.forward(work, tree.subtree)
        for front, rank in tree.merges:
            work[fronts.border_rows(front - 1)] += self._receive(front - 1, work, rank)
            fronts.forward(work, range(front, front + 1))
        if tree.parent is not None:
            self.team.Send(work[fronts.border_rows(-1)], tree.parent)
        self._divide(work, self._roots)

    def backward(self, work: np.ndarray) -> None:
        """Turns y in the pivot rows into the solution inv(L') y."""
        fronts, tree = self.fronts, self.tree
        self._divide(work, self._roots[::-1])
        if tree.parent is not None:
            work[fronts.border_rows(-1)] = self._receive(-1, work, tree.parent)
        for front, rank in reversed(tree.merges):
            fronts.backward(work, range(front, front + 1))
            self.team.Send(work[fronts.border_rows(front - 1)], rank)
        fronts.backward(work, tree.subtree)

    def _receive(self, front: int, work: np.ndarray, rank: int) -> np.ndarray:
        values = np.empty((len(self.fronts.border_rows(front)), work.shape[1]), work.dtype)
        self.team.Recv(values, rank)
        return values


class Cholesky(ABC):
    """Moves a level's operators and blocks to the team and back. Every method is collective on all ranks.

    Attributes:
        teammate: None on the ranks outside the team.
    """

    def __init__(self, space: Space, ranks: int):
        comm, self.space, self.ranks = space.grid.comm, space, ranks
        # Spread over the nodes of a cluster, the teammates have the most memory bandwidth. Rank 0 is one.
        self.teammates = [k * comm.size // ranks for k in range(ranks)]
        self.team = comm.Split(0 if comm.rank in self.teammates else MPI.UNDEFINED)
        self.teammate: Teammate | None = None

    def destroy(self) -> None:
        if self.teammate:
            self.team.Free()

    def collect(self, operator: Operator) -> Collected:
        """This rank's share of a matrix (empty outside the team), such that the shares add up."""
        rows = self.teammate.fronts.work_rows if self.teammate else 0
        if not isinstance(operator, Coupled):
            return Collected(self._entries(operator), np.empty((rows, 0)), np.empty(0))
        operator = operator.anchored()
        block, weights = operator.term.block(self.space), operator.term.weights
        self._load(block, work := self.teammate.work(block.shape[-1], np.float64) if self.teammate else None)
        vectors = np.empty((0, len(weights))) if work is None else work[:, : len(weights)].copy()
        return Collected(self._entries(operator.local), vectors, weights)

    @abstractmethod
    def _entries(self, operator: Operator) -> np.ndarray: ...

    @abstractmethod
    def _load(self, b: Block, work: np.ndarray | None) -> None:
        """Makes a right-hand side of a block of the level."""

    @abstractmethod
    def distribute(self, work: np.ndarray | None, x: Block) -> None:
        """Copies the teammates' solution into a block of the level."""

    def factorize(self, matrix: Collected) -> bool:
        """Factorizes a collected matrix. Returns whether it is positive definite."""
        return self.space.grid.comm.bcast(self.teammate.factorize(matrix) if self.teammate else None)

    def solve(self, b: Block, x: Block) -> None:
        """x = inv(K) b, for blocks of the level."""
        work = self.teammate.work(b.shape[-1], b.dtype) if self.teammate else None
        self._load(b, work)
        if self.teammate and work is not None:
            self.teammate.forward(work)
            self.teammate.backward(work)
        self.distribute(work, x)
