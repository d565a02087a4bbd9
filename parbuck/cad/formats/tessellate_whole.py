"""The same program as `tessellate`, by OpenCASCADE's own bindings.

gmsh takes the faces one by one, which may leave cracks between free-form ones. This takes a solid as a whole.
"""

import sys

import numpy as np

from parbuck.cad.formats.tessellate import TURN
from parbuck.cad.opencascade import read, triangles_of

if __name__ == "__main__":
    triangles, patches = triangles_of(read(sys.argv[1]), float(sys.argv[3]), TURN)
    np.savez(sys.argv[2], triangles=triangles, patches=patches)
