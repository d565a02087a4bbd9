"""Starts parbuck as a user does, and reads what it leaves behind."""

import contextlib
import csv
import json
import os
import re
import threading
from pathlib import Path

import numpy as np
from launch import LAUNCHER_SETTINGS, LEAKED, mpi_kill, mpi_run, mpi_start

HERE = Path(__file__).resolve().parent
POST = HERE / "post.toml"
FAULTS = HERE / "cluster_faults.py"
ENDED = (0, 3)  # whether a few steps meet the limits is beside the point here
# Open MPI 4 pauses for this many seconds, twice, when a rank exits with a status other than 0.
NO_PAUSE = {"OMPI_MCA_odls_base_sigkill_timeout": "0"}


def sets(**values):
    """The flags that set these keys, written as section__key."""
    return [word for key, value in values.items() for word in ("--set", f"{key.replace('__', '.')}={value}")]


def clean_environment():
    """For a job that `mpi_start` cannot start."""
    return {key: value for key, value in os.environ.items() if not key.startswith(LEAKED)} | LAUNCHER_SETTINGS


def _program(fault):
    return [FAULTS, fault] if fault else ["-m", "parbuck"]


def parbuck(*words, ranks=0, fault=None, env=None, **options):
    """Runs a command to its end; on 0 ranks, without a launcher. `fault` names some of cluster_faults.py."""
    return mpi_run(ranks, [*_program(fault), *words], env=NO_PAUSE | (env or {}), **options)


@contextlib.contextmanager
def running(*words, ranks=0, fault=None, env=None, timeout=120):
    """A command in the background. It is killed at the end of the block, or after the timeout."""
    with mpi_start(ranks, [*_program(fault), *words], env) as process:
        watchdog = threading.Timer(timeout, mpi_kill, [process])
        watchdog.start()
        try:
            yield process
        finally:
            watchdog.cancel()
            mpi_kill(process)


def next_step(process):
    """Waits for a line of progress, and returns its step."""
    for line in process.stdout:
        if match := re.match(r"step (\d+)/", line):
            return int(match[1])
    raise AssertionError(f"the job ended with status {process.wait()}\n{process.stderr.read()}")


def pid_of_rank(process, rank):
    for entry in Path("/proc").glob("[0-9]*"):
        with contextlib.suppress(OSError):
            variables = set((entry / "environ").read_bytes().split(b"\0"))
            names = {f"{name}={rank}".encode() for name in ("OMPI_COMM_WORLD_RANK", "PMI_RANK")}
            if variables & names and os.getsid(int(entry.name)) == process.pid:
                return int(entry.name)
    raise AssertionError(f"the job has no rank {rank}")


def ended(done, *statuses):
    """Asserts the exit status; by default, that the run reached its end."""
    assert done.returncode in (statuses or ENDED), f"status {done.returncode}\n{done.stdout}\n{done.stderr}"
    return done


def one_message(done, status, *phrases):
    """Asserts the status, and one line from parbuck that has the phrases. A launcher adds its own lines."""
    lines = ended(done, status).stderr.splitlines()
    ours = [line for line in lines if line.startswith("parbuck")]
    assert len(ours) == 1 and all(phrase in ours[0] for phrase in phrases), done.stderr
    assert "Traceback" not in done.stderr and "PETSC ERROR" not in done.stderr, done.stderr
    assert done.args[0] == "mpiexec" or lines == ours


def summary(folder):
    return json.loads((folder / "summary.json").read_text())


def history(folder):
    """The columns of history.csv, after a check that it has each step once."""
    with (folder / "history.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))
    assert [int(row["step"]) for row in rows] == list(range(1, len(rows) + 1))
    return {name: np.array([float(row[name] or "nan") for row in rows]) for name in rows[0]}


def assert_same_history(folder, reference, steps):
    """`folder` has so many steps, and they agree with the first of `reference` to 1e-3."""
    ours, theirs = history(folder), history(reference)
    assert len(ours["step"]) == steps
    for name in ("compliance", "volume_fraction", "load_factor_1", "penalty", "beta"):
        np.testing.assert_allclose(ours[name], theirs[name][:steps], rtol=1e-3, err_msg=name)


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}
