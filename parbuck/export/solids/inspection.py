"""The program that `step_file` runs: inspection.py STEP JSON. Its last line of errors is the cause.

It reads a file as a CAD program would, and notes OpenCASCADE's view of it. Lengths are in millimetres.
"""

import json
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any


def shapes_in(shape: Any, kind: str) -> Iterator[Any]:
    from OCP import TopAbs, TopExp

    explorer = TopExp.TopExp_Explorer(shape, getattr(TopAbs, f"TopAbs_{kind}"))
    while explorer.More():
        yield explorer.Current()
        explorer.Next()


def read(path: str) -> Any:
    try:
        from OCP.STEPControl import STEPControl_Reader
    except (ImportError, OSError) as error:
        sys.exit(f"OpenCASCADE does not load ({error}); docs/installing.md lists what it needs")
    reader = STEPControl_Reader()
    reader.ReadFile(path)
    reader.TransferRoots()
    return reader.OneShape()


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
    Path(sys.argv[2]).write_text(json.dumps(figures(read(sys.argv[1]))))
