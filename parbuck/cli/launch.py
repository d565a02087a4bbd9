"""The process under a launcher: whether MPI came up whole, signals, and how all ranks end together."""

import os
import signal
import sys
import time
from collections.abc import Callable
from typing import TYPE_CHECKING

from parbuck.errors import InputError

if TYPE_CHECKING:
    from mpi4py import MPI

STOP_SIGNALS = (signal.SIGUSR1, signal.SIGTERM, signal.SIGINT)
SIZE_VARIABLES = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "SLURM_STEP_NUM_TASKS")
RANK_VARIABLES = ("OMPI_COMM_WORLD_RANK", "PMI_RANK", "PMIX_RANK", "SLURM_PROCID")


def launcher_rank() -> int:
    """The rank that the launcher gave this process. It is known before MPI starts, and if that goes wrong."""
    return next((int(os.environ[name]) for name in RANK_VARIABLES if os.environ.get(name, "").isdigit()), 0)


def require_one_job(comm: "MPI.Comm") -> None:
    """Under another MPI's launcher, every process would be rank 0 and write the same files."""
    for name in SIZE_VARIABLES:
        size = os.environ.get(name, "")
        in_a_shell = name.startswith("SLURM") and "SLURM_PTY_PORT" in os.environ
        if size.isdigit() and not in_a_shell:
            if comm.size == 1 and int(size) > 1:
                raise InputError(
                    f"the launcher started {size} processes ({name}={size}), but MPI sees only one; "
                    "use the mpiexec of the MPI that mpi4py was built with, or `srun --mpi=pmix`"
                )
            return


class StopRequest:
    """Becomes true when this rank gets USR1, TERM or INT. A second Ctrl-C ends the process at once."""

    def __init__(self) -> None:
        self._asked = False

    def listen(self) -> None:
        for number in STOP_SIGNALS:
            signal.signal(number, self._ask)

    def ignore(self) -> None:
        """For a job that has ended: Python drops its handlers as it exits, so a signal would kill it."""
        for number in STOP_SIGNALS:
            signal.signal(number, signal.SIG_IGN)

    def _ask(self, number: int, _: object) -> None:
        self._asked = True
        if number == signal.SIGINT and sys.stdin and sys.stdin.isatty():
            signal.signal(signal.SIGINT, signal.SIG_DFL)

    def __call__(self) -> bool:
        return self._asked


def _within(seconds: float, happened: Callable[[], bool]) -> bool:
    deadline = time.monotonic() + seconds
    while not happened():
        if time.monotonic() > deadline:
            return False
        time.sleep(0.005)
    return True


def _is_lowest_failed(comm: "MPI.Comm") -> bool:
    """Each failed rank tells all higher ones, so the lowest is the one that hears nothing."""
    for rank in range(comm.rank + 1, comm.size):
        comm.Isend(b"", rank).Free()
    return not _within(0.5, comm.Iprobe)


def fail(comm: "MPI.Comm", message: str, status: int) -> int:
    """Ends the job with one message, whether all ranks have failed or only some.

    `comm` must serve this purpose alone. Ranks that do not arrive are taken to be waiting for this one.
    """
    first = comm.rank == 0 and (comm.size > 1 or launcher_rank() == 0)
    if first:
        print(f"parbuck: {message}", file=sys.stderr, flush=True)
    if not _within(10 if status == 2 else 3, comm.Ibarrier().Test):
        if not _is_lowest_failed(comm):
            time.sleep(10)  # that one speaks, and then ends the job
        elif not first:
            print(f"parbuck, rank {comm.rank}: {message}", file=sys.stderr, flush=True)
        comm.Abort(status)
    if not first and comm.size == 1:
        time.sleep(2)  # the launcher ends all processes with the first, and rank 0 has yet to speak
    return status
