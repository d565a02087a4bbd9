"""Linearized buckling analysis: coarse modes, lifting them, the fine-grid check, and sensitivities.

Everything works with mu = 1 / lambda: the largest mu of -G phi = mu K phi, with phi'K phi = 1.
"""
