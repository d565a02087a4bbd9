"""The compiled loops, behind functions that check shapes. No MPI and no PETSc.

A *block* holds q vectors as an array (component, x, y[, z], q) of float32 or float64, with one layer of
ghost nodes on every side. q is 1 or a multiple of 8. Kernels read ghosts and write owned nodes.
Cell data has the same spatial extents: a cell is stored at its lowest corner.
"""
