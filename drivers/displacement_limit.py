"""A constraint of one's own: the lightest 2D cantilever whose tip sinks by no more than a given length.

    mpiexec -n 2 python -m drivers.displacement_limit

It takes about half a minute.
"""

import numpy as np

import parbuck

LENGTH, HEIGHT, MOST_SAG = 2.0, 1.0, 0.08


def tip_sag(design: parbuck.Iterate) -> tuple[float, np.ndarray]:
    """sag / MOST_SAG - 1, and its gradient, for the upper corner of the free end."""
    x, y = design.nodes
    weights = np.zeros_like(design.displacement())
    weights[1] = -1.0 * (np.isclose(x, LENGTH) & np.isclose(y, HEIGHT))
    sag, gradient = design.response(weights)
    return sag / MOST_SAG - 1, gradient / MOST_SAG


def cantilever(cells: int = 120, steps: int = 120) -> parbuck.Problem:
    return parbuck.Problem.from_dict(
        {
            "domain": {"size": [LENGTH, HEIGHT], "cells": [cells, cells // 2]},
            "material": {"young": 1.0, "poisson": 0.3},
            "support": [{"x": 0, "fix": "xy"}],
            "load": [{"x": LENGTH, "y": [0.9, 1.0], "force": [0, -1e-3]}],
            "solid": [{"x": [1.9, 2.0], "y": [0.9, 1.0]}],
            "design": {"filter_radius": 4.5 / cells, "beta": 4},
            "buckling": {"modes": 8, "constrained": 6},
            "optimize": {"minimize": "volume", "min_buckling": 5.0, "steps": steps},
        }
    )


def show(design: parbuck.Iterate) -> None:
    if design.comm.rank == 0 and design.step % 10 == 0:
        print(f"step {design.step}: volume fraction {design.volume_fraction:.3f}")


if __name__ == "__main__":
    result = parbuck.optimize(cantilever(), constraints={"tip sag": tip_sag}, callback=show, out=True)
    if result.box[0].start == result.box[1].start == 0:
        print(*result.summary["messages"], f"Results are in {result.folder}", sep="\n")
