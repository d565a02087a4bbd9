"""The largest eigenvalues mu of a pencil A x = mu B x, from a coarse multigrid level. It knows no physics.

`multilevel.py` is the way in. Vectors are scaled to x'B x = 1.
"""
