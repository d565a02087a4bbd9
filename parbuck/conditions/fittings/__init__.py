"""What a table adds to K, G and M at its points, and does at large deformations. `fitting.py` says how."""
