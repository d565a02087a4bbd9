"""The files of a run: designs, checkpoints, histories and their folder."""
