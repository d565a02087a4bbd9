"""Weighted points in a solid, on its faces, and along its lines.

Points are in cells. Other lengths are in the shortest edge of a cell, whose sizes in those are its `aspect`.
`scale` is the number of a finer grid's cells to one of ours, along each axis. No rule straddles its planes.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse, spatial

from parbuck.arrays import Numbers, unit
from parbuck.kernels import cuts
from parbuck.kernels.splines import whole_moments
from parbuck.shape import booleans
from parbuck.shape.booleans import Closed, Facets

SUNK = 8e-7  # a point of a face lies so far behind it, so that it is in the material
NUDGE = 1e-4  # and one that is to be clearly on one side of a face, so far
SPOTS_APART = 0.5
# A spot acts with the weight (1 - d^2 / REACH^2)^2, which is as wide as an even one over one cell.
REACH, SPREAD_STEP = 0.7, 0.25

# Barycentric points and weights, exact to degree 5 on a segment and to degree 4 on a triangle (Dunavant).
_GAUSS, _SHARES = np.polynomial.legendre.leggauss(3)
_ORBITS = {0.445948490915965: 0.223381589678011, 0.091576213509771: 0.109951743655322}
RULES = {
    2: (np.c_[1 - _GAUSS, 1 + _GAUSS] / 2, _SHARES / 2),
    3: (np.vstack([a + (1 - 3 * a) * np.eye(3) for a in _ORBITS]), np.repeat(list(_ORBITS.values()), 3)),
}


class Rule(NamedTuple):
    """`normals` point out of the material, and are None off a surface."""

    points: Numbers
    weights: Numbers
    normals: Numbers | None = None

    def where(self, chosen: np.ndarray) -> "Rule":
        return Rule(
            self.points[chosen], self.weights[chosen], None if self.normals is None else self.normals[chosen]
        )


def joined(rules: Sequence[Rule]) -> Rule:
    """It has normals only if they all do."""
    points, weights, normals = zip(*rules, strict=True)
    on_surface = all(own is not None for own in normals)
    return Rule(np.vstack(points), np.concatenate(weights), np.vstack(normals) if on_surface else None)


def areas(facets: Facets, aspect: Numbers) -> Numbers:
    """(faces, dim): each face's true normal, times its size."""
    return facets.normals() * aspect.prod() / aspect


def diced(facets: Facets, scale: Numbers, box: Numbers | None = None) -> tuple[Numbers, np.ndarray]:
    """Simplices (n, dim, dim) that each lie in one finer cell, and the face that each comes from.

    With a `box` (2, dim), only those that are in it or beside it.
    """
    cells = None if box is None else (box * scale + [[-2], [2]]).astype(int)
    simplices, faces = cuts.diced(cuts.off_the_planes(facets.points * scale, facets.faces), cells)
    return simplices / scale, faces


def on_faces(facets: Facets, scale: Numbers, aspect: Numbers) -> Rule:
    (simplices, faces), (places, shares) = diced(facets, scale), RULES[len(scale)]
    sizes = np.linalg.norm(cuts.normals(simplices) * aspect.prod() / aspect, axis=1)
    kept = sizes > 1e-12
    normals = np.repeat(unit(areas(facets, aspect))[faces[kept]], len(shares), axis=0)
    points = (places @ simplices[kept]).reshape(-1, len(scale)) - SUNK * normals / aspect
    return Rule(points, np.outer(sizes[kept], shares).ravel(), normals)


def in_volume(solid: Closed, scale: Numbers, aspect: Numbers, origin: Numbers | float = 0.0) -> Rule:
    """The centroids of its pieces in the finer cells, which are counted from `origin`."""
    dim, pieces = len(scale), booleans.sliced(solid, scale, origin)
    moments = np.concatenate([pieces.moments, whole_moments(dim, 2)[None]]).reshape(-1, 2**dim)[pieces.rows]
    kept = moments[:, 0] > 1e-7 * moments[:, 0].max(initial=0)
    offsets = moments[kept][:, 2 ** np.arange(dim)[::-1]] / moments[kept, :1]
    points = origin + (pieces.cells[kept] + offsets.clip(SUNK, 1 - SUNK)) / scale
    return Rule(points, moments[kept, 0] * (aspect / scale).prod())


def spots(core: Closed, bounds: Numbers, aspect: Numbers, degree: int = 0) -> Rule:
    """Points along a solid that is as thin as a line, or a single one for a solid as small as a point.

    For a traction of a higher `degree`, there are more across whatever width it has.
    """
    low, high = bounds + [[-1e-4], [1e-4]]
    spans = (high - low) * aspect / SPOTS_APART
    counts = np.ceil(spans - 0.02).clip(1 + degree * (spans > 0.02))
    return in_volume(core, counts / (high - low), aspect, low)


def spread(
    centres: Numbers, around: Closed, scale: Numbers, aspect: Numbers
) -> tuple[Numbers, sparse.csr_matrix]:
    """Points in the material `around` some spots, and for each spot its weights on them.

    They are those of a weighted fit of a linear field, read at the spot. So a force on an edge keeps its line
    of action, and a support there lets the part turn about that very edge.
    """
    if not len(centres):
        return centres, sparse.csr_matrix((0, 0))
    points, volumes, _ = in_volume(around, scale * np.ceil(aspect / scale / SPREAD_STEP), aspect)
    tree = spatial.cKDTree(points * aspect)
    reach = np.maximum(REACH, 1.5 * tree.query(centres * aspect)[0])
    near = tree.query_ball_point(centres * aspect, reach)
    starts, columns = np.cumsum([0, *map(len, near)]), np.concatenate(near)
    rows = np.repeat(np.arange(len(centres)), np.diff(starts))
    basis = np.c_[np.ones(len(rows)), (points[columns] - centres[rows]) * aspect / reach[rows, None]]
    weights = volumes[columns] * (1 - (basis[:, 1:] ** 2).sum(axis=1)) ** 2
    weights /= np.bincount(rows, weights)[rows]
    mean = np.add.reduceat(weights[:, None] * basis, starts[:-1])[:, 1:]
    offsets = basis[:, 1:] - mean[rows]
    moments = np.add.reduceat(weights[:, None, None] * offsets[:, :, None] * offsets[:, None], starts[:-1])
    slopes = np.linalg.solve(moments + 1e-9 * np.eye(len(scale)), -mean[..., None])[..., 0]
    weights *= 1 + (offsets * slopes[rows]).sum(axis=1).clip(-1e3, 1e3)
    return points, sparse.csr_matrix((weights, columns, starts), (len(centres), len(points)))
