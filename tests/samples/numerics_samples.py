"""Small problems and designs, and the way between whole arrays and a rank's part of them."""

from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np
import reference

from parbuck.design.chain import Chain
from parbuck.design.filter import DensityFilter
from parbuck.design.mirror import symmetries
from parbuck.design.projection import Projection
from parbuck.physics.bodies.cells import CellBody
from parbuck.physics.buckling import ModeFinder
from parbuck.physics.statics import Statics
from parbuck.problem import Problem, load_problem

DATA = Path(__file__).parents[1] / "data"
RANKS = (1, 2, 3)
ROUTES = {
    "fine": ["buckling.level=1"],
    "direct": ["buckling.level=1", "solver.method=direct"],
    "block": ["buckling.level=1", "solver.levels=2"],  # the fine grid's modes without its factor
    "multilevel": ["buckling.level=2"],
}


def stored(name, *overrides):
    return load_problem(DATA / f"{name}.toml", overrides)


def two_bar_design():
    return np.load(DATA / "two-bar-small.npy").astype(float)


def body(size, cells, force, *overrides, **tables):
    """A box that is clamped at x = 0 and loaded over its other end."""
    data = {
        "domain": {"size": size, "cells": cells},
        "material": {"young": 70.0, "poisson": 0.3},
        "support": [{"x": 0, "fix": "xyz"[: len(cells)]}],
        "load": [{"x": size[0], "force": force}],
    }
    return Problem.from_dict(data | tables).updated(overrides)


def bracket(cells, *overrides, **tables):
    """A body with no symmetry, cells that are not square, and a roller, which fixes nodes only partly."""
    dim = len(cells)
    size = [n * h for n, h in zip(cells, (0.3, 0.25, 0.4), strict=False)]
    support = [{"x": 0, "fix": "xyz"[:dim]}, {"x": [0, size[0] / 3], "y": 0, "fix": "y"}]
    return body(size, cells, [-2, 0.3, 0.1][:dim], *overrides, **{"support": support} | tables)


def gray(cells, seed=0):
    return np.random.default_rng(seed).uniform(0.3, 0.9, cells)


def lattice(cells, pitch, width=2):
    """Thin bars along every axis, in void. The outermost ones lie on the faces if the pitch suits."""
    near = [np.arange(n) % pitch < width for n in cells]
    return 1.0 * (sum(np.meshgrid(*near, indexing="ij", sparse=True), 0) >= len(cells) - 1)


def frame(*overrides):
    """A black-and-white 3D frame with a stiff pad under its load, and its design."""
    cells, pad = [26, 10, 14], {"x": [24, 26], "young": 7e4}
    design = lattice(cells, 4) * lattice(cells, 8) + lattice(cells, 12)
    design[:, 8:, 12:] = design[::12, :, 12:] = design[1::12, :, 12:] = 1
    return body(cells, cells, [-1, 0, -0.1], *overrides, solid=[pad]), np.minimum(design, 1)


def part(grid, whole):
    """This rank's part of an array (lead, *nodes, ...)."""
    return whole[:, *grid.box]


def joined(grid, owned):
    """The whole array (lead, *nodes, ...) on every rank."""
    whole = np.zeros((len(owned), *(n + 1 for n in grid.cells), *owned.shape[grid.dim + 1 :]))
    whole[:, *grid.box] = owned
    return grid.total(whole)


def block_of(space, vectors, dtype=np.float64):
    """A block from the reference's (unknown, column)."""
    grid, block = space.grid, space.zeros(vectors.shape[1], dtype)
    block[grid.owned] = part(grid, vectors.reshape(grid.dim, *(n + 1 for n in grid.cells), -1))
    return block


def vectors_of(space, block):
    return joined(space.grid, block[space.grid.owned]).reshape(-1, block.shape[-1])


def field_of(model, design):
    """This rank's part of a field on the design's cells, with solids and voids imposed."""
    return np.pad(reference.imposed(model.problem, design), (0, 1))[model.grid.box].copy()


def designs_of(model, fields):
    """(count, *design cells) on every rank, from fields (count, *shape)."""
    return joined(model.grid, fields)[:, *model.problem.mesh.design_box]


def balance(statics, design):
    return statics.solve(field_of(statics.model, design), statics.model.problem.design.final_penalty)


def whole_map(model):
    """From the variables to the density, with the problem's last projection."""
    grid, mesh, design = model.grid, model.problem.mesh, model.problem.design
    smoothing = (
        DensityFilter(grid, mesh, design.filter_radius, model.setup),
        symmetries(grid, model.problem, model.bounds.room),
    )
    return Chain(*smoothing, Projection(design.final_beta, design.eta), model.bounds)


def finder_of(statics):
    return ModeFinder(statics.model, statics.plan)


@contextmanager
def analysed(comm, problem, design=1.0):
    with Statics(problem, comm) as statics:
        yield statics, balance(statics, design)


def assert_close(actual, wanted, tolerance):
    """Relative to the largest entry."""
    np.testing.assert_allclose(actual, wanted, rtol=0, atol=tolerance * np.abs(wanted).max())


def stiffness_of(model, moduli):
    """K on the model's supports, for any moduli on this rank's cells."""
    return CellBody(replace(model.stock, void_ratio=0.0), moduli, 1.0).stiffness(model.constraints[0].space)
