"""Slender problems whose paths are known in closed form, and the ways to follow them."""

import numpy as np
from load_samples import E, problem_of
from mpi4py import MPI

import parbuck
from parbuck.physics.cut.body import CutBody
from parbuck.physics.cut.detached import Detached
from parbuck.physics.cut.state import ShapeState
from parbuck.physics.loads import Loading
from parbuck.shape.conditions.mounted import Mounted
from parbuck.shape.conditions.samples import Samples
from parbuck.shape.shape import Shape
from parbuck.timers import Timers
from parbuck.verify.shape.collapse.paths import LoadPaths
from parbuck.verify.shape.stresses import Sampled

LENGTH = 100.0
FEW_ENTRIES = 2e4  # a budget under which no path is factorized on its finest level
EULER = np.pi**2 * E / 12 / (2 * LENGTH) ** 2  # of `beam`


def beam(force, dim=2, cells=24, width=1.0, **tables):
    """A cantilever one cell thick, with a force along x and y on its tip. In 3D, `width` is along z."""
    return problem_of(
        [LENGTH, 1, width][:dim],
        [cells, 1, 1][:dim],
        **{
            "material": {"poisson": 0.0},
            "support": [{"x": 0, "fix": "xyz"[:dim]}],
            "load": [{"x": LENGTH, "force": [width * part for part in (*force, 0)[:dim]]}],
        }
        | tables,
    )


def checked(comm, problem, design=None, options=None):
    return parbuck.analyze(problem, design, nonlinear=True, comm=comm, **options or {}).summary


def nonlinear(problem, design=None, **options):
    return checked(MPI.COMM_SELF, problem, design, options)["nonlinear"]


def column_of(path, key):
    return np.array([point[key] for point in path])


def followed(problem, up_to, bow=lambda x: 0 * x):
    """The path of the solid, moved along y by `bow`; and its last displacement, as a function of places."""
    mounted, cell = Mounted(Shape.full(problem), problem), min(problem.mesh.spacing)
    body = CutBody(MPI.COMM_SELF, problem, mounted, np.ones(problem.mesh.dim))
    state, flaw = ShapeState(body, 1.0, 1e-5, Timers()), np.zeros((*body.centres.shape, 1))
    flaw[:, 1, 0] = bow(body.centres[:, 0]) / cell
    paths, nothing = LoadPaths(state, Sampled(body, Samples(mounted))), body.space.zeros(1)
    path = paths.follow(
        Loading(0), body.space.store(flaw, 0 * nothing), up_to, up_to, nothing, lambda factor: None
    )
    state.destroy()
    return path, Detached.of(body, cell * body.space.values(path.u)[..., 0])


def roorda(length=120):
    """A column and a beam, two cells thick, each on a hinge at its far end. The load is 13.886 EI / L^2."""
    design = np.zeros((length + 1, length + 1))
    design[:2] = design[:, -2:] = 1
    hinges = [{"x": 1, "y": 0, "fix": "xy"}, {"x": length + 1, "y": length, "fix": "xy"}]
    load = {"x": [0, 2], "y": length + 1, "force": [0, -13.886 * E * 8 / 12 / length**2]}
    return problem_of(list(design.shape), list(design.shape), support=hinges, load=[load]), design
