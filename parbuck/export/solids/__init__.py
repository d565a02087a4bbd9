"""A part as a CAD solid: faces on planes, cylinders and splines, which share their edges.

Lengths are in the shortest edge of a cell, from the domain's lowest corner, until the file is written.
"""
