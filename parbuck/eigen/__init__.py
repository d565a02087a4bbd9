"""The largest eigenvalues mu of a pencil A x = mu B x, from a coarse multigrid level. It knows no physics.

`multilevel.py` is the way in. Vectors are scaled to x'B x = 1.

One factorization B = L L' serves the cycle and the eigensolver. SLEPc's Krylov-Schur runs on inv(L) A
inv(L'), on the ranks that hold L. A design changes little in a step, so block Lanczos first refines the last
step's modes. A warm start could lack a new mode, or half of a repeated pair, so a search from a random vector
must then find nothing that belongs among them. Where tension hides the positive end of the spectrum, a
shifted matrix is factorized instead. Where close modes stall the restarts, the Krylov space grows.

Levels that are too large to factorize are searched by LOBPCG with the cycle. It starts from the lifted modes,
and from noise that is loudest where A is large beside B, which grows into the local modes that no coarse
level sees. It ends when the wanted modes have converged, and the next four have too or are shown to lie above
them. A wide search sets converged modes aside, and tests all together in the end. One that stalls is repeated
with a finer direct level.
"""
