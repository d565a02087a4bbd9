"""The parallel Cholesky factorization of a level of splines."""

import numpy as np
from mpi4py import MPI

from parbuck.arrays import Block
from parbuck.collective import grouped, sent
from parbuck.grid.blocks import Precisions, noise_at
from parbuck.grid.splines.halo import Halo, owners_of
from parbuck.grid.splines.space import SplineSpace
from parbuck.kernels import sparse
from parbuck.linalg.direct.budget import entries_of
from parbuck.linalg.direct.graph import Tree, dissected
from parbuck.linalg.direct.team import Cholesky, Teammate, team_size
from parbuck.linalg.operators.operator import Operator
from parbuck.linalg.operators.sparse import SparseOperator


class SparseTeammate(Teammate):
    """Its work arrays are values on the tree's `nodes`. It has the pairs whose first node it eliminates."""

    def __init__(self, team: MPI.Comm, tree: Tree, places: np.ndarray, pattern: sparse.Pattern):
        super().__init__(team, tree, Precisions(np.ones(places.shape)))
        self._places, self._pattern = places, pattern

    def block(self, work: np.ndarray) -> np.ndarray:
        return work.reshape(*self._places.shape, work.shape[1])

    def fill_noise(self, work: np.ndarray, seed: int) -> None:
        self.block(work)[..., 0] = noise_at(
            [np.arange(self._places.shape[1]), *self._places.T[..., None]], seed
        )

    def _product(self, matrix: np.ndarray, x: np.ndarray, out: np.ndarray) -> None:
        sparse.plain_product(sparse.Matrix(self._pattern, matrix[..., 0]), self.block(x), self.block(out))

    def _factorize(self, matrix: np.ndarray, span: range) -> bool:
        return self.fronts.factorize_sparse(sparse.Matrix(self._pattern, matrix[..., 0]), span)


class SparseCholesky(Cholesky):
    """Each teammate gets the level's whole pattern, but only its share of the entries."""

    def __init__(self, space: SplineSpace, wanted_ranks: int | None = None):
        comm, functions = space.grid.comm, space.functions
        super().__init__(space, team_size(entries_of(space), space.unknowns // 500, comm.size, wanted_ranks))
        self._space, own, tree = space, functions.pattern, None
        columns = functions.numbers[own.columns].astype(np.int32)
        to_team = [slice(None) if rank in self.teammates else slice(0) for rank in range(comm.size)]
        lengths, all_columns, places = sent(comm, to_team, np.diff(own.starts), columns, functions.places)
        if self.team != MPI.COMM_NULL:
            graph = sparse.Pattern(np.cumsum(np.r_[0, lengths]), all_columns)
            tree = dissected(graph, places, self.team.rank, self.team.size)
        order, leaders = comm.bcast((tree.order, np.take(self.teammates, tree.leaders)) if tree else None)

        rows = functions.numbers[own.rows()]
        self._groups = grouped(leaders[np.where(order[rows] < order[columns], rows, columns)], comm.size)
        nodes = tree.nodes if tree else np.empty(0, np.int64)
        index = np.zeros(len(order), np.int32)
        index[nodes] = np.arange(len(nodes))
        rows, columns = (index[pairs] for pairs in sent(comm, self._groups, rows, columns))
        self._sorted = np.argsort(rows, kind="stable")
        if tree:
            starts = np.cumsum(np.r_[0, np.bincount(rows, minlength=len(nodes))])
            pattern = sparse.Pattern(starts, columns[self._sorted])
            self.teammate = SparseTeammate(self.team, tree, places[nodes], pattern)

        # A rank's own values and its pivots lie in one array, as a halo's owned rows and its ghosts do.
        self._pivots = np.flatnonzero(leaders[nodes] == comm.rank)
        numbers, first = nodes[self._pivots], functions.starts[comm.rank]
        self._halo = Halo(
            comm, functions.own, owners_of(functions.starts, numbers), numbers, lambda n: n - first
        )

    def _entries(self, operator: Operator) -> np.ndarray:
        """The entries, with a last axis of 1 as a stencil has."""
        assert isinstance(operator, SparseOperator)
        return sent(self.space.grid.comm, self._groups, operator.entries)[0][self._sorted, ..., None]

    def _load(self, b: Block, work: np.ndarray | None) -> None:
        values = self._halo.fill(np.pad(self._space.own_values(b), [(0, len(self._pivots)), (0, 0), (0, 0)]))
        if self.teammate and work is not None:
            self.teammate.block(work)[self._pivots] = values[self._space.functions.own :]

    def distribute(self, work: np.ndarray | None, x: Block) -> None:
        own = self._space.functions.own
        values = np.zeros((own + len(self._pivots), len(x), x.shape[-1]), x.dtype)
        if self.teammate and work is not None:
            values[own:] = self.teammate.block(work)[self._pivots]
        self._space.store(self._halo.add(values), x)
