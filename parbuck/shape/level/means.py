"""Means over a surface whose points are spread over the ranks."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from parbuck.arrays import Numbers
from parbuck.collective import with_nearby
from parbuck.kernels.nearness import surface_means

if TYPE_CHECKING:
    from mpi4py import MPI


def means(
    comm: MPI.Comm, points: Numbers, normals: Numbers, values: Numbers, radius: float, height: float
) -> tuple[Numbers, Numbers]:
    """`surface_means` for this rank's points. Collective."""
    box = np.transpose([(own.min(initial=np.inf), own.max(initial=-np.inf)) for own in points.T])
    around = with_nearby(comm, box + [[-radius], [radius]], points, normals, values)
    return surface_means(around[0], around[1], around[2], radius, height, len(points))
