"""The files of `parbuck init`: a copy of an example, or a first problem for the user's own body."""

from __future__ import annotations

import math
import os
import shutil
from pathlib import Path

import numpy as np
import tomli_w

from parbuck.errors import InputError
from parbuck.problem import Stl, examples
from parbuck.problem.units import SYSTEMS
from parbuck.storage import atomic

CELLS = 20_000  # within the body: a run takes minutes on a laptop
ACROSS, MOST_CELLS = 6, 1_500_000  # at least so many through its mean thickness, unless its box then has more
ROUND_SIZES = (1, 1.25, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10)
# Aluminium, in each system: the modulus, the density and a stress that is safe.
ALUMINIUM = {
    "mm-N-t": ("70000", "2.7e-9", "120"),
    "m-N-kg": ("70e9", "2700", "120e6"),
    "in-lbf-slinch": ("10.2e6", "2.53e-4", "17400"),
}
FIRST_PROBLEM = """\
# A first problem. Run `parbuck check` on it, and open the page that this writes. Click on the faces that are
# held or loaded, and paste the lines that the page gives at the end of this file.
{title}
units = "{system}"{doubt}

[domain]
{body}  # the room that the part may take
cell_size = {cell:g}  # Smaller cells allow thinner members, and take longer.

[material]  # aluminium
young = {young}
poisson = 0.33
density = {density}

[optimize]  # the lightest part that meets both limits
minimize = "volume"
max_stress = {stress}  # outside the [[solid]] regions, unless stress_in_solids = true
min_buckling = 3

"""


def copy_example(name: str, file: Path | None) -> list[Path]:
    known = examples()
    if (source := known.get(name.lower().removesuffix(".toml"))) is None:
        raise InputError(
            f"there is no example {name!r}; choose one of {', '.join(known)}, or name a STEP or mesh file"
        )
    file = _unused(file or Path(source.name))
    # An example's other files share its stem, and keep their names, since it refers to them.
    copies = {other: file.with_name(other.name) for other in source.parent.glob(f"{source.stem}.*")}
    copies[source] = file
    for original, copy in copies.items():
        if copy.exists() and (not copy.is_file() or copy.read_bytes() != original.read_bytes()):
            raise InputError(f"{copy} exists already; name another file")
    return [shutil.copyfile(original, copy) for original, copy in copies.items()]


def _unused(file: Path) -> Path:
    if not file.parent.is_dir():
        raise InputError(f"cannot write {file}: the folder {file.parent} does not exist")
    if file.exists():
        raise InputError(f"{file} exists already; name another file")
    return file


def write_first_problem(body: Path, file: Path | None) -> Path:
    """By default, in the working folder and under the body's name."""
    from parbuck.cad.files import read_solid
    from parbuck.cad.topology import normals
    from parbuck.geometry.regions.files import millimetres_of

    file = _unused(file or Path(f"{body.stem}.toml"))
    try:
        solid = read_solid(body)
    except InputError as error:
        raise InputError(f"{str(body)!r} {error}") from None
    stated = millimetres_of(Stl(file=body))
    system = next((name for name, own in SYSTEMS.items() if own.millimetres == stated), "mm-N-t")
    scale = (stated or 1.0) / (SYSTEMS[system].millimetres or 1.0)
    triangles = scale * (solid.vertices[solid.faces] - solid.bounds[0])
    areas, box = normals(triangles), scale * np.ptp(solid.bounds, axis=0)
    volume = abs(float(np.vdot(areas, triangles[:, 0]))) / 3
    thickness = 2 * volume / np.linalg.norm(areas, axis=1).sum()
    cell = max(min((volume / CELLS) ** (1 / 3), thickness / ACROSS), (box.prod() / MOST_CELLS) ** (1 / 3))
    name = Path(os.path.relpath(os.path.realpath(body), os.path.realpath(file.parent))).as_posix()
    young, density, stress = ALUMINIUM[system]
    try:
        text = FIRST_PROBLEM.format(
            title=f"title = {_quoted(body.stem)}",
            system=system,
            doubt="" if stated else "  # Its file states no unit, so check this.",
            body=f"body = {_quoted(name)}"
            if scale == 1
            else f"body = {{ file = {_quoted(name)}, scale = {scale:g} }}",
            cell=_round(min(cell, box.min())),
            young=young,
            density=density,
            stress=stress,
        ).encode()
    except UnicodeEncodeError:
        raise InputError(f"the name of {str(body)!r} is not UTF-8 text, as TOML needs; rename it") from None
    atomic.write_bytes(file, text)
    return file


def _quoted(text: str) -> str:
    return tomli_w.dumps({"key": text}).removeprefix("key = ").strip()


def _round(length: float) -> float:
    decade = 10.0 ** math.floor(math.log10(length))
    return decade * min(ROUND_SIZES, key=lambda own: abs(math.log(own * decade / length)))
