"""A part as a CAD solid: faces on planes, cylinders and splines, which share their edges.

Lengths are in the shortest edge of a cell, from the domain's lowest corner, until the file is written.

Triangles on the user's faces are marked as such. The rest is split into Voronoi cells, by a distance that
counts the surface's turns, until each is a height field over some plane, and gets a spline by least squares.
Borders and patches are then drawn to each other. That needs no boolean of curved faces, which is where CAD
kernels fail on such shapes.
"""
