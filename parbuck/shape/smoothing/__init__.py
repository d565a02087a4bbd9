"""The smooth surface of a design that has only cells: gray ones, or a part of whole cells."""
