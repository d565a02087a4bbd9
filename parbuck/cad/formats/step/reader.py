"""The solids of a STEP file, as triangles in its own unit."""

import codecs
import importlib.util
import tempfile
from pathlib import Path
from subprocess import TimeoutExpired
from typing import NamedTuple

import numpy as np

from parbuck.cad.child import run_script
from parbuck.cad.formats.step.entities import Entities
from parbuck.cad.soup import MILLIMETRES, Soup, counted, require_few
from parbuck.cad.topology import is_closed
from parbuck.errors import InputError

MAX_STEP_BYTES = 10**8
# OpenCASCADE may work on a damaged file for ever. A sound one takes it a few seconds for each MB.
SECONDS, SECONDS_PER_MB = 40, 120
# By the module that it needs, each program in the order of its turn. gmsh starts five times as fast.
PROGRAMS = {"gmsh": "by_gmsh.py", "OCP": "by_ocp.py"}


class Tessellation(NamedTuple):
    """What each of the `PROGRAMS` stores."""

    triangles: np.ndarray  # (triangle, corner, axis) in millimetres, facing outward, solid after solid
    patches: np.ndarray  # the number of each one's face
    solids: np.ndarray  # how many it found, as are the next two
    blank: np.ndarray  # faces that got no triangle
    loose: np.ndarray  # faces beside the solids, which are of none


def read_step(raw: bytes) -> Soup:
    if len(raw) > MAX_STEP_BYTES:
        raise InputError(
            f"has {len(raw) / 1e6:,.0f} MB, and the limit for STEP is {MAX_STEP_BYTES / 1e6:,.0f} MB; save "
            "the one body alone, or as STL"
        )
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        raw = raw.decode("utf-16", "replace").encode()
    if (start := raw.find(b"ISO-10303-21", 0, 4096)) < 0:
        raise InputError("cannot be read: it is not a STEP file")
    if b"END-ISO-10303-21" not in raw:
        raise InputError("cannot be read: it is cut short; save or copy it again")
    entities = Entities(raw := raw[start:])
    omissions = []
    if names := entities.other_files():
        omissions.append(
            f"is an assembly with parts in {counted(len(names), 'other file')}, such as {names[0]!r}, and "
            "those are not read; save it as one file"
        )
        if not entities.solids():
            raise InputError(omissions[0])
    found, units = _tessellation(raw, entities), entities.unit()
    require_few(len(found.triangles))
    if found.solids < entities.solids():
        omissions.append(
            f"has {counted(entities.solids(), 'solid')}, of which OpenCASCADE reads {found.solids} as such; "
            "see that none is missing"
        )
    if found.blank:
        omissions.append(
            f"has {counted(int(found.blank), 'face')} that OpenCASCADE cannot turn into triangles"
        )
    if found.loose:
        omissions.append(
            f"has {counted(int(found.loose), 'face')} outside any solid; only the solids are read"
        )
    return Soup(found.triangles / MILLIMETRES[units], units, found.patches, True, tuple(omissions))


def _tessellation(raw: bytes, entities: Entities) -> Tessellation:
    """The first that is closed and has every face; or else the first of any kind, which may be mended."""
    is_exact = not entities.is_tessellated()
    usable = [name for name in PROGRAMS if importlib.util.find_spec(name)]
    usable = usable if is_exact else usable[::-1]  # gmsh crashes on a file that holds triangles alone.
    if not usable:
        raise InputError(
            'is a STEP file, which needs gmsh: run pip install ".[cad]" in your clone of parbuck, or save '
            "the body as STL"
        )
    results, causes = [], []
    for name in usable:
        try:
            results.append(found := _run(raw, PROGRAMS[name]))
        except InputError as error:
            causes.append(str(error))
        except TimeoutExpired as error:
            causes.append(
                f"it is probably damaged, since OpenCASCADE is not done after {error.timeout:.0f} s"
            )
            break
        else:
            if not found.blank and is_closed(found.triangles):
                return found
    if results:
        return results[0]
    cause = (
        causes[0] if is_exact else "it holds triangles in place of exact faces; save it with those, or as STL"
    )
    raise InputError(f"cannot be read: {cause}")


def _run(raw: bytes, program: str) -> Tessellation:
    script, seconds = Path(__file__).with_name(program), SECONDS + SECONDS_PER_MB * len(raw) / 1e6
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "body.step").write_bytes(raw)
        # Detached, so that a signal to stop the run is not taken as a damaged file.
        cause = run_script(script, ["body.step", "faces.npz"], folder, detached=True, seconds=seconds)
        if cause is not None:
            raise InputError(cause or "it is a damaged STEP file, on which OpenCASCADE crashes")
        with np.load(Path(folder, "faces.npz")) as found:
            return Tessellation(**found)
