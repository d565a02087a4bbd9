"""LOBPCG on a part's own nodes, mostly in single precision, and from where the last search of it ended."""

from collections.abc import Callable
from weakref import WeakKeyDictionary

import numpy as np

from parbuck.arrays import Block
from parbuck.eigen.pencil import Eigenpairs, Packed, Pencil
from parbuck.eigen.search.lobpcg import Wanted, lobpcg
from parbuck.grid.space import Space

ROUGH = 1e-3  # the tolerance that a search reaches in single precision
STOUT = 1e6  # a mode's x'D x / x'B x, for B's diagonal D: rounding then leaves it a residual of about 1e-4


def _stout(pencil: Pencil, vectors: Block) -> bool:
    """Whether single precision serves for modes like these, which are B-normalized. Collective."""
    if pencil.B.precision() != np.float32 or not vectors.size:
        return False
    diagonal, nodal = pencil.B.operator.diagonal().ravel(), vectors.reshape(pencil.B.space.free.size, -1)
    return bool(pencil.B.space.grid.total(np.einsum("i,ik,ik->k", diagonal, nodal, nodal)).max() < STOUT)


def search(
    pencil: Pencil, block: Block, aim: Wanted, heartbeat: Callable[[], None], resumed: bool = False
) -> Eigenpairs:
    """LOBPCG on the fine grid of a body that has no void, in single precision as far as that serves."""
    counts, passes = pencil.B.timers.counts, list[tuple[Wanted, type]]([(aim, np.float64)])
    counts["block_iterations"] = 0
    if not (resumed and aim.tolerance < ROUGH) and _stout(pencil, block):
        passes.insert(0, (aim._replace(tolerance=max(aim.tolerance, ROUGH)), np.float32))
    for own, dtype in passes:
        pairs, iterations = lobpcg(pencil, 1, block, own, heartbeat, dtype, resumed)
        counts["block_iterations"] += iterations
        block, resumed = pairs.block, pairs.converged
        if pairs.converged and own == aim:
            break
    return pairs


class PartSearch:
    """A rough search leaves its block, for as long as the part's state lives. Asked for more pairs or for
    better ones, the next search of that part goes on from there."""

    def __init__(self) -> None:
        self._left: WeakKeyDictionary[Space, Block] = WeakKeyDictionary()

    def __contains__(self, space: Space) -> bool:
        return space in self._left

    def run(
        self, pencil: Packed, start: Block | None, aim: Wanted, heartbeat: Callable[[], None]
    ) -> Eigenpairs:
        """The pairs, as a block of the whole grid that is 0 in the void. Collective.

        Args:
            start: estimates of the vectors; None to go on from the block that is left.
        """
        space = pencil.space
        pairs = search(
            pencil, self._left.pop(space) if start is None else start, aim, heartbeat, start is None
        )
        if pairs.converged and aim.tolerance >= ROUGH:
            self._left[space] = pairs.block
        return pairs._replace(block=space.unpack(pairs.first(aim.pairs, space).block))
