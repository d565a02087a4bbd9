"""The compiled loops, behind functions that check shapes. No MPI and no PETSc.

A *block* holds q vectors as an array (component, x, y[, z], q) of float32 or float64, with one layer of
ghost nodes on every side. q is 1 or a multiple of 8. Kernels read ghosts and write owned nodes.
Cell data has the same spatial extents: a cell is stored at its lowest corner.

After sums and differences over a cell's corners (a Walsh-Hadamard transform), its stiffness matrix has 45
nonzeros of 576, or 10 of 64 in 2D. A product with K or G is one pass over memory in that basis, with the
smoother's update fused in. It is bound by instructions, about 200 a cell: in 3D, tiling for the cache and
wider lanes each gain under a tenth.
"""
