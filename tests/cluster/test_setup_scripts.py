"""`make setup` finds out what a system can do before it installs anything. Stand-ins note each call."""

import shutil
import subprocess
import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement

ROOT = Path(__file__).parents[2]
pytestmark = pytest.mark.skipif(not shutil.which("dpkg"), reason="dpkg compares the versions")


def set_up(folder, python=None, slepc=None, conda=None):
    """The status, the message and the calls, on a system with apt if it has a `python`."""
    scripts = {"id": "echo 1000", "dpkg-query": "exit 1", "sudo": 'echo "sudo $*" >> calls; exit 1'}
    if python:
        scripts["apt-get"] = "exit 1"
        scripts["apt-cache"] = (
            f'[ $2 = python3 ] && echo "  Candidate: {python}" || echo "  Candidate: {slepc}"'
        )
    if conda:
        scripts[conda] = f'echo "{conda} $*" >> calls; mkdir -p .venv/bin; cat "$8" >> calls'
    (tools := folder / "bin").mkdir()
    for name in ("dirname", "dpkg", "grep", "sed", "mktemp", "rm", "mkdir", "cat"):
        (tools / name).symlink_to(shutil.which(name))
    for name, text in scripts.items():
        (tools / name).write_text(f"#!/bin/sh\n{text}\n")
        (tools / name).chmod(0o755)
    (folder / "calls").touch()
    script = ROOT / "scripts" / "environment.sh"
    done = subprocess.run(
        [script], cwd=folder, env={"PATH": str(tools)}, capture_output=True, text=True, timeout=60
    )
    return done.returncode, done.stderr, (folder / "calls").read_text()


@pytest.mark.parametrize(
    ("python", "slepc", "cause"),
    [
        ("3.10.6-1~22.04", "3.15.1-2", "needs python3 3.11 or later, and this system has 3.10.6"),
        ("3.11.2-1", "3.17.0-1", "needs python3-slepc4py-real 3.18"),
        (None, None, "has no apt"),
    ],
)
def test_a_system_that_cannot_serve_is_left_alone(tmp_path, python, slepc, cause):
    status, said, calls = set_up(tmp_path, python, slepc)
    assert (status, calls) == (1, "") and cause in said and "Put micromamba, mamba or conda" in said


@pytest.mark.parametrize("program", ["micromamba", "conda"])
def test_it_then_takes_conda_forge(tmp_path, program):
    status, _, calls = set_up(tmp_path, "3.10.6", "3.15.1", program)
    assert status == 0 and calls.startswith(f"{program} env create") and "- slepc4py" in calls
    assert "sudo" not in calls and str(tmp_path) in (tmp_path / ".venv/bin/activate").read_text()


def test_a_system_that_serves_is_asked_for_its_packages(tmp_path):
    assert "apt-get install -y" in set_up(tmp_path, "3.13.5-1", "3.22.2-1")[2]


def test_arm_is_asked_for_no_wheel_that_it_lacks():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    wanted = map(Requirement, sum(project["optional-dependencies"].values(), project["dependencies"]))
    names = {
        own.name for own in wanted if not own.marker or own.marker.evaluate({"platform_machine": "aarch64"})
    }
    assert "cadquery-ocp-novtk" in names and not names & {"gmsh", "lib3mf"}
