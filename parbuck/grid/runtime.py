"""Starts PETSc and SLEPc. Modules that import them at the top must be imported after `start`."""

from collections.abc import Sequence

from mpi4py import MPI


def start(comm: MPI.Comm, options: Sequence[str] = ()) -> None:
    """Collective. Does nothing if the caller has started them already."""
    import petsc4py
    import slepc4py

    # PETSc's handlers would turn a signal that asks for a checkpoint into an abort.
    arguments = ["parbuck", "-no_signal_handler", *options]
    petsc4py.init(arguments, comm=comm)
    slepc4py.init(arguments)
