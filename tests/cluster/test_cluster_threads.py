"""One BLAS thread a rank, in processes that inherit no limit from the tests."""

import json
import os

import pytest
from cluster_jobs import POST
from commands import ended
from launch import mpi_run

UNSET = {name: None for name in os.environ if name.endswith("_NUM_THREADS")}
POOLS = """
import json, os, threadpoolctl

def show(*_):
    counts = sorted({pool["num_threads"] for pool in threadpoolctl.threadpool_info()})
    os.write(1, f"threads {json.dumps(counts)}\\n".encode())
"""
COMMAND = """
import atexit, runpy

atexit.register(show)
runpy.run_module("parbuck", run_name="__main__")
"""
PROGRAM = """
import sys, numpy, parbuck

show()
parbuck.optimize(parbuck.load_problem(sys.argv[1], ["optimize.steps=1"]), callback=show)
show()
"""


def threads(done):
    lines = done.stdout.splitlines()
    return [json.loads(line.removeprefix("threads")) for line in lines if line.startswith("threads")]


def test_a_command_starts_no_threads(tmp_path):
    words = ["run", POST, "--out", tmp_path, "--set", "optimize.steps=2"]
    assert threads(ended(mpi_run(2, ["-c", POOLS + COMMAND, *words], env=UNSET), 0)) == [[1], [1]]


def test_a_job_limits_its_callers_threads_while_it_runs():
    before, during, after = threads(ended(mpi_run(0, ["-c", POOLS + PROGRAM, POST], env=UNSET), 0))
    if before == [1]:
        pytest.skip("this BLAS has one thread anyway")
    assert during == [1] and max(after) == max(before)
