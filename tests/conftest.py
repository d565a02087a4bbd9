"""Starts PETSc before any test module imports it, and holds the fixtures that several folders share."""

import compileall
import json
import locale
import re
from importlib.util import find_spec
from pathlib import Path

import pytest

from parbuck.threads import default_to_one_thread

TESTS = Path(__file__).parent
WITHOUT_GMSH = r"(?m)^E .*(tets needs gmsh|No module named 'gmsh')"


def pytest_configure(config):
    default_to_one_thread()  # the ranks that tests launch inherit this
    if not hasattr(config, "workerinput"):  # under PYTHONDONTWRITEBYTECODE each rank would compile it anew
        compileall.compile_dir(config.rootpath / "parbuck", quiet=2)
    if config.getoption("numprocesses", None):
        return  # it only starts the workers, which would take themselves for its ranks
    from mpi4py import MPI

    from parbuck.grid.petsc.runtime import start

    start(MPI.COMM_WORLD)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    lines = (line.split() for line in (TESTS / "slow.txt").read_text().splitlines() if line[0] != "#")
    starts = tuple(f"{TESTS / file}::{name}" for file, *names in lines for name in names)
    for item in items:
        if f"{item.path}::{item.name}".startswith(starts):
            item.add_marker(pytest.mark.slow)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    """Where gmsh is not installed, as on some ARM machines, a test that asks for it is skipped."""
    report = yield
    if report.failed and not find_spec("gmsh") and re.search(WITHOUT_GMSH, str(report.longrepr)):
        report.outcome, report.longrepr = "skipped", (str(item.path), 0, "gmsh is not installed")
    return report


@pytest.fixture(scope="session")
def expected():
    """Figures from an independent solver, by problem."""
    return json.loads((TESTS / "data" / "expected.json").read_text())


@pytest.fixture(params=["avx512", "avx2", "portable"])
def each_instruction_set(request, monkeypatch):
    """Runs a test once with each build of the kernels."""
    from parbuck.kernels import library

    if request.param not in library.instruction_sets():
        pytest.skip(f"this processor does not run {request.param}")
    monkeypatch.setenv("PARBUCK_KERNELS", request.param)
    library.instruction_set.cache_clear()
    yield request.param
    library.instruction_set.cache_clear()


@pytest.fixture
def lib3mf():
    """Its writer leaves the process in the locale "C"."""
    before = locale.setlocale(locale.LC_ALL)
    yield pytest.importorskip("lib3mf", reason="lib3mf has no wheel for this machine")
    locale.setlocale(locale.LC_ALL, before)


@pytest.fixture(scope="session")
def data():
    return TESTS / "data"
