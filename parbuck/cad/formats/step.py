"""STEP files, through gmsh."""

import importlib.util
import re
import tempfile
from contextlib import suppress
from pathlib import Path

import numpy as np

from parbuck.cad.child import run_script
from parbuck.cad.soup import Soup, require_few
from parbuck.cad.topology import is_closed
from parbuck.errors import InputError

# How far a triangle may lie from the true surface, over the body's longest side: a hundredth of a cell
# where 200 cells span that side.
DEFLECTION = 5e-5
MAX_STEP_BYTES = 10**8
MILLIMETRES = {
    "micrometre": 1e-3,
    "millimetre": 1.0,
    "centimetre": 10.0,
    "decimetre": 100.0,
    "metre": 1e3,
    "kilometre": 1e6,
    "inch": 25.4,
    "foot": 304.8,
}
SYNONYMS = {"mm": "millimetre", "cm": "centimetre", "m": "metre", "in": "inch", "ft": "foot", "feet": "foot"}


def read_step(raw: bytes) -> Soup:
    """The solids of a file, in the file's own units."""
    if len(raw) > MAX_STEP_BYTES:
        raise InputError(
            f"has {len(raw) / 1e6:,.0f} MB, and the limit for STEP is {MAX_STEP_BYTES / 1e6:,.0f} MB; save "
            "the one body alone, or as STL"
        )
    if (start := raw.find(b"ISO-10303-21", 0, 4096)) < 0:
        raise InputError("cannot be read: it is not a STEP file")
    if b"END-ISO-10303-21" not in raw:
        raise InputError("cannot be read: it is cut short; save or copy it again")
    if importlib.util.find_spec("gmsh") is None:
        raise InputError(
            'is a STEP file, which needs gmsh: run pip install ".[cad]" in your clone of parbuck, or save '
            "the body as STL"
        )
    (triangles, patches), units = _tessellate(raw[start:]), _length_unit(raw)
    require_few(len(triangles))
    # OpenCASCADE converts every file to millimetres.
    return Soup(triangles / MILLIMETRES[units], units, patches)


def _length_unit(raw: bytes) -> str:
    """The unit of the file's first geometric context; millimetres if that is none that we know."""
    context = re.search(rb"GLOBAL_UNIT_ASSIGNED_CONTEXT\s*\(\s*\(([^)]*)", raw)
    for reference in re.findall(rb"#\d+", context[1]) if context else ():
        entity = re.search(reference + rb"\s*=([^;]*LENGTH_UNIT[^;]*)", raw)
        pattern = rb"CONVERSION_BASED_UNIT\s*\(\s*'([^']*)'|SI_UNIT\s*\(([^)]*)"
        if entity and (unit := re.search(pattern, entity[1])):
            name = re.sub(rb"[^a-z]", b"", (unit[1] or unit[2] or b"").lower()).decode()
            name = SYNONYMS.get(name, name.replace("meter", "metre"))
            if name in MILLIMETRES:
                return name
    return "millimetre"


def _tessellate(raw: bytes) -> tuple[np.ndarray, np.ndarray]:
    """By gmsh. If that leaves cracks, OpenCASCADE's own bindings get a try, where they are installed."""
    found = _tessellated(raw, "tessellate.py")
    if not is_closed(found[0]) and importlib.util.find_spec("OCP"):
        with suppress(InputError):
            return own if is_closed((own := _tessellated(raw, "tessellate_whole.py"))[0]) else found
    return found


def _tessellated(raw: bytes, program: str) -> tuple[np.ndarray, np.ndarray]:
    script = Path(__file__).with_name(program)
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "body.step").write_bytes(raw)
        # Detached, so that a signal to stop the run is not taken as a damaged file.
        cause = run_script(script, ["body.step", "faces.npz", repr(DEFLECTION)], folder, detached=True)
        if cause is not None:
            raise InputError(f"cannot be read: {cause or 'gmsh crashed'}")
        with np.load(Path(folder, "faces.npz")) as found:
            return found["triangles"], found["patches"]
