"""The constants that the automatic strategy's files share. A surface's form has its own in `shape/level/`."""

# The layout
LAYOUT_STEPS = 70
PENALTIES = 2.0, 4.0  # at its start and its end. At 3, a gray core still beats real braces.
LATTICE_PENALTIES = 1.0, 5.5  # for the largest load factor, whose braces grow slowly out of a gray web
BETAS = 2.0, 12.0  # of the projection
SOFT = 0.4  # the share of the steps after which that starts to rise, and the next two with it
EROSION = 0.02  # limits see a design that is cut so much higher: a faint brace carries nothing, but costs
FAINT = 0.2  # the density below which cells are faded out, and cannot buckle
LAYOUT_MOVE = 0.1
OPTIMISM = 0.85  # for the least volume: the share of the gain from sharpening that the limits count on
SHED = 0.06  # and the most of the volume that a step sheds: gradients see only the weakest places

# Both stages
REACH = 4.0  # no aim is more than so many times from what a design has, or from its limit
CROWDED, MOST_MODES = 1.2, 24  # more modes are constrained while the last is within this factor of the limit
PRICE = 3.0  # the most that meeting a limit may cost at first, in shares of the objective

# The shape
MOVE = 0.18  # of a member's radius: a whole move of its surface. With no stress near its limit, twice that.
GAIN = 0.003  # of the objective, in such a step: less is not worth going on for
DECLINE = 0.75  # of the move, after a step that gained less. Twice, after one that changed next to nothing.
ROUND = 6  # half the steps before moves decline; declines to a check; checks of moves; failed prunings
IDLE = 0.35  # a thin member that gains less than this share of its cost is tried without
MARGIN = 0.003  # by which the steps aim within a limit

# The aims that stand for `min_collapse`
COLLAPSE_BAND = 0.045  # the part is to collapse no further above it
INTERACTION = 2.0  # the first load factor over it, if the part yields: a strut at 1 would lose 30 %
