"""LOBPCG on a body that has no void: in single precision as far as that serves, and then in double."""

from collections.abc import Callable

import numpy as np

from parbuck.arrays import Block
from parbuck.eigen.pencil import Eigenpairs, Pencil
from parbuck.eigen.search.lobpcg import Wanted, lobpcg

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
    """On the fine grid. The arguments are as for `lobpcg`. Collective."""
    counts, passes = pencil.B.timers.counts, list[tuple[Wanted, type]]([(aim, np.float64)])
    counts["block_iterations"] = 0
    # Such a search is short. A factorization of stiff inserts could also make it stall in single precision.
    short = resumed and (aim.tolerance < ROUGH or pencil.B.bottom(1) == 1)
    if not short and _stout(pencil, block):
        passes.insert(0, (aim._replace(tolerance=max(aim.tolerance, ROUGH)), np.float32))
    for own, dtype in passes:
        pairs, iterations = lobpcg(pencil, 1, block, own, heartbeat, dtype, resumed)
        counts["block_iterations"] += iterations
        block, resumed = pairs.block, resumed or pairs.converged
        if pairs.converged and own == aim:
            break
    return pairs
