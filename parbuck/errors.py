"""The ways in which parbuck gives up on purpose."""


class InputError(ValueError):
    """The user's input cannot be used. The message names the key or file, and the cause.

    Collective calls raise it on every rank together.
    """


class SolverError(RuntimeError):
    """A solver did not converge, and no fallback is left. It is raised on every rank together."""


class Interrupted(Exception):
    """A long search was asked to stop. It is raised on every rank together."""
