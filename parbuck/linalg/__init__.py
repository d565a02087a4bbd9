"""Operators on every level, and linear systems: the Cholesky solver, the cycle and conjugate gradients.

The fine K and G are never assembled. CG runs on a block of right-hand sides, which share every pass over
memory and every message, but keep their own step lengths. It stops when Arioli's estimate of the error's
energy meets the tolerance in every column, and starts from the best combination of the last step's solutions.

The preconditioner is a V-cycle on Galerkin products, with two Jacobi steps at Chebyshev weights on each side
and a Cholesky solver at the bottom. In 3D it smooths level 2 with cells of the mean modulus, at a fifth of
the stencil's cost; members one cell thick then take up to 45 % more cycles.

Memory traffic sets the speed, so the cycle runs in single precision, as do modes and adjoints at tolerances
of 1e-4 or looser. An estimate of K's condition turns that off where rounding would show, as in a slender
column.
"""
