"""Maps from the design variables to densities, each beside its derivative."""
