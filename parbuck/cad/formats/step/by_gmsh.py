"""A program: by_gmsh.py STEP NPZ stores a `reader.Tessellation`. Its last line of errors is the cause."""

import sys
from contextlib import suppress
from typing import Any

import numpy as np

from parbuck.cad.formats.step import DAMAGED, DEFLECTION, TURN

TRIANGLE = 2  # gmsh's number for that kind of element
MOST_GLUED = 30  # solids, since the work grows with their square


def tessellate(gmsh: Any, path: str) -> dict[str, Any]:
    gmsh.initialize(readConfigFiles=False)
    gmsh.option.setNumber("General.Terminal", 0)
    gmsh.option.setString("Geometry.OCCTargetUnit", "MM")
    solids = _load(gmsh, path)
    faces = [face for solid in solids for _, face in gmsh.model.getBoundary([solid], oriented=False)]
    every = [face for _, face in gmsh.model.getEntities(2)]
    faces = faces or every
    low, high = np.reshape(gmsh.model.getBoundingBox(-1, -1), (2, 3))
    gmsh.option.setNumber("Mesh.StlLinearDeflectionRelative", 0)
    gmsh.option.setNumber("Mesh.StlLinearDeflection", DEFLECTION * (high - low).max())
    gmsh.option.setNumber("Mesh.StlAngularDeflection", TURN)
    gmsh.model.mesh.importStl()
    tags, coordinates, _ = gmsh.model.mesh.getNodes()
    points = np.zeros((int(tags.max()) + 1, 3))
    points[tags] = coordinates.reshape(-1, 3)
    corners, seen = [], set()
    for face in faces:  # One that two solids share points away from the first.
        own = gmsh.model.mesh.getElementsByType(TRIANGLE, face)[1].reshape(-1, 3)
        corners.append(own[:, ::-1] if face in seen else own)
        seen.add(face)
    return {
        "triangles": points[np.concatenate(corners).astype(int)],
        "patches": np.repeat(np.arange(len(corners)), list(map(len, corners))),
        "solids": len(solids),
        "blank": sum(not len(own) for own in corners),
        "loose": len(set(every) - seen),
    }


def _load(gmsh: Any, path: str) -> list[tuple[int, int]]:
    """The solids. Where they touch they share a face, so that no gap opens between their triangles."""
    shapes = gmsh.model.occ
    shapes.importShapes(path, highestDimOnly=False)
    if 1 < len(solids := shapes.getEntities(3)) <= MOST_GLUED:
        with suppress(Exception):
            if all(len(pieces) == 1 for pieces in shapes.fragment(solids, [])[1]):
                shapes.synchronize()
                return gmsh.model.getEntities(3)
        gmsh.clear()  # Some overlap, and have been cut up.
        shapes.importShapes(path, highestDimOnly=False)
    shapes.synchronize()
    return gmsh.model.getEntities(3)


if __name__ == "__main__":
    try:
        import gmsh
    except (ImportError, OSError) as error:
        sys.exit(f"gmsh does not load ({error}); docs/installing.md lists what it needs")
    try:
        found = tessellate(gmsh, sys.argv[1])
    except Exception:  # gmsh has no error type of its own.
        sys.exit(DAMAGED)
    np.savez(sys.argv[2], **found)
