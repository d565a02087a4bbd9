"""The responses of a smooth shape, with gradients by the moves of its surface.

Such a gradient is what a unit of new volume at a point adds, times the point's area. So each formula is that
of the same response for cells, with the modulus in the place of its slope.
"""
