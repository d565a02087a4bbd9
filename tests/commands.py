"""Runs parbuck's commands on the kept ranks of `team`, and reads what they leave behind.

A test of the process itself (its start, its signals, its memory or its end) needs `launch.mpi_run` instead.
"""

import contextlib
import csv
import json
import logging
import os
import re
import signal
import subprocess
import sys
import tempfile
from unittest import mock

import h5py
import numpy as np
from team import on_team


@contextlib.contextmanager
def no_pictures():
    """Within this, a job draws neither design.png nor report.html, which take longer than a small run."""
    with (
        mock.patch("parbuck.jobs.output.result._draw"),
        mock.patch("parbuck.jobs.output.record.Record._report"),
    ):
        yield


def sets(**values):
    """The flags that set these keys, written as section__key."""
    return [word for key, value in values.items() for word in ("--set", f"{key.replace('__', '.')}={value}")]


def command(*words, ranks=1, cwd=None, env=None, pictures=False):
    """`mpiexec -n ranks parbuck *words`, with the status and what all ranks printed."""
    words = list(map(str, words))
    statuses, stdout, stderr = on_team(ranks, _main, words, pictures, env=env, cwd=cwd)
    assert len(set(statuses)) == 1, f"the ranks ended with {statuses}"
    return subprocess.CompletedProcess(["parbuck", *words], statuses[0], "".join(stdout), "".join(stderr))


def _main(comm, words, pictures):
    from parbuck.cli.main import main

    with contextlib.ExitStack() as stack:
        files = [stack.enter_context(tempfile.TemporaryFile("w+")) for _ in range(2)]
        stack.enter_context(_petsc_options(words[words.index("--") + 1 :] if "--" in words else []))
        with _as_a_process(*files), contextlib.nullcontext() if pictures else no_pictures():
            status = main(words)
        for file in files:
            file.seek(0)
        return list(zip(*comm.allgather((status, *(file.read() for file in files))), strict=True))


@contextlib.contextmanager
def _petsc_options(words):
    """PETSc is running already on these ranks, so it would not read them itself."""
    from petsc4py import PETSc

    from parbuck.grid.petsc.options import expect

    database = PETSc.Options()
    before = set(database.getAll())
    database.insertString(" ".join(words))
    yield
    for name in set(database.getAll()) - before:
        database.delValue(name)
    expect([])


@contextlib.contextmanager
def _as_a_process(stdout, stderr):
    """Sends all output to these files, and undoes what a command does to signals and to the log."""
    with contextlib.ExitStack() as stack:
        for stream, file in ((sys.stdout, stdout), (sys.stderr, stderr)):
            stream.flush()
            saved = os.dup(stream.fileno())
            os.dup2(file.fileno(), stream.fileno())
            stack.callback(os.close, saved)
            stack.callback(os.dup2, saved, stream.fileno())
            stack.callback(stream.flush)
        for number in (signal.SIGUSR1, signal.SIGTERM, signal.SIGINT):
            stack.callback(signal.signal, number, signal.getsignal(number) or signal.SIG_DFL)
        stack.enter_context(mock.patch.object(logging.getLogger("parbuck"), "handlers", []))
        yield


def ended(done, status):
    """Asserts the exit status: 0 if the limits are met, 3 if not, 75 at a stop, 2 for bad input, else 1."""
    assert done.returncode == status, f"status {done.returncode}\n{done.stdout}\n{done.stderr}"
    return done


def one_message(done, status, *phrases):
    """Asserts the status, and one line from parbuck that has the phrases. A launcher adds its own lines."""
    lines = [line for line in ended(done, status).stderr.splitlines() if not line.startswith("Warning: ")]
    ours = [line for line in lines if line.startswith("parbuck")]
    assert len(ours) == 1 and all(phrase in ours[0] for phrase in phrases), done.stderr
    assert "Traceback" not in done.stderr and "PETSC ERROR" not in done.stderr, done.stderr
    assert done.args[0] == "mpiexec" or lines == ours


def summary(folder):
    return json.loads((folder / "summary.json").read_text())


def key_paths(value, path=()):
    """Every key at every depth. The entries of a list count as one."""
    if isinstance(value, list):
        return {found for entry in value for found in key_paths(entry, path)}
    if isinstance(value, dict):
        return {found for key in value for found in ((*path, key), *key_paths(value[key], (*path, key)))}
    return set()


def history(folder):
    """The columns of history.csv, after a check that it has each step once."""
    with (folder / "history.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))
    assert [int(row["step"]) for row in rows] == list(range(1, len(rows) + 1))
    return {name: np.array([_number(row[name]) for row in rows]) for name in rows[0]}


def _number(cell):
    try:
        return float(cell or "nan")
    except ValueError:
        return cell


def field(folder, name="CellData/density"):
    """An array of design.vtkhdf, indexed [(component,) x, y(, z)]."""
    with h5py.File(folder / "design.vtkhdf", locking=False) as file:
        return file["VTKHDF"][name][()].T


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def calculix_factor(deck):
    """The lowest factor of a deck's first buckling step, for its real loads."""
    subprocess.run(["ccx", deck.stem], cwd=deck.parent, capture_output=True, timeout=300, check=True)
    scaled = re.search(r"loads are scaled by (\S+)\. ", deck.read_text())
    printed = re.search(r"(?m)^ +1 +(\S+) *$", deck.with_suffix(".dat").read_text())
    return float(printed[1]) * (float(scaled[1]) if scaled else 1)
