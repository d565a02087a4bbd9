"""One BLAS thread a rank, unless the user has asked for something else: the ranks fill the cores."""

import os
from contextlib import AbstractContextManager, nullcontext

VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "BLIS_NUM_THREADS")


def _chosen() -> bool:
    return any(os.environ.get(name) for name in VARIABLES)


def default_to_one_thread() -> None:
    """For a whole process, before NumPy is loaded, so that no idle threads are started at all."""
    if not _chosen():
        os.environ.update(dict.fromkeys(VARIABLES, "1"))


def one_thread() -> AbstractContextManager:
    """For a call in someone else's process."""
    if _chosen():
        return nullcontext()
    from threadpoolctl import threadpool_limits

    return threadpool_limits(1)
