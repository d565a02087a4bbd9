"""What a job asks of the strategy that steers its run."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Protocol

from parbuck.arrays import Field
from parbuck.physics.state import Stepped
from parbuck.responses.goal import Evaluation
from parbuck.responses.response import Limit
from parbuck.verify.final.conclusion import Conclusion


class Step(NamedTuple):
    """The design that a step analysed, and how it moved on from there."""

    design: Stepped
    excesses: Mapping[str, float]  # by the name of each limit
    has_modes: bool
    beta: float | None
    change: float  # the largest of any variable
    stage: str = ""
    more: Mapping[str, float] = {}  # further columns of the history

    @classmethod
    def of(cls, evaluation: Evaluation, limits: Sequence[Limit], beta: float | None, change: float) -> "Step":
        """For a design of cells."""
        excesses = {limit.name: evaluation.excess(limit) for limit in limits}
        return cls(evaluation.state, excesses, bool(evaluation.modes), beta, change)


class Saved(NamedTuple):
    """All that later steps depend on, whatever the ranks.

    Fields need only be kept within the domain, and may have a leading axis.
    """

    numbers: dict[str, Any]  # anything that JSON holds
    fields: dict[str, Field]


class Strategy(Protocol):
    """Owns the state of an optimization. Every method is collective."""

    @property
    def steps(self) -> int:
        """How many it has taken."""
        ...

    @property
    def finished(self) -> bool: ...

    def step(self) -> Step:
        """Analyses the current variables and moves on to the next. May raise Interrupted before it does."""
        ...

    def release(self) -> None:
        """Destroys the PETSc objects of its last step."""
        ...

    def save(self) -> Saved: ...

    def restore(self, saved: Saved, steps: int) -> None: ...

    def conclude(self, stopped: bool) -> Conclusion:
        """The design to deliver, and the verdict on it. A run that was `stopped` checks nothing more."""
        ...
