"""Nested dissection of the splines on a solid, by the planes that cut the fewest of them.

The *nodes* are the functions of a level. They are put in the order of elimination, in which each front's
pivots are a range, and its border is the later nodes that those or its children's borders are coupled to.
"""

from dataclasses import dataclass
from itertools import count

import numpy as np

from parbuck.kernels.fronts import FRONT, Fronts, dissect
from parbuck.kernels.sparse import Pattern

LEAF = 40  # nodes; smaller leaves save less fill than their overhead costs
# How far a cut may miss its share of the nodes: within a rank, and between two.
LOPSIDED, SHARED_LOPSIDED = 0.3, 0.05


@dataclass(eq=False)
class _Front:
    rank: int  # that eliminates it
    pivots: np.ndarray
    children: list["_Front"]
    border: np.ndarray


@dataclass
class Tree:
    """One rank's `Share`.

    Attributes:
        nodes: those of its fronts, in the order of elimination. A work array has dim rows for each.
        order, leaders: for every node, its place in that order, and the rank that eliminates it.
    """

    fronts: Fronts
    subtree: range
    merges: list[tuple[int, int]]
    parent: int | None
    pivot_rows: np.ndarray
    nodes: np.ndarray
    order: np.ndarray
    leaders: np.ndarray


def dissected(graph: Pattern, places: np.ndarray, rank: int, ranks: int) -> Tree:
    """A rank's share of the tree, which all ranks find alike.

    Args:
        graph: the whole level's pattern.
        places: (nodes, dim), integers.
    """
    sequence, rows, borders = dissect(graph, places, ranks, LEAF, (LOPSIDED, SHARED_LOPSIDED))
    fronts: list[_Front] = []
    for (start, end, *children, leader), border in zip(rows.tolist(), borders, strict=True):
        fronts.append(_Front(leader, np.arange(start, end), [fronts[k] for k in children if k >= 0], border))
    order = np.argsort(sequence)
    leaders = np.repeat(rows[:, 4], rows[:, 1] - rows[:, 0])[order]
    return _share(fronts, rank, places.shape[1], sequence, order, leaders)


def _share(
    fronts: list[_Front], rank: int, dim: int, sequence: np.ndarray, order: np.ndarray, leaders: np.ndarray
) -> Tree:
    """A second child that another rank eliminates is listed too, just before its parent, for its update."""
    listed: list[tuple[_Front, np.ndarray, np.ndarray, int, tuple[int, int]]] = []
    merges, numbers = [], count()

    def add(front: _Front, above: np.ndarray, update: int) -> int:
        own, children = front.rank == rank, (-1, -1)
        nodes = np.concatenate([front.pivots, front.border]) if own else front.border
        if own and front.children:
            first, second = front.children
            start = update + (dim * len(front.border)) ** 2
            children = add(first, nodes, start), add(second, nodes, start + (dim * len(first.border)) ** 2)
            if second.rank != rank:
                merges.append((children[1] + 1, second.rank))
        listed.append((front, nodes, above.searchsorted(front.border), update, children))
        return next(numbers)

    led = [own for own in fronts if own.rank == rank]
    parent = next((own.rank for own in fronts if led and led[-1] in own.children), None)
    nothing = np.empty(0, np.int64)
    add(led[-1] if led else _Front(rank, nothing, [], nothing), nothing, 0)
    _, members, positions, updates, children = zip(*listed, strict=True)
    known = np.unique(np.concatenate(members))

    def unknowns(nodes: np.ndarray) -> np.ndarray:
        return (dim * nodes[:, None] + np.arange(dim)).ravel()

    table = np.zeros(len(listed), FRONT)
    table["border"] = [dim * len(own) for own in positions]
    table["pivots"] = dim * np.array(list(map(len, members))) - table["border"]
    table["update"], table["child"] = updates, children
    rows = unknowns(np.searchsorted(known, np.concatenate(members)))
    own = Fronts(table, rows, unknowns(np.concatenate(positions)), dim * len(known))
    subtree = range(merges[0][0] - 1 if merges else len(listed))
    return Tree(own, subtree, merges, parent, own.pivot_rows(), sequence[known], order, leaders)
