"""Runs whole programs, and measures their time and memory from outside."""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from time import perf_counter
from typing import Any

PROBLEMS = Path(__file__).resolve().parent.parent / "tests" / "data"
# Of a cluster's network, as the models assume it: seconds a trip; and a rank's for each message, with Python.
LATENCY, OVERHEAD = 2e-5, 2e-5


@dataclass(frozen=True)
class Measured:
    seconds: float
    largest_process: int  # bytes
    output: str


def measure(
    command: Sequence[Any], cwd: Path, statuses: Sequence[int] = (0,), env: Mapping[str, str] | None = None
) -> Measured:
    """Its errors follow its output, since `mpiexec` would mix the two within a line."""
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as errors:
        started = perf_counter()
        environment = {**os.environ, "PYTHONPATH": str(PROBLEMS.parent.parent), **(env or {})}
        process = subprocess.Popen(
            list(map(str, command)), cwd=cwd, env=environment, stdout=output, stderr=errors
        )
        _, status, usage = os.wait4(process.pid, 0)
        seconds, process.returncode = perf_counter() - started, os.waitstatus_to_exitcode(status)
        output.seek(0)
        errors.seek(0)
        text = output.read() + errors.read()
    if process.returncode not in statuses:
        raise RuntimeError(f"{process.args!r} ended with status {process.returncode}:\n{text[-2000:]}")
    return Measured(seconds, usage.ru_maxrss * 1024, text)


def python(ranks: int, *arguments: Any) -> list[Any]:
    return ["mpiexec", "-n", ranks, sys.executable, *arguments]


def settings(overrides: Sequence[str]) -> list[str]:
    return [word for override in overrides for word in ("--set", override)]


def optimize(
    ranks: int, problem: str, out: Path, overrides: Sequence[str] = ()
) -> tuple[Measured, dict[str, Any]]:
    """`parbuck run`, and its summary. A few steps need not meet the limits, so status 3 is as good as 0."""
    arguments = ["-m", "parbuck.run", PROBLEMS / problem, "--out", out, "--overwrite", *settings(overrides)]
    measured = measure(python(ranks, *arguments), out.parent, (0, 3))
    return measured, json.loads((out / "summary.json").read_text())


def table(header: Sequence[str], rows: Sequence[Sequence[Any]]) -> str:
    """In Markdown."""
    return "\n".join(f"| {' | '.join(map(str, row))} |" for row in (header, ["---"] * len(header), *rows))
