"""Finite elements: the cell matrices, K and G on every level, and the loads."""
