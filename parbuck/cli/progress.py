"""The line that shows how far a run is."""

import logging
import math
import os
import shutil
import sys
from time import perf_counter
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from parbuck.responses.own import Iterate

BAR_WIDTH, BAR_SECONDS = 20, 5.0


def duration(seconds: float) -> str:
    minutes, seconds = divmod(round(seconds), 60)
    return (
        f"{minutes // 60}:{minutes % 60:02d}:{seconds:02d}" if minutes >= 60 else f"{minutes}:{seconds:02d}"
    )


def _on_terminal() -> bool:
    if not sys.stdout.isatty() or os.environ.get("TERM", "dumb") == "dumb":
        return False
    if "OMPI_COMM_WORLD_SIZE" not in os.environ:
        return True
    # Open MPI gives each rank a terminal of its own, wherever the launcher's output goes.
    return os.path.realpath(f"/proc/{os.getppid()}/fd/1").startswith(("/dev/pts/", "/dev/tty"))


class Progress(logging.Handler):
    """Prints steps, and parbuck's log, on one rank. A terminal gets one line that is redrawn."""

    def __init__(self) -> None:
        super().__init__()
        self.warnings: list[str] = []
        self._redraw = _on_terminal()
        self._open, self._barred = False, -math.inf
        logger = logging.getLogger("parbuck")
        logger.setLevel(logging.INFO)
        logger.addHandler(self)

    def emit(self, record: logging.LogRecord) -> None:
        if (share := getattr(record, "share", None)) is not None:
            self._bar(share, record.getMessage())
            return
        self.end_line()
        if record.levelno < logging.WARNING:
            print(record.getMessage())
        else:
            self.warnings.append(record.getMessage())
            print(f"Warning: {record.getMessage()}", file=sys.stderr)

    def _bar(self, share: float, text: str) -> None:
        """A log file gets it only now and then."""
        if self._redraw or perf_counter() > self._barred + BAR_SECONDS:
            self._barred = perf_counter()
            self._show(f"[{'#' * round(BAR_WIDTH * share):.<{BAR_WIDTH}}] {text}")

    def end_line(self) -> None:
        if self._open:
            print()
        self._open = False

    def __call__(self, design: "Iterate") -> None:
        """An automatic run shows its limits' margins, the tightest first, in the place of its factor."""
        words = [f"step {design.step}/{design.expected_steps}", design.stage]
        words += [f"compliance {design.compliance:.4g}", f"volume {design.volume_fraction:.4f}"]
        words += [f"factor {own:.4g}" for own in design.load_factors[: not design.stage]]
        words.append(f"{duration(design.seconds_left)} left")
        if design.stage:
            margins = sorted(design.margins.items(), key=lambda own: own[1])
            words += ["margins:"] * bool(margins) + [
                f"{name} {min(margin, 9.99):+.1%}" for name, margin in margins
            ]
        self._show("  ".join(filter(None, words)))

    def _show(self, line: str) -> None:
        self._open = self._redraw
        if self._redraw:  # a line that wraps cannot be drawn over
            print(f"\r{line[: shutil.get_terminal_size().columns - 1]}\x1b[K", end="", flush=True)
        else:
            print(line, flush=True)
