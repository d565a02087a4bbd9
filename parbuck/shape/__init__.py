"""The smooth solid of a design, cut by the room and joined to the solids as they are drawn.

It imports no MPI: collective routines are given a communicator.
"""
