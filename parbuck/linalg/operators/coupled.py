"""Terms of low rank, which tie a whole region together, and their sum with an operator between neighbours."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from parbuck.arrays import Block, Numbers
from parbuck.grid.blocks import Precisions, width
from parbuck.grid.space import Space
from parbuck.kernels.products import Finish
from parbuck.linalg.operators.operator import Operator

NEGLIGIBLE = 1e-13  # of a term's largest eigenvalue


def _flat(block: Block) -> np.ndarray:
    assert block.flags.c_contiguous
    return block.reshape(-1, block.shape[-1])


class LowRank(NamedTuple):
    """U diag(weights) U'. Its methods are collective.

    Attributes:
        rows: the owned, free unknowns at which U is not zero, as indices into a flattened column.
        vectors: (rows, rank), U there.
        holders: (rank,). The columns of one number hold one region stiffly. The others have -1.
    """

    rows: np.ndarray
    vectors: Numbers
    weights: Numbers
    holders: np.ndarray

    @classmethod
    def of(cls, space: Space, block: Block, weights: Numbers, holds: bool = False) -> "LowRank":
        """V W V', for a block's first columns V and a symmetric W. If it `holds`, its positive part does."""
        values, mixes = np.linalg.eigh(weights)
        kept = np.abs(values) > NEGLIGIBLE * np.abs(values).max(initial=0)
        values, mixes = space.grid.comm.bcast((values[kept], mixes[:, kept]))
        rows, vectors = _nonzero(space, block, len(weights))
        return cls(rows, vectors @ mixes, values, np.where(holds & (values > 0), 0, -1))

    @classmethod
    def joined(cls, terms: Sequence["LowRank"]) -> "LowRank":
        """Their sum. Not collective."""
        rows, each = np.unique(np.concatenate([own.rows for own in terms]), return_inverse=True)
        stacked = block_diag(*(own.vectors for own in terms))
        vectors = np.zeros((len(rows), stacked.shape[1]))
        np.add.at(vectors, each, stacked)
        firsts = np.cumsum([0, *(own.holders.max(initial=-1) + 1 for own in terms)])
        holders = [
            own.holders + first * (own.holders >= 0) for own, first in zip(terms, firsts, strict=False)
        ]
        return cls(rows, vectors, np.concatenate([own.weights for own in terms]), np.concatenate(holders))

    def columns(self, chosen: np.ndarray) -> "LowRank":
        return LowRank(self.rows, self.vectors[:, chosen], self.weights[chosen], self.holders[chosen])

    def block(self, space: Space) -> Block:
        """With U as its first columns."""
        block = space.zeros(width(len(self.weights)))
        _flat(block)[self.rows, : len(self.weights)] = self.vectors
        return block

    def like(self, space: Space, block: Block) -> "LowRank":
        """With a block's first columns in the place of U."""
        return LowRank(*_nonzero(space, block, len(self.weights)), self.weights, self.holders)

    def shares(self, x: Block) -> Numbers:
        """This rank's share of U'x. Not collective."""
        return self.vectors.T @ _flat(x)[self.rows]

    def add_to(self, out: Block, amounts: Numbers) -> None:
        """out += U amounts. Not collective."""
        _flat(out)[self.rows] += self.vectors @ amounts


def _nonzero(space: Space, block: Block, count: int) -> tuple[np.ndarray, Numbers]:
    values = _flat(block)[:, :count]
    rows = np.flatnonzero(values.any(axis=1) & (space.mask.exact.ravel() > 0))
    return rows, values[rows]


class Coupled(Operator):
    """A `local` operator plus a term of low rank.

    For K, the local one is smoothed alone, and the columns that hold are added by Woodbury's formula. The
    others take stiffness away or hardly add any, so the smoother converges without them.
    """

    def __init__(self, local: Operator, term: LowRank):
        super().__init__(local.space)
        self.local, self.term, self.SMOOTHER = local, term, f"{local.SMOOTHER}, and a term of low rank"
        self._holding = term.columns(term.holders >= 0)

    def product(self, x: Block, out: Block, end: Finish) -> None:
        shares = self.term.shares(x)
        amounts = self.term.weights[:, None] * self.space.grid.total(shares)
        self.local.product(x, out, end)
        self.term.add_to(out, amounts * end.scale)
        if end.dots is not None:
            end.dots[:] += (shares * amounts).sum(axis=0)

    def diagonal(self) -> np.ndarray:
        """That of the local operator, which is what it is used for: as the scale of each unknown."""
        return self.local.diagonal()

    @property
    def smoother(self) -> Precisions:
        return self.local.smoother

    @cached_property
    def coarser(self) -> "Coupled":
        restricted = self.space.restricted(self.term.block(self.space), 2)
        return Coupled(self.local.coarser, self.term.like(self.space.coarser, restricted))

    @cached_property
    def for_cycle(self) -> "Coupled":
        cheap = self.local.for_cycle
        return self.coarser if cheap is self.local.coarser else Coupled(cheap, self.coarser.term)

    def release(self) -> None:
        self.local.release()
        for name in ("coarser", "for_cycle", "_smoothed"):
            vars(self).pop(name, None)

    def steady(self) -> bool:
        if changed := self.local.steady():
            for name in ("coarser", "for_cycle", "_smoothed"):
                vars(self).pop(name, None)
        return changed

    @cached_property
    def _smoothed(self) -> tuple[LowRank, Numbers]:
        """Z = S U for the local smoother S, and inv(inv(weights) + U'Z)."""
        space, holding = self.space, self._holding
        loads = holding.block(space)
        self.local.smooth_down(space.like(loads), loads, smoothed := space.zeros(loads.shape[-1]))
        gram = space.grid.total(holding.shares(smoothed)[:, : len(holding.weights)])
        return holding.like(space, smoothed), np.linalg.inv(
            np.diag(1 / holding.weights) + (gram + gram.T) / 2
        )

    def _correct(self, x: Block, before: Numbers | float = 0.0) -> None:
        """For a change of x by the local smoother, since U'x was `before`."""
        if len(self._holding.weights):
            smoothed, inverse = self._smoothed
            smoothed.add_to(x, inverse @ (before - self.space.grid.total(self._holding.shares(x))))

    def smooth_down(self, work: Block, b: Block, x: Block) -> None:
        self.local.smooth_down(work, b, x)
        self._correct(x)

    def smooth_up(self, work: Block, b: Block, x: Block) -> None:
        term, given = self.term, _flat(b)[self.term.rows]
        before = self.space.grid.total(term.shares(x))
        term.add_to(b, -term.weights[:, None] * before)
        self.local.smooth_up(work, b, x)
        _flat(b)[term.rows] = given
        self._correct(x, before[term.holders >= 0])

    def anchored(self) -> "Coupled":
        """The same sum, with a local part that can be factorized though only the term holds the body.

        Each region that is held gets springs at a few nodes, which the term takes away again.
        """
        space, term, diagonal = self.space, self.term, self.local.diagonal()
        anchors = np.zeros(diagonal.shape[1:], bool)
        for holder in np.unique(term.holders[term.holders >= 0]):
            sizes = np.zeros(diagonal.size)
            sizes[term.rows] = np.linalg.norm(term.vectors[:, term.holders == holder], axis=1)
            anchors |= _far_apart(
                space, (sizes.reshape(diagonal.shape) * np.abs(diagonal) ** 0.5).sum(axis=0)
            )
        springs = np.abs(diagonal) * anchors * space.mask.exact
        rows = np.flatnonzero(springs)
        starts = np.cumsum([0, *space.grid.comm.allgather(len(rows))])
        if not (count := int(starts[-1])):
            return self
        vectors = np.zeros((len(rows), count))
        vectors[np.arange(len(rows)), starts[space.grid.comm.rank] + np.arange(len(rows))] = (
            springs.ravel()[rows] ** 0.5
        )
        freeing = LowRank(rows, vectors, -np.ones(count), np.full(count, -1))
        return Coupled(self.local.plus_diagonal(springs), LowRank.joined([term, freeing]))


def _far_apart(space: Space, weights: np.ndarray) -> np.ndarray:
    """A few weighted nodes, such that a rigid motion which leaves them still leaves all. Collective."""
    nodes, chosen = np.flatnonzero(weights), np.zeros(weights.shape, bool)
    comm, offsets, own = space.grid.comm, 1.0 * space.places(nodes), weights.ravel()[nodes]
    for pick in range(space.grid.dim + 1):
        distances = np.linalg.norm(offsets, axis=1) if pick else np.ones(len(nodes))
        scores = own * np.where(distances > 1e-6, distances, 0)
        best = int(scores.argmax()) if len(nodes) else 0
        offers = comm.allgather((scores[best], offsets[best]) if len(nodes) else (0.0, None))
        score, offset = offers[rank := int(np.argmax([score for score, _ in offers]))]
        if not score:
            break
        if rank == comm.rank:
            chosen.flat[nodes[best]] = True
        offsets = offsets - (np.outer(offsets @ offset, offset) / (offset @ offset) if pick else offset)
    return chosen


def coupled(local: Operator, terms: Sequence[LowRank]) -> Operator:
    """The sum, which is the local operator itself if there is no term."""
    terms = [own for own in terms if len(own.weights)]
    return Coupled(local, LowRank.joined(terms)) if terms else local


def parts_of(operator: Operator) -> tuple[Operator, list[LowRank]]:
    """The inverse of that."""
    return (operator.local, [operator.term]) if isinstance(operator, Coupled) else (operator, [])
