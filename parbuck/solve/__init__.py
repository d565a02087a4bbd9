"""Linear solvers: the coarse factor, the multigrid cycle and conjugate gradients."""
