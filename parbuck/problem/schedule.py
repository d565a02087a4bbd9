"""Continuation: a value that rises in stages as the steps go by."""

import math
from collections.abc import Callable, Mapping
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, model_validator

from parbuck.problem.values import MAX_COUNT, Count, CountOrZero, Positive, Table, TableError, number


class Schedule(Table):
    """Goes from `start` to `stop`. The first change comes after `after + every` steps."""

    start: Positive
    stop: Positive
    add: Positive | None = None
    times: Annotated[float, BeforeValidator(number(above=1))] | None = None
    every: Count
    after: CountOrZero = 0

    @model_validator(mode="after")
    def _reaches_stop(self) -> Self:
        if (self.add is None) == (self.times is None):
            raise TableError("give either add or times")
        if self.stop < self.start:
            raise TableError(f"stop = {self.stop!r} must be at least start = {self.start!r}")
        if self._distance > MAX_COUNT:
            raise TableError(f"it would take over {MAX_COUNT:,} changes to reach stop; raise add or times")
        return self

    @property
    def _distance(self) -> float:
        if self.times is not None:
            return math.log(self.stop / self.start) / math.log(self.times)
        assert self.add is not None
        return (self.stop - self.start) / self.add

    @property
    def changes(self) -> int:
        # The slack keeps rounding in, say, (1.3 - 1) / 0.1 from adding a stage.
        return math.ceil(self._distance - 1e-9)

    @property
    def last_change(self) -> int:
        """The first step with the value `stop`."""
        return self.after + self.every * self.changes + 1 if self.changes else 1

    def at(self, step: int) -> float:
        """The value in a step, counted from 1."""
        done = max(0, (step - 1 - self.after) // self.every)
        if done >= self.changes:
            return self.stop
        if self.times is not None:
            return self.start * self.times**done
        assert self.add is not None
        return self.start + self.add * done


def scheduled(check_number: Callable[[Any], float]) -> Callable[[Any], float | Schedule]:
    """A check for a key that is a number, or a schedule of such numbers."""

    def check(value: Any) -> float | Schedule:
        if not isinstance(value, Mapping | Schedule):
            return check_number(value)
        schedule = Schedule.model_validate(value)
        try:
            check_number(schedule.start)
        except ValueError as error:
            raise TableError(f"start = {schedule.start!r} {error}") from None
        return schedule

    return check
