"""The distributed grid: its levels, halos and blocks of vectors."""
