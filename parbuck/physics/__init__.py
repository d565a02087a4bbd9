"""Bodies of cells and of splines on their supports: equilibrium, buckling, vibration and collapse."""
