"""A smooth shape as an elastic body: quadratic B-splines on the pieces into which a grid cuts it.

- The solid is a polyhedron. Each piece gets its moments up to degree 6 along each axis, from the divergence
  theorem, and K, G and M follow from those.
- Slivers are held by 1e-6 of the stiffness of the rest of their cell. More would stiffen thin members, which
  is unsafe.
- A held volume, and a solid of another modulus, get splines of their own that springs tie to the rest, since
  the strain jumps there.
- Splines nest under halving, so coarse operators are Galerkin products. Those that barely touch the solid are
  nearly dependent, so the smoother is an incomplete block Cholesky factorization.
- Modes start from those of the last step or resolution. Now and then a search looks anew for local ones.

In a step, each rank makes and mounts its own portion of the solid, so two ranks may split a wall into
different triangles. Nothing is therefore matched by its vertices: a piece is found by its centroid, and a
lump by points within it. In a check, rank 0 makes the solid that is exported, and sends each rank the
triangles near its cells.
"""
