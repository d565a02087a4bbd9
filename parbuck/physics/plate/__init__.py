"""A 2D part as a plate, which may buckle or vibrate out of its plane.

It is Reissner and Mindlin's, on the part's own splines. Its unknowns are the deflection and the shear
strains, so a thin one does not lock. It is solved directly on one rank, at ever finer resolutions. Arms tilt
with their regions, a remote mass has half its `inertia` about each axis in the plane, and a pressure keeps
its direction.
"""
