"""The ways in which parbuck gives up on purpose."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """The user's input cannot be used. The message names the key or file, and the cause.

    Collective calls raise it on every rank together.
    """


class Unfit(InputError):
    """The problem is sound, but a design has no shape that joins its loads to its supports."""


class SolverError(RuntimeError):
    """A solver did not converge, and no fallback is left. It is raised on every rank together."""


class Interrupted(Exception):
    """A long search was asked to stop. It is raised on every rank together."""


def shared(error: Exception) -> Exception:
    """Marks any other error as one that every rank raises together."""
    error.__dict__["_struck_all"] = True
    return error


def struck_all(error: BaseException) -> bool:
    """Whether every rank has raised this error, so that collective calls are still possible."""
    return isinstance(error, InputError | SolverError | Interrupted) or error.__dict__.get(
        "_struck_all", False
    )


@contextmanager
def released(release: Callable[[], object], only_on_error: bool = False) -> Iterator[None]:
    """Ends with a collective `release`, unless an error has struck this rank alone: no other would join."""
    try:
        yield
    except BaseException as error:
        if struck_all(error):
            release()
        raise
    if not only_on_error:
        release()
