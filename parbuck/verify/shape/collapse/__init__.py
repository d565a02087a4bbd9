"""The nonlinear check of a part with imperfections."""
