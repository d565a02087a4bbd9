"""The optimization problem, the method of moving asymptotes, and the loop."""
