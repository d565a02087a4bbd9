"""The manual strategy. `strategy.py` is the way in.

While the schedules run, wide moves find better designs, so the move limit narrows only once they have ended,
or after a large overshoot that could remove the whole structure.

Lifted factors are upper bounds, so a design that settles on one would miss its limit. Near the limit, steps
therefore refine their modes further. No refinement finds a mode that the level does not see at all, such as
the warping of a thin plate, so `late_checks.py` adds the fine grid's own. They stay in all later steps, or a
mended member would be thinned again.

A surface that is compressed by a good part of the modulus ripples, in modes on both sides of the rule for
point modes, and a few steps turn one kind into the other. So near a structural ripple, large point modes join
too. A ripple can still move out of their reach, which only the next check shows.
"""
