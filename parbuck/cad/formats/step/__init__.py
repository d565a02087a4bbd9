"""STEP files. OpenCASCADE turns them into triangles, through gmsh or through its own bindings."""

# How far a triangle may lie from the true surface, over the body's longest side: a hundredth of a cell
# where 200 cells span that side.
DEFLECTION = 5e-5
TURN = 0.25  # radians between neighbouring facets at most, so that the smallest holes are round too
DAMAGED = "it is a damaged STEP file, or holds no solid and no surface"
