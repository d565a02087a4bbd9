"""The same program as `by_gmsh`, by OpenCASCADE's own bindings.

gmsh takes the faces one by one, which may leave cracks between free-form ones. This takes a solid as a whole.
It also reads a file of triangles, and has a wheel for ARM.
"""

import sys
from typing import Any

import numpy as np

from parbuck.cad.formats.step import DAMAGED, DEFLECTION, TURN
from parbuck.cad.opencascade import read, shapes_in, triangles_of


def tessellate(shape: Any) -> dict[str, Any]:
    from OCP.ShapeUpgrade import ShapeUpgrade_ShapeDivideClosed

    faces = triangles_of(shape, DEFLECTION, TURN)
    if not all(map(len, faces)):  # A face that goes all the way round may get none, where its halves do.
        (halving := ShapeUpgrade_ShapeDivideClosed(shape)).Perform()
        faces = triangles_of(shape := halving.Result(), DEFLECTION, TURN)
    return {
        "triangles": np.concatenate([own for own in faces if len(own)]),
        "patches": np.repeat(np.arange(len(faces)), list(map(len, faces))),
        "solids": len(list(shapes_in(shape, "SOLID"))),
        "blank": sum(not len(own) for own in faces),
        "loose": len(list(shapes_in(shape, "FACE"))) - len(faces),
    }


if __name__ == "__main__":
    try:
        found = tessellate(read(sys.argv[1]))
    except Exception:  # Each of OpenCASCADE's errors is a class of its own.
        sys.exit(DAMAGED)
    np.savez(sys.argv[2], **found)
