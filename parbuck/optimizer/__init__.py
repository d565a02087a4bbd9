"""The method of moving asymptotes, and the strategies that steer it.

MMA is solved in its dual, by Newton steps whose only messages are sums over the constraints. Multipliers are
capped, so a limit that cannot be met is approached and then reported.

New buckling modes arise and close ones mix, so their gradients hold only for a short way. A step is therefore
asked to remove only a share of such a violation, unless the structure is giving way; and a step that
overshoots narrows the move limit, which widens again slowly.
"""
