"""Whole jobs, from a problem to a result and its files. The API and the commands both call these."""
