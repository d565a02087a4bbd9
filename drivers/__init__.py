"""Benchmarks and studies. Run them from the checkout, as in `python -m drivers.benchmark`."""
