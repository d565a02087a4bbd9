"""What the programs share that use OpenCASCADE's bindings. Each has a process of its own: see `child`."""

import sys
from collections.abc import Iterator
from typing import Any

import numpy as np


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


def triangles_of(shape: Any, deflection: float, turn: float) -> list[np.ndarray]:
    """(n, 3, 3) for each face, solid after solid. `deflection` is a share of the shape's longest side."""
    from OCP import Bnd, BRep, BRepBndLib, BRepMesh, TopAbs, TopLoc, TopoDS

    box, triangles = Bnd.Bnd_Box(), []
    BRepBndLib.BRepBndLib.AddOptimal_s(shape, box, True, False)
    size = np.subtract(box.CornerMax().Coord(), box.CornerMin().Coord()).max()
    BRepMesh.BRepMesh_IncrementalMesh(shape, deflection * size, False, turn)
    for face in (
        own for solid in list(shapes_in(shape, "SOLID")) or [shape] for own in shapes_in(solid, "FACE")
    ):
        mesh = BRep.BRep_Tool.Triangulation_s(TopoDS.TopoDS.Face(face), place := TopLoc.TopLoc_Location())
        if mesh is None or not mesh.NbTriangles():
            triangles.append(np.empty((0, 3, 3)))
            continue
        move = place.Transformation()
        points = np.array([mesh.Node(k + 1).Transformed(move).Coord() for k in range(mesh.NbNodes())])
        corners = np.array([mesh.Triangle(k + 1).Get() for k in range(mesh.NbTriangles())]) - 1
        triangles.append(points[corners[:, :: -1 if face.Orientation() == TopAbs.TopAbs_REVERSED else 1]])
    return triangles
