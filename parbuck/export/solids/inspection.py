"""The program that `step_file` runs: inspection.py STEP JSON. Its last line of errors is the cause.

It reads a file as a CAD program would, and notes OpenCASCADE's view of it. Lengths are in millimetres.
"""

import json
import sys
from pathlib import Path
from typing import Any

import numpy as np

from parbuck.cad.formats.step import DEFLECTION, TURN
from parbuck.cad.opencascade import read, shapes_in, triangles_of
from parbuck.cad.topology import is_closed


def figures(shape: Any) -> dict[str, Any]:
    from OCP import BRepCheck, BRepGProp, GProp, ShapeAnalysis

    BRepGProp.BRepGProp.VolumeProperties_s(shape, integrals := GProp.GProp_GProps())
    return {
        "valid": BRepCheck.BRepCheck_Analyzer(shape).IsValid(),
        "solids": len(list(shapes_in(shape, "SOLID"))),
        "faces": len(list(shapes_in(shape, "FACE"))),
        "volume": integrals.Mass(),
        "tolerance": ShapeAnalysis.ShapeAnalysis_ShapeTolerance().Tolerance(shape, 1),
    }


if __name__ == "__main__":
    found = figures(solid := read(sys.argv[1]))
    found["watertight"] = found["valid"] and is_closed(np.concatenate(triangles_of(solid, DEFLECTION, TURN)))
    Path(sys.argv[2]).write_text(json.dumps(found))
