"""Cells of material on a grid, with no supports and no loads."""
