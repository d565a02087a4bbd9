"""Installs parbuck into the running environment, on top of the system's NumPy, MPI, PETSc and HDF5.

pip would replace those: it does not recognise Debian's h5py, and it takes the newest NumPy, which
Debian's petsc4py cannot import. The arguments name extras, such as `test`.
"""

import platform
import re
import subprocess
import sys
import tomllib
from importlib import import_module, invalidate_caches
from importlib.util import find_spec
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
BUILT = Path(sys.prefix, "parbuck-built")
FROM_THE_SYSTEM = {"h5py", "mpi4py", "petsc4py", "slepc4py"}
WITHOUT_WHEEL = {
    "gmsh": ({"cad", "test"}, "so without `--mesh tets` and its tests; conda-forge has it"),
    "lib3mf": ({"test"}, "and skipping the tests that compare 3MF files with it"),
}


def pip_install(*arguments: str) -> None:
    subprocess.run([sys.executable, "-m", "pip", "install", "--quiet", *arguments], check=True)


def is_built() -> bool:
    """Whether this environment has installed today's kernels, so that another extra need not compile them."""
    sources = [ROOT / "pyproject.toml", ROOT / "setup.py", *ROOT.glob("parbuck/kernels/src/*")]
    has_kernels = BUILT.exists() and any(ROOT.glob("parbuck/kernels/*.so"))
    return has_kernels and all(own.stat().st_mtime < BUILT.stat().st_mtime for own in sources)


def main(extras: list[str]) -> None:
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    wanted = sum((project["optional-dependencies"][extra] for extra in extras), project["dependencies"])
    held = [f"{name}=={import_module(name).__version__}" for name in ("numpy", "scipy")]
    pip_install(*held, *(r for r in wanted if re.split(r"[^\w-]", r)[0] not in FROM_THE_SYSTEM))
    invalidate_caches()
    for module, (extra_names, lost) in WITHOUT_WHEEL.items():
        if set(extras) & extra_names and find_spec(module) is None:
            print(f"{module} has no wheel for {platform.machine()}. Going on without it, {lost}.")
    if not is_built():
        print("Compiling the kernels, which takes a few minutes")
        pip_install("--no-deps", "--editable", str(ROOT))
        BUILT.touch()


if __name__ == "__main__":
    main(sys.argv[1:])
