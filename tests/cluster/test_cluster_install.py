"""Installs the last commit with pip, outside the checkout, and runs the main job. This needs PyPI."""

import subprocess
import sys

import pytest
from cluster_jobs import HERE, clean_environment
from commands import ended, history, sets, summary

pytestmark = pytest.mark.slow
URL = HERE.parents[1].as_uri()


@pytest.mark.parametrize("route", ["wheel", "git"])
def test_pip_installs_the_kernels_and_examples(tmp_path, route):
    env = clean_environment() | {"PYTHONPATH": ""}

    def call(*words):
        done = subprocess.run(words, cwd=tmp_path, env=env, capture_output=True, text=True, timeout=1800)
        return ended(done, 0).stdout

    python, parbuck = tmp_path / "venv/bin/python", tmp_path / "venv/bin/parbuck"
    call(sys.executable, "-m", "venv", "--system-site-packages", "venv")
    # Debian's petsc4py needs the NumPy that it was built with.
    numpy = "numpy==" + call(python, "-c", "import numpy; print(numpy.__version__)").strip()
    if route == "wheel":
        call("git", "clone", URL, "source")
        call(python, "-m", "pip", "install", "build")
        call(python, "-m", "build", "--outdir", "dist", "source")  # the sdist, and from that the wheel
        (tmp_path / "source").rename(tmp_path / "gone")
        call(python, "-m", "pip", "install", numpy, *tmp_path.glob("dist/*.whl"))
    else:
        call(python, "-m", "pip", "install", numpy, f"git+{URL}")
    assert call(python, "-c", "import parbuck; print(parbuck.__file__)").startswith(str(tmp_path / "venv"))

    for steps, ranks in ((2, "2"), (3, "3")):
        words = ["--out", "out", "--resume", *sets(optimize__steps=steps)]
        call("mpiexec", "-n", ranks, python, "-m", "parbuck.run", *words)
    assert len(history(tmp_path / "out")["step"]) == 3 and summary(tmp_path / "out")["verified_load_factors"]
    assert (tmp_path / "out" / "report.html").exists()
    call(parbuck, "init", "bracket")
    call(parbuck, "check", "bracket.toml")
