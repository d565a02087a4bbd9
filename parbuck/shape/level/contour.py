"""The surface on which a level is zero, closed by the faces of the domain."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from manifold3d import CrossSection

from parbuck.arrays import Field, Numbers
from parbuck.cad.topology import without_collapsed
from parbuck.geometry.surface import Surface, distinct_rows
from parbuck.kernels.lattice import sampled, sharpened
from parbuck.shape import booleans
from parbuck.shape.booleans import Closed, Facets
from parbuck.shape.level.lattice import Lattice, Level

CLEARANCE = 1e-3  # of the distance between samples: none is nearer to zero, so that no two vertices meet
CHORDS = 0.1  # so sharpened, the samples give facets that hold the volume of the curved surface
SLAB = 1 << 22  # samples at a time


def contour(level: Level, own: Lattice, split: int, closed: bool = False) -> list[Facets]:
    """The facets in a box, in cells. Those of boxes that tile the domain fit together to the last bit.

    Args:
        level: on that box and three more layers.
        split: the samples for each point of the lattice, along each axis.
        closed: whether the faces of the box close the surface too.
    """
    if not all(own.shape):
        return []
    values, along = sharpened(level.values, CHORDS / split**2), []
    for span, count in zip(own.box, own.counts * split, strict=True):
        # A face of the domain is sampled twice, once as empty. The surface between the two lies in it.
        start, stop = span.start * split, span.stop * split
        along.append(np.arange(start - 2 * (start == 0), stop + 1 + (stop == count)))
    ends = [own[[0, -1]] if closed else (-2, n + 1) for own, n in zip(along, own.counts * split, strict=True)]
    layers = max(1, SLAB // int(np.prod(list(map(len, along[1:])))))
    slabs = ([along[0][k : k + layers + 1], *along[1:]] for k in range(0, len(along[0]) - 1, layers))
    return [found for slab in slabs if (found := _marched(level.lattice, values, slab, ends, split))]


def _marched(
    lattice: Lattice, values: Field, samples: list[np.ndarray], empty: list[Any], split: int
) -> Facets | None:
    """Along each axis, two of the samples are `empty`."""
    from skimage.measure import marching_cubes

    dim, counts = values.ndim, lattice.counts * split
    places = [np.clip(own + 0.5, 0, count) / split for own, count in zip(samples, counts, strict=True)]
    for axis, own in enumerate(places):
        values = sampled(values, axis, own.astype(int) - lattice.first[axis] - 1, own % 1)
    floor, inside = CLEARANCE * lattice.spacing.min() / split, values > 0
    for axis, (own, both) in enumerate(zip(samples, empty, strict=True)):
        inside[(slice(None),) * axis + (np.isin(own, both),)] = False
    if inside.all() or not inside.any():
        return None
    signs = np.where(inside if dim == 3 else np.stack([inside, inside], 2), np.float32(-1), np.float32(1))
    middles, faces, *_ = marching_cubes(signs, 0.0, method="lorensen")  # as in `iso_surface`
    if dim == 2:
        sides = np.c_[faces.ravel(), np.roll(faces, -1, axis=1).ravel()]
        faces = sides[(middles[sides, 2] == 0).all(axis=1)]
    ends = [tuple(end(middles[:, :dim]).astype(int).T) for end in (np.floor, np.ceil)]
    near, far = (np.abs(values[end]).clip(floor) for end in ends)
    low, high = (np.transpose([own[k] for own, k in zip(places, end, strict=True)]) for end in ends)
    return Facets((low + (high - low) * (near / (near + far))[:, None]) / lattice.fineness, faces)


def enclosed(parts: Sequence[Facets], dim: int) -> Closed:
    """The inside of the facets of all boxes. It does not depend on how the domain was split into those."""
    if not parts:
        return booleans.union([], dim)
    starts = np.cumsum([0, *(len(own.points) for own in parts)])
    points, index = distinct_rows(np.vstack([own.points for own in parts]))
    faces = index[np.vstack([own.faces + start for own, start in zip(parts, starts, strict=False)])]
    faces = without_collapsed(faces)
    faces = faces[np.argsort(faces[:, -1] * len(points) + faces[:, -2], kind="stable")]
    return booleans.enclosed(Surface(points, faces)) if dim == 3 else CrossSection(_loops(points, faces))


def _loops(points: Numbers, segments: np.ndarray) -> list[Numbers]:
    following, loops = dict(segments.tolist()), []
    while following:
        first, vertex = following.popitem()
        loop = [first]
        while vertex != first:
            loop.append(vertex)
            vertex = following.pop(vertex)
        loops.append(points[loop])
    return loops
