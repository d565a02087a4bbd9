"""Wall-clock time by phase, and iterations by kind of solve."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from time import perf_counter


class Timers:
    """This rank's seconds in each named phase. Time in an inner phase does not count for the outer."""

    def __init__(self) -> None:
        self.seconds: dict[str, float] = defaultdict(float)
        self.counts: dict[str, int] = {}  # the iterations of the latest solve of each kind
        self._open: list[str] = []
        self._since = self._started = perf_counter()

    def elapsed(self) -> float:
        return perf_counter() - self._started

    def carry_over(self, seconds: dict[str, float]) -> None:
        """Adds an earlier process's phases, and its "total" to the elapsed time."""
        for phase, value in seconds.items():
            if phase == "total":
                self._started -= value
            else:
                self.seconds[phase] += value

    @contextmanager
    def __call__(self, phase: str) -> Iterator[None]:
        self._book()
        self._open.append(phase)
        try:
            yield
        finally:
            self._book()
            self._open.pop()

    def _book(self) -> None:
        now = perf_counter()
        if self._open:
            self.seconds[self._open[-1]] += now - self._since
        self._since = now
