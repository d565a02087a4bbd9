"""Operators on every level, and linear systems: the Cholesky solver, the cycle and conjugate gradients."""
