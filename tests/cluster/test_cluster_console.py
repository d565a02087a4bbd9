"""What reaches standard output: progress, JSON, and PETSc's own viewers."""

import contextlib
import json
import os
import pty
import re
import subprocess
import sys
import termios

import pytest
from cluster_jobs import FAULTS, POST, clean_environment, parbuck
from commands import ended, sets

THREE_STEPS = sets(optimize__steps=3)


@pytest.mark.parametrize("ranks", [0, 2])
def test_progress_in_a_pipe_is_plain_lines(tmp_path, ranks):
    words = ["run", POST, "--out", tmp_path, *THREE_STEPS]
    # Reading text turns a carriage return into a line break, so a redrawn line shows by its escape code.
    done = ended(parbuck(*words, ranks=ranks, fault="no_pictures", env={"TERM": "xterm"}), 0)
    assert re.findall(r"^step (\d)/3 .* \d+:\d\d left$", done.stdout, re.MULTILINE) == ["1", "2", "3"]
    assert "\x1b" not in done.stdout and done.stdout.count("Results are in") == 1


@pytest.mark.parametrize(("launcher", "columns"), [([], 40), (["mpiexec", "-n", "2"], 100)])
def test_progress_on_a_terminal_is_one_line(tmp_path, launcher, columns):
    ours, theirs = pty.openpty()
    termios.tcsetwinsize(theirs, (24, columns))
    words = [*launcher, sys.executable, FAULTS, "no_pictures", "run", POST, "--out", tmp_path, *THREE_STEPS]
    env = clean_environment() | {"TERM": "xterm", "COLUMNS": ""}
    done = subprocess.run(words, env=env, stdin=subprocess.DEVNULL, stdout=theirs, timeout=120)
    os.close(theirs)
    screen = b""
    with contextlib.suppress(OSError), open(ours, "rb", buffering=0) as terminal:  # noqa: PTH123
        while chunk := terminal.read(4096):
            screen += chunk
    assert done.returncode == 0
    first, second, *_ = screen.decode().split("\n")
    drawn = re.findall(r"\r(step \d/3[^\r\x1b]*)\x1b\[K", first)
    assert len(drawn) == 3 and max(map(len, drawn)) < columns and second.startswith("Compliance")


def test_json_is_one_object_whatever_petsc_prints():
    done = ended(parbuck("analyze", POST, "--json", "--", "-log_view", "-ksp_view", ranks=2), 0)
    found = json.loads(done.stdout)
    assert found["volume_fraction"] == 1 and found["compliance"] > 0 and found["load_factors"]
    assert "KSP Object" in done.stderr


def test_petsc_options_reach_petsc(tmp_path):
    words = ["run", POST, "--out", tmp_path, *sets(optimize__steps=1), "--", "-log_view", "-ksp_view"]
    done = ended(parbuck(*words, ranks=2, fault="no_pictures"), 3)
    assert all(text in done.stdout for text in ("KSP Object", "type: mg", "KSPSolve", "EPSSolve"))
