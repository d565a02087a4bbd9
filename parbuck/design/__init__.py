"""From design variables to densities and moduli, and the derivatives back."""
