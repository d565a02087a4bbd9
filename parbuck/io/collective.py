"""Turn an error on one rank into the same error on all of them."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from mpi4py import MPI


@contextlib.contextmanager
def together(comm: MPI.Comm, *kinds: type[Exception]) -> Iterator[None]:
    """Run a block, and raise the lowest failing rank's error on every rank. Collective.

    Only errors of the given ``kinds`` are shared, or every Exception if none is given. The block must
    not fail on one rank before a collective call that the others make.
    """
    failure = None
    try:
        yield
    except kinds or Exception as error:  # noqa: B030
        failure = error
    for rank, first in enumerate(comm.allgather(failure)):
        if first is not None:
            raise failure if failure is not None and rank == comm.rank else first
