"""The rules of manufacture, a file each. `rule.py` says what they have in common.

In a layout, each is a map between the filter and the projection. The maps take smooth least and largest
values, so a cut at any level keeps the rule, or nearly. What it still breaks is mended by adding cells, and
the cut is placed so that the mended part keeps to the volume. A shape's level is brought back to each rule in
every step, by `design/surface/rules.py`.
"""
