"""Elements, loads and supports; the equilibrium of a design, and its buckling modes."""
