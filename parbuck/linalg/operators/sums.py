"""Sums of operators, and operators that act on a few single nodes."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import sparse

from parbuck.arrays import Block, Numbers
from parbuck.grid.space import Space
from parbuck.kernels import algebra
from parbuck.kernels.products import Finish
from parbuck.kernels.stencils import stencil_shape
from parbuck.linalg.operators.coupled import coupled, parts_of
from parbuck.linalg.operators.operator import NodalOperator, Operator, add_stencil, by_node
from parbuck.linalg.operators.sparse import SparseOperator


class NodeOperator(NodalOperator):
    """Blocks between a few owned nodes and their neighbours. It is only ever a later term of a `Sum`.

    Args:
        nodes, others: (pairs, dim), indices into a ghosted array: each block's row and its column.
        blocks: (pairs, dim, dim). Their entries at fixed unknowns are dropped.
    """

    def __init__(self, space: Space, nodes: np.ndarray, others: np.ndarray, blocks: Numbers):
        super().__init__(space)
        self._nodes, self._others = nodes, others
        self._blocks = blocks * space.free[:, *nodes.T].T[:, :, None] * space.free[:, *others.T].T[:, None]

    @cached_property
    def _matrix(self) -> tuple[tuple[np.ndarray, ...], sparse.csr_matrix, tuple[np.ndarray, ...]]:
        """The unknowns of its rows, itself, and those of its columns."""
        pairs, *axes = where = np.nonzero(self._blocks)
        shape = self.space.free.shape
        (rows, i), (columns, j) = (
            np.unique(np.ravel_multi_index((own, *nodes[pairs].T), shape), return_inverse=True)
            for own, nodes in zip(axes, (self._nodes, self._others), strict=True)
        )
        matrix = sparse.csr_matrix((self._blocks[where], (i, j)), (len(rows), len(columns)))
        return np.unravel_index(rows, shape), matrix, np.unravel_index(columns, shape)

    def product(self, x: Block, out: Block, end: Finish) -> None:
        assert end.b is out
        rows, matrix, columns = self._matrix
        out[rows] += matrix @ x[columns] * end.scale

    def add_to(self, stencil: np.ndarray) -> np.ndarray:
        np.add.at(by_node(stencil), (_neighbour(self._others - self._nodes), *self._nodes.T), self._blocks)
        return stencil

    def stencil(self) -> np.ndarray:
        grid = self.space.grid
        return self.add_to(np.zeros(stencil_shape(grid.ghosted, grid.dim, grid.dim)))

    def _column(self, values: Numbers) -> np.ndarray:
        column = np.zeros(self.space.free.shape)
        np.add.at(np.moveaxis(column, 0, -1), tuple(self._nodes.T), values)
        return column

    def diagonal(self) -> np.ndarray:
        return self._column(
            np.einsum("raa->ra", self._blocks) * (self._nodes == self._others).all(1)[:, None]
        )

    def row_sums(self) -> np.ndarray:
        return self._column(np.abs(self._blocks).sum(axis=2))

    def galerkin_share(self) -> np.ndarray:
        """Along each axis, a node has two parents that count half: the same, if it lies on a coarse node."""
        (rows, matrix, columns), dim = self._matrix, self.space.grid.dim
        shape, sides = self.space.coarser.free.shape, np.array(list(np.ndindex((2,) * dim)))

        def interpolation(axes: np.ndarray, *nodes: np.ndarray) -> sparse.csr_matrix:
            parents = (np.transpose(nodes)[:, None] + 1 - self.space.grid.parity + sides) // 2
            flat = np.ravel_multi_index((axes[:, None], *np.moveaxis(parents, -1, 0)), shape).ravel()
            entries = np.full(len(flat), 0.5**dim), (np.arange(len(flat)) // len(sides), flat)
            return sparse.csr_matrix(entries, (len(axes), np.prod(shape)))

        coarse = (interpolation(*rows).T @ (matrix @ interpolation(*columns))).tocoo()
        (a, *mine), (b, *others) = (np.unravel_index(own, shape) for own in (coarse.row, coarse.col))
        stencil = np.zeros(stencil_shape(shape[1:], dim, dim))
        by_node(stencil)[_neighbour(np.subtract(others, mine).T), *mine, a, b] = coarse.data
        return stencil


def _neighbour(steps: np.ndarray) -> np.ndarray:
    """A stencil's number for each of some steps (n, dim)."""
    return np.ravel_multi_index(tuple(steps.T + 1), (3,) * steps.shape[1])


class Sum(NodalOperator):
    """A sum of operators on one space. Where it is smoothed, the first one must be definite."""

    def __init__(self, *terms: NodalOperator):
        super().__init__(terms[0].space)
        self._terms: list[NodalOperator] = [
            part for term in terms for part in (term._terms if isinstance(term, Sum) else [term])
        ]

    def product(self, x: Block, out: Block, end: Finish) -> None:
        assert not end.relax
        if out is x:
            x = self.space.resized(x, x.shape[-1], x.dtype)
        for index, term in enumerate(self._terms):
            term.product(x, out, Finish(end.weight, out if index else end.b, end.scale))
        if end.dots is not None:
            end.dots[:] += algebra.dots(x, out)

    def stencil(self) -> np.ndarray:
        return self._added(lambda term: term.stencil())

    def galerkin_share(self) -> np.ndarray:
        return self._added(lambda term: term.galerkin_share())

    def diagonal(self) -> np.ndarray:
        return np.sum([term.diagonal() for term in self._terms], axis=0)

    def row_sums(self) -> np.ndarray:
        return np.sum([term.row_sums() for term in self._terms], axis=0)

    def bound(self) -> np.ndarray:
        return sum((term.row_sums() for term in self._terms[1:]), self._terms[0].bound())

    def _added(self, stencil_of: Callable[[NodalOperator], np.ndarray]) -> np.ndarray:
        """The terms' stencils, summed with a whole block for each pair of nodes."""
        dim, total = self.space.grid.dim, None
        for stencil in map(stencil_of, self._terms):
            if total is None:
                total = np.zeros((*stencil.shape[:-3], dim, dim, stencil.shape[-1]))
            add_stencil(total, stencil)
        assert total is not None
        return total


def added(K: Operator, term: Operator) -> Operator:
    """The sum of two operators of one space, the first of which is definite."""
    (K, own), (term, more) = parts_of(K), parts_of(term)
    if isinstance(K, SparseOperator) and isinstance(term, SparseOperator):
        return coupled(K.plus(term), own + more)
    assert isinstance(K, NodalOperator) and isinstance(term, NodalOperator)
    return coupled(Sum(K, term), own + more)
