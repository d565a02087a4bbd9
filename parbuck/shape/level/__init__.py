"""The designed material as the positive part of a smooth field, on a lattice that is finer than the cells.

*True* lengths are in the shortest edge of a cell, from the domain's lowest corner.
"""
