"""Runs a script that uses gmsh or OpenCASCADE in a process of its own.

gmsh sets signal handlers and the locale, brings its own PETSc, and its OpenCASCADE prints to standard output
and may crash on a damaged file.
"""

import os
import subprocess
import sys
from pathlib import Path

LAUNCHERS = ("OMPI_", "PMI_", "PMIX_", "PETSC_")  # prefixes of variables that would make it join the job


def run_script(
    script: Path, arguments: list[str], folder: str, detached: bool = False, seconds: float | None = None
) -> str | None:
    """None if it succeeds, or else the last line of its errors. A `detached` one gets none of our signals.

    Raises subprocess.TimeoutExpired after so many `seconds`.
    """
    environment = {name: value for name, value in os.environ.items() if not name.startswith(LAUNCHERS)}
    environment["PYTHONPATH"] = os.pathsep.join(str(Path(entry).absolute()) for entry in sys.path)
    done = subprocess.run(
        [sys.executable, "-P", str(script), *arguments],
        cwd=folder,
        env=environment,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        start_new_session=detached,
        timeout=seconds,
    )
    return done.stderr.decode(errors="replace").strip().rpartition("\n")[2][:200] if done.returncode else None
