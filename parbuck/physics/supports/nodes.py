"""The points of fittings on a grid of nodes, and their forms as its operators. They are `Points`."""

from collections.abc import Iterable
from functools import cached_property, reduce
from operator import add

import numpy as np
from scipy import sparse

from parbuck.arrays import Block, Numbers
from parbuck.conditions.fittings.fitting import Form
from parbuck.geometry.patch import Patch
from parbuck.grid.grid import Grid
from parbuck.grid.space import Space
from parbuck.linalg.operators.coupled import coupled
from parbuck.linalg.operators.operator import NodalOperator, Operator
from parbuck.linalg.operators.sums import NodeOperator, Sum
from parbuck.physics.supports.fittings import low_rank


class Nodes:
    """Some of a rank's own, by their indices (n, dim). One may come several times. Not collective."""

    def __init__(self, nodes: np.ndarray):
        self.nodes, self._index = nodes, tuple(nodes.T + 1)

    def read(self, x: Block) -> Numbers:
        return np.moveaxis(x[:, *self._index], 0, 1).astype(np.float64)

    def add_to(self, out: Block, forces: Numbers) -> None:
        np.add.at(np.moveaxis(out, 0, -2), self._index, forces)

    def operator(self, space: Space, form: Form, scale: float) -> NodeOperator | None:
        """The form's terms between neighbours."""
        ghosted = self.nodes + 1
        return None if form.blocks is None else NodeOperator(space, ghosted, ghosted, scale * form.blocks)


class Faces:
    """The points of a patch on the faces of cells. A rank has all that its own nodes reach."""

    def __init__(self, grid: Grid, patch: Patch):
        self._grid, self._aspect = grid, patch.mesh.aspect
        self._places = patch.points + patch.mesh.offset - [own.start - 1 for own in grid.box]

    @cached_property
    def _matrices(self) -> list[sparse.csr_matrix]:
        """(n, ghosted nodes): the multilinear functions, and then their slopes along each axis."""
        grid, count, sides = self._grid, len(self._places), np.array(list(np.ndindex((2,) * self._grid.dim)))
        below = np.minimum(np.floor(self._places).astype(int), np.subtract(grid.ghosted, 2))
        columns = np.ravel_multi_index(tuple((below[:, None] + sides).T), grid.ghosted).T.ravel()
        offsets, starts = (self._places - below)[:, None], len(sides) * np.arange(count + 1)
        factors, slopes = np.where(sides, offsets, 1 - offsets), (2 * sides - 1) / self._aspect
        values = (
            np.where(np.arange(grid.dim) == axis, slopes, factors).prod(axis=2)
            for axis in range(-1, grid.dim)
        )
        return [
            sparse.csr_matrix((own.ravel(), columns, starts), (count, np.prod(grid.ghosted)))
            for own in values
        ]

    def read(self, x: Block) -> Numbers:
        """Collective."""
        self._grid.fill_ghosts(x)
        return np.stack([self._matrices[0] @ own.reshape(-1, x.shape[-1]) for own in x], axis=1)

    def add_to(self, out: Block, forces: Numbers) -> None:
        for own, values in zip(out, forces.swapaxes(0, 1), strict=True):
            inner = self._grid.owned[1:]
            own[inner] += (self._matrices[0].T @ values).reshape(own.shape)[inner]

    def operator(self, space: Space, form: Form, scale: float) -> NodeOperator | None:
        assert form.skews is not None
        grid, (values, *slopes), parts = self._grid, self._matrices, []
        for a, b in np.transpose(np.triu_indices(grid.dim, 1)):
            turned = reduce(add, (own.multiply(form.skews[:, k, a, b, None]) for k, own in enumerate(slopes)))
            pairs = (values.T @ turned - turned.T @ values).tocoo()
            blocks = np.zeros((pairs.nnz, grid.dim, grid.dim))
            blocks[:, a, b], blocks[:, b, a] = scale * pairs.data / 2, -scale * pairs.data / 2
            parts.append((pairs.row, pairs.col, blocks))
        rows, columns, blocks = map(np.concatenate, zip(*parts, strict=True))
        nodes, others = (np.transpose(np.unravel_index(own, grid.ghosted)) for own in (rows, columns))
        mine = ((nodes > 0) & (nodes <= grid.shape)).all(axis=1)
        return NodeOperator(space, nodes[mine], others[mine], blocks[mine])


def with_forms(
    operator: NodalOperator, forms: Iterable[tuple[Nodes | Faces, Form]], scale: float = 1.0
) -> Operator:
    """Its sum with `scale` times some forms. Collective."""
    space, forms = operator.space, list(forms)
    terms = [own for points, form in forms if (own := points.operator(space, form, scale))]
    return coupled(Sum(operator, *terms) if terms else operator, low_rank(space, forms, scale))
