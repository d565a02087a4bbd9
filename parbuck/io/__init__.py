"""Files: designs, checkpoints, histories, pictures, exports and the report."""
