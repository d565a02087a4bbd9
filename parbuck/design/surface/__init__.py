"""The designed surface of the shape stage, over the ranks: how it starts, stays fair and moves."""
