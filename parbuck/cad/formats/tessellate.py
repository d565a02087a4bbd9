"""The program that `step` runs: tessellate.py STEP NPZ DEFLECTION. Its last line of errors is the cause."""

import sys

import numpy as np

TURN = 0.25  # radians between neighbouring facets at most, so that the smallest holes are round too
TRIANGLE = 2  # gmsh's number for that kind of element


def tessellate(path: str, deflection: float) -> tuple[np.ndarray, np.ndarray]:
    """(triangle, corner, axis) in millimetres, solid after solid; and the number of each one's face."""
    try:
        import gmsh
    except (ImportError, OSError) as error:
        sys.exit(f"gmsh does not load ({error}); docs/installing.md lists what it needs")
    gmsh.initialize(readConfigFiles=False)
    gmsh.option.setNumber("General.Terminal", 0)
    gmsh.option.setString("Geometry.OCCTargetUnit", "MM")
    try:
        gmsh.model.occ.importShapes(path)
        gmsh.model.occ.synchronize()
    except Exception:  # gmsh has no error type of its own.
        sys.exit("it is a damaged STEP file, or holds no shape")
    solids = [gmsh.model.getBoundary([solid], oriented=False) for solid in gmsh.model.getEntities(3)]
    faces = [face for solid in solids for face in solid] or gmsh.model.getEntities(2)
    if not faces:
        sys.exit("it holds no solid and no surface")
    low, high = np.reshape(gmsh.model.getBoundingBox(-1, -1), (2, 3))
    gmsh.option.setNumber("Mesh.StlLinearDeflectionRelative", 0)
    gmsh.option.setNumber("Mesh.StlLinearDeflection", deflection * (high - low).max())
    gmsh.option.setNumber("Mesh.StlAngularDeflection", TURN)
    gmsh.model.mesh.importStl()
    tags, coordinates, _ = gmsh.model.mesh.getNodes()
    points = np.zeros((int(tags.max()) + 1, 3))
    points[tags] = coordinates.reshape(-1, 3)
    corners = [gmsh.model.mesh.getElementsByType(TRIANGLE, tag)[1] for _, tag in faces]
    patches = np.repeat(np.arange(len(corners)), [len(own) // 3 for own in corners])
    return points[np.concatenate(corners).astype(int)].reshape(-1, 3, 3), patches


if __name__ == "__main__":
    triangles, patches = tessellate(sys.argv[1], float(sys.argv[3]))
    np.savez(sys.argv[2], triangles=triangles, patches=patches)
