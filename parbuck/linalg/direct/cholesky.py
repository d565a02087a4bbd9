"""The parallel Cholesky factorization of a level of nodes, whose matrices are stencils."""

from math import prod

import numpy as np
from mpi4py import MPI

from parbuck.arrays import Block, Box
from parbuck.grid.blocks import Precisions, noise
from parbuck.grid.exchange import Exchange
from parbuck.grid.partition import box_shape
from parbuck.grid.space import Space
from parbuck.kernels.products import Finish, stencil_product
from parbuck.kernels.stencils import stencil_shape
from parbuck.linalg.direct.dissection import Dissection, cholesky_entries, patch_of
from parbuck.linalg.direct.team import Cholesky, Teammate, team_size
from parbuck.linalg.operators.operator import NodalOperator, Operator, by_node


def grid_team(cells: tuple[int, ...], ranks: int, wanted: int | None = None) -> int:
    """How many ranks factorize a grid of these cells."""
    return team_size(cholesky_entries(cells), prod(max(1, n // 4) for n in cells), ranks, wanted)


class GridTeammate(Teammate):
    """Its work arrays hold a block on its patch, then the other rows that it eliminates."""

    def __init__(self, team: MPI.Comm, free: np.ndarray):
        tree, ghosts = (
            Dissection(np.moveaxis(free, 0, -1), team.rank, team.size),
            [(0, 0)] + [(1, 1)] * len(free),
        )
        mask = np.pad(free[:, *tree.patch.box()].astype(np.float64, order="C"), ghosts)
        super().__init__(team, tree, Precisions(mask))
        self.patch, self.extents = tree.patch, mask.shape[1:]

    def block(self, work: np.ndarray, box: Box | None = None) -> np.ndarray:
        """A view of the work array as a ghosted block, or of a box of global nodes in that."""
        block = work[: self.mask.exact.size].reshape(*self.mask.exact.shape, -1)
        if box is None:
            return block
        return block[
            :, *(slice(s.start - n + 1, s.stop - n + 1) for s, n in zip(box, self.patch.low, strict=True))
        ]

    def fill_noise(self, work: np.ndarray, seed: int) -> None:
        box = self.patch.box()
        self.block(work, box)[..., 0] = noise(box, len(box), seed)
        self.block(work)[..., 0] *= self.mask.exact

    def _product(self, matrix: np.ndarray, x: np.ndarray, out: np.ndarray) -> None:
        out[self.mask.exact.size :] = 0
        stencil_product(matrix, self.block(x), self.block(out), Finish(self.mask[x.dtype]))

    def _factorize(self, matrix: np.ndarray, span: range) -> bool:
        return self.fronts.factorize(matrix, self.extents, span)


class GridCholesky(Cholesky):
    teammate: GridTeammate | None

    def __init__(self, space: Space, wanted_ranks: int | None = None):
        grid, comm = space.grid, space.grid.comm
        super().__init__(space, grid_team(grid.cells, comm.size, wanted_ranks))
        team = self.team
        whole = closed = self._own = (slice(0, 0),) * grid.dim
        if team != MPI.COMM_NULL:
            patch = patch_of(grid.cells, team.rank, team.size)
            whole, closed, self._own = (
                tuple(slice(0, n + 1) for n in grid.cells),
                patch.box(),
                patch.box(False),
            )
        free = np.empty((grid.dim, *box_shape(whole)), bool)
        Exchange(comm, grid.box, whole).forward(space.free[grid.owned] > 0, free)
        self.teammate = None if team == MPI.COMM_NULL else GridTeammate(team, free)
        self._to_closed, self._to_own = Exchange(comm, grid.box, closed), Exchange(comm, grid.box, self._own)

    def _entries(self, operator: Operator) -> np.ndarray:
        """The stencil on this rank's patch."""
        assert isinstance(operator, NodalOperator)
        grid, source = self.space.grid, operator.stencil()
        extents = self.teammate.extents if self.teammate else (0,) * grid.dim
        stencil = np.zeros(stencil_shape(extents, *source.shape[-3:-1]))
        nodes = by_node(stencil)[grid.owned]
        self._to_closed.forward(by_node(source)[grid.owned], nodes)
        offsets = np.indices((3,) * grid.dim).reshape(grid.dim, -1)
        for axis in np.flatnonzero(self.teammate.patch.low if self.teammate else []):
            nodes.swapaxes(1, axis + 1)[offsets[axis] < 2, 0] = 0  # within a shared face: the neighbour's
        return stencil

    def _load(self, b: Block, work: np.ndarray | None) -> None:
        self._to_own.forward(b[self.space.grid.owned], self._own_nodes(work))

    def distribute(self, work: np.ndarray | None, x: Block) -> None:
        self._to_own.reverse(self._own_nodes(work), x[self.space.grid.owned])

    def _own_nodes(self, work: np.ndarray | None) -> np.ndarray:
        return self.teammate.block(work, self._own) if self.teammate and work is not None else np.empty(0)
