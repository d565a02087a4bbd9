"""The distributed grid: its levels, halos and blocks of vectors.

A DMDA splits the nodes along every axis, and a rank owns the cells whose lowest corner it owns. Halos are
filled in place, axis by axis, since the DMDA's own scatter would copy the whole block. Where a cell count is
odd, the coarser grid overhangs the finer one, with no stiffness there. A coarse unknown is fixed where the
fine one under it is, so the prolongation has full rank.

A shape's DMDA has a point for each *brick* of cells, and is split so that each rank gets as much material.
Its functions are stacked in blocks too, and its matrices are sparse, so nothing grows with the box.
"""
