"""The functions of one level that a rank deals with, and which pairs of them a matrix couples."""

import numpy as np
from mpi4py import MPI
from scipy import sparse

from parbuck.collective import grouped, sent
from parbuck.grid.splines.halo import Halo, owners_of
from parbuck.grid.splines.pieces import Numbering
from parbuck.kernels.sparse import Pattern


def rows_of(columns: np.ndarray, values: np.ndarray, width: int) -> sparse.csr_matrix:
    """The matrix whose every row has the same number of entries. Both arrays are (rows, that number)."""
    starts = columns.shape[1] * np.arange(len(columns) + 1)
    return sparse.csr_matrix((values.flatten(), columns.flatten(), starts), (len(columns), width))


class Indices:
    """From the numbers of all ranks' functions to a rank's indices: first its own, then its `ghosts`."""

    def __init__(self, comm: MPI.Comm, numbering: Numbering):
        self._first, self.own = int(numbering.starts[comm.rank]), len(numbering.places)
        self.ghosts = np.empty(0, np.int64)

    def __len__(self) -> int:
        return self.own + len(self.ghosts)

    def numbers(self) -> np.ndarray:
        return np.r_[self._first + np.arange(self.own), self.ghosts]

    def of(self, numbers: np.ndarray) -> np.ndarray:
        """Their indices. Those that are new become ghosts."""
        indices = numbers - self._first
        foreign = (indices < 0) | (indices >= self.own)
        self.ghosts = np.r_[self.ghosts, np.setdiff1d(numbers[foreign], self.ghosts)]
        order = np.argsort(self.ghosts)
        indices[foreign] = self.own + order[np.searchsorted(self.ghosts, numbers[foreign], sorter=order)]
        return indices.astype(np.int32)


class Functions:
    """A rank assembles its own share of a matrix, and hands the ghosts' rows to their owners. Collective.

    Args:
        indices: it takes them over.
        coupled: (indices, indices), true for the pairs to which this rank adds.

    Attributes:
        own, size: how many it owns; and with its ghosts.
        numbers: (size,), as all ranks count them.
        shares: the pattern in which it assembles, with a row for every index.
        pattern: the rows of its own functions, whole.
        halo: for arrays with a row for each index.
    """

    def __init__(self, comm: MPI.Comm, numbering: Numbering, indices: Indices, coupled: sparse.csr_matrix):
        self.comm, self.starts, self.places, self.own = comm, numbering.starts, numbering.places, indices.own
        first, known, theirs = self.starts[comm.rank], indices.numbers(), coupled[self.own :].tocoo()
        pairs = np.c_[known[self.own + theirs.row], known[theirs.col]]
        (pairs,) = sent(comm, grouped(owners_of(self.starts, pairs[:, 0]), comm.size), pairs)
        rows, columns = indices.of(pairs).T
        self.numbers, self.size = indices.numbers(), len(indices)
        coupled.resize(self.size, self.size)
        if len(pairs):
            coupled = coupled + sparse.csr_matrix((np.ones(len(rows), bool), (rows, columns)), coupled.shape)
        self.shares = Pattern.of(coupled)
        self.pattern = self.shares.first(self.own)
        owners = owners_of(self.starts, self.numbers)
        self.halo = Halo(comm, self.own, owners[self.own :], indices.ghosts, lambda own: own - first)

        def find(pairs: np.ndarray) -> np.ndarray:
            rows, columns = indices.of(pairs).T
            positions = self.pattern.matrix(self.size, np.arange(len(self.pattern.columns)))
            return np.asarray(positions[rows, columns]).ravel()

        count = len(self.pattern.columns)
        rows = np.repeat(np.arange(self.own, self.size), np.diff(self.shares.starts[self.own :]))
        pairs = self.numbers[np.c_[rows, self.shares.columns[count:]]]
        self._entries = Halo(comm, count, owners[rows], pairs, find)

    def gathered(self, shares: np.ndarray) -> np.ndarray:
        """The entries of `pattern`, from all ranks' entries of `shares`, which it overwrites."""
        return self._entries.add(shares)[: len(self.pattern.columns)]
