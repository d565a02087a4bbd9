"""Small problems with each kind of support and load, and what a solver finds for them."""

from types import SimpleNamespace

import numpy as np

from parbuck.physics.buckling import ModeFinder
from parbuck.physics.loads import Loading, loadings
from parbuck.physics.statics import Statics
from parbuck.problem import Problem
from parbuck.verify.results import reactions

E = 1000.0


def problem_of(size, cells, **tables):
    domain = {"size": size, "cells": cells} | tables.pop("domain", {})
    material = {"young": E, "poisson": 0.3} | tables.pop("material", {})
    return Problem.from_dict({"domain": domain, "material": material, "buckling": {"modes": 2}} | tables)


def disc(x, y, radius):
    return {"sphere": {"center": [x, y], "radius": radius}}


def rod(start, end, radius):
    return {"cylinder": {"start": start, "end": end, "radius": radius}}


def gauge(direction, **region):
    return region | {"direction": direction, "max": 1}


def solved(comm, problem, buckling=False):
    """The solid's figures: `gauges` under the first case, and the lowest of `factors` for each loading."""
    with Statics(problem, comm) as statics:
        model, grid = statics.model, statics.model.grid
        state = statics.solve(1.0 * model.bounds.room, 1.0, 1e-8)
        u = state.displacement(Loading(0))[grid.owned][..., 0] * model.units.displacement
        finder = ModeFinder(model, statics.plan)
        found = [finder.exact(state, own, 2) for own in loadings(problem)] if buckling else []
        return SimpleNamespace(
            gauges=grid.total([np.vdot(weights, u) for weights in model.setup.gauges]),
            compliances=state.compliances,
            reactions={case: np.array(forces) for case, forces in reactions(state)[0].items()},
            factors=[modes.factors[0] if len(modes) else np.inf for modes in found],
            cycles=statics.timers.counts["displacement_cycles"],
        )


def mast(constant, height=20.0, **tables):
    """Steel, 0.1 x 0.1, under its own weight and 1000 on its tip."""
    return problem_of(
        [0.1, height],
        [2, 100],
        domain={"thickness": 0.1},
        material={"young": 2.1e11, "density": 7850},
        support=[{"y": 0, "fix": "xy"}],
        load=[{"y": height, "force": [0, -1000]}, {"gravity": [0, -9.81], "constant": constant}],
        **tables,
    )


def propped_bar(dim, centre=(1.03, 0.96), hole=True):
    """A stiff bar on a pin that is not aligned with the grid, with a spring of 0.001 across its end at 10."""
    (x, y), zero = centre, [0] * (dim - 2)
    bore = disc(x, y, 0.6) if dim == 2 else rod([x, y, 0], [x, y, 1], 0.6)
    return problem_of(
        [10, 2, 1][:dim],
        [80, 16] if dim == 2 else [40, 8, 2],
        void=[bore] * hole,
        support=[bore | {"pin": True, "fix": "z" * (dim - 2)}, {"x": 10, "fix": "y", "stiffness": 1e-3}],
        load=[{"x": 10, "force": [-1, 0, *zero]}, {"x": 5, "force": [0, 1, *zero], "case": "across"}],
    )


def lug(dim, constant=1.0, **tables):
    """A small part with every kind of support, load and mass. In 3D its pin is slanted."""
    zero = [0] * (dim - 2)
    bore = disc(2.1, 1.9, 1.1) if dim == 2 else rod([2.1, 1.9, -1], [2.5, 2.1, 3], 1.1)
    eye = disc(10, 2, 1) if dim == 2 else rod([10, 2, 0], [10, 2, 2], 1)
    return problem_of(
        [12, 4, 2][:dim],
        [24, 8] if dim == 2 else [18, 6, 3],
        **{
            "material": {"density": 1e-3},
            "void": [bore, eye],
            "support": [
                bore | {"pin": True, "fix": "z" * (dim - 2)},
                {"x": 12, "fix": "y", "stiffness": 0.8},
                {"x": [6, 8], "y": 0, "fix": "xy", "stiffness": 0.1},
            ],
            "load": [
                eye | {"force": [-1, 0.1, *zero], "bearing": True, "reversible": True},
                {"x": 12, "moment": 0.2 if dim == 2 else [0.1, 0, 0.2], "reversible": True},
                {"x": [4.2, 8], "y": 4, "pressure": 0.02 * constant, "constant": True},
                {"x": 12, "force": [-2 * constant, 0, *zero], "constant": True},
                {"gravity": [-10 * constant, -1, *zero], "constant": True},
                {"gravity": [-5, 2, *zero], "reversible": True},
            ],
            "mass": [{"x": [7, 9], "y": 4, "mass": 0.02}],
            "deflection": [gauge("y", x=6, y=4)],
        }
        | tables,
    )
