"""How near the kernels of splines come to this core's peak, on a lattice of round bars.

    python -m drivers.spline_kernels [--bars 3]

The yardsticks are BLAS's product of large matrices, in the kernel's precision, and y += x on long vectors.
Operations are those that the method needs: a multiplication and an addition count as two.
"""

import argparse
from collections.abc import Callable, Iterator
from functools import partial
from itertools import product
from typing import Any

import numpy as np
from manifold3d import Manifold
from mpi4py import MPI
from scipy.linalg.blas import daxpy

from drivers.kernels import seconds
from drivers.processes import table
from parbuck import Problem
from parbuck.kernels import cuts, splines
from parbuck.kernels.library import instruction_set
from parbuck.physics.cut.body import CutBody
from parbuck.physics.cut.state import HeldShape
from parbuck.problem.supports import Holding
from parbuck.shape import booleans
from parbuck.shape.conditions.mounted import Mounted
from parbuck.shape.room import Room
from parbuck.shape.shape import Shape
from parbuck.threads import one_thread
from parbuck.timers import Timers

PITCH, RADIUS, COLUMNS = 12, 2.2, 24
TABLE = 2 * (25 * (45 + 81) + 729 * 5)  # operations that contract a piece's moments to one 27 x 27 table
Kernel = tuple[str, Callable[[], Any], str, float, float]  # with its precision, operations and bytes


def lattice(bars: int) -> Mounted:
    side = PITCH * bars
    problem = Problem.from_dict(
        {
            "domain": {"size": [side] * 3, "cells": [side] * 3},
            "material": {"young": 1, "poisson": 0.3},
            "support": [{"x": 0, "fix": "xyz"}],
            "load": [{"x": side, "force": [-1, 0, 0]}],
        }
    )
    bar, places = Manifold.cylinder(side, RADIUS, RADIUS, 32), PITCH * (np.arange(bars) + 0.47)
    upright = booleans.union([bar.translate((x, y, 0)) for x, y in product(places, places)], 3)
    turned = [upright.transform(np.c_[np.roll(np.eye(3), k, 0), np.zeros(3)]) for k in range(3)]
    return Mounted(Shape(booleans.union(turned, 3), Room.of(problem)), problem)


def kernels(mounted: Mounted) -> Iterator[Kernel]:
    body = CutBody(MPI.COMM_SELF, mounted.problem, mounted, np.ones(3))
    K, space, elements = HeldShape(body, Holding((0,)), Timers()).system.operator, body.space, body.elements
    pieces, cut, entries = (
        len(elements.rows),
        len(elements.moments) - 1,
        9 * len(space.functions.pattern.columns),
    )
    simplices = cuts.off_the_planes(*booleans.facets(mounted.solid))
    diced, u = len(cuts.diced(simplices)[0]), np.random.default_rng(0).random((space.functions.size, 3, 1))
    print(f"{space.unknowns:,} unknowns, {pieces:,} pieces, one core, {instruction_set()}\n")
    yield (
        "moments",
        lambda: cuts.cut(simplices, *cuts.box_around(simplices)),
        "d",
        diced * 343 * 19,
        8 * 343 * cut,
    )
    work = cut * (6 * TABLE + 378 * 30) + pieces * 2 * 81**2
    yield "assembly of K", lambda: body.assembled(splines.Form.STIFFNESS), "d", work, 8 * entries
    work = pieces * (6 * (TABLE + 2 * 27 * 125) + 2 * 9 * 27**2)
    yield "assembly of G", lambda: body.assembled(splines.Form.GEOMETRIC, u), "d", work, 8 * entries / 9
    for columns, kind in (1, "d"), (COLUMNS, "f"):
        x, y = space.zeros(columns, kind) + 1, space.zeros(columns, kind)
        work, size = 2 * entries * columns, x.itemsize * entries
        yield f"K x, {columns} wide", partial(K.apply, x, y), kind, work, size
        yield f"smoother, {columns} wide", partial(K.smooth_down, y, x, y), kind, work, 4 * entries
    body.destroy()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--bars", type=int, default=3, help="along each side")
    comm, rows, long = MPI.COMM_SELF, [], np.ones((2, 1 << 24))
    with one_thread():
        squares = {kind: np.ones((1000, 1000), kind) for kind in "fd"}
        peaks = {kind: 2e9 / seconds(comm, partial(np.matmul, own, own)) for kind, own in squares.items()}
        stream = 3 * long[0].nbytes / seconds(comm, lambda: daxpy(*long))
        for name, action, kind, work, size in kernels(lattice(parser.parse_args().bars)):
            time = seconds(comm, action)
            shares = f"{work / time / peaks[kind]:.0%}", f"{size / time / stream:.0%}"
            rows.append([name, f"{1e3 * time:.0f}", f"{work / time / 1e9:.1f}", *shares])
    print(f"Peaks: {peaks['d'] / 1e9:.0f} and {peaks['f'] / 1e9:.0f} GFLOP/s; {stream / 1e9:.0f} GB/s\n")
    print(table(["kernel", "ms", "GFLOP/s", "of the peak", "of the bandwidth"], rows))


if __name__ == "__main__":
    main()
