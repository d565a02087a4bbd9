"""Better triangles for the same closed surface, by flipping, splitting and contracting edges.

Side 3 f + k of a surface runs from corner k of face f to the next. Each round changes many edges at once,
but no two of one face.
"""

from __future__ import annotations

from functools import reduce

import numpy as np

from parbuck.arrays import Field, Indices, dots, norms, unit
from parbuck.cad.topology import components
from parbuck.geometry.surface import Surface

MOST_ROUNDS = 60  # A fan takes a round for each of its triangles. What is left after these is harmless.
LEVEL = np.cos(np.radians(12))  # Faces tilted more from their mean meet at a crease. A flip could fold it.
SLIVER = np.radians(179)  # A triangle with a wider angle has no normal to speak of once it is rounded.


def without_slivers(surface: Surface, tolerance: float) -> Surface:
    """Removes triangles whose corners are in line. The surface moves by no more than ``tolerance``."""
    return _flipped(surface, tolerance, SLIVER)


def without_ledges(surface: Surface, shortest: float) -> Surface:
    """Contracts shorter edges. A grazing cut leaves such ledges, whose triangles may cross each other."""
    points, faces = surface.vertices, surface.faces.copy()
    _, (a, b, _, _) = _edges(surface)
    (short,), goes_to = (
        np.nonzero((lengths := norms(points[a] - points[b])) < shortest),
        np.arange(len(points)),
    )
    near = np.flatnonzero(np.isin(faces, np.r_[a[short], b[short]]).any(axis=1))
    own = faces[near]
    for edge in short[np.argsort(lengths[short])]:
        kept, gone = goes_to[a[edge]], goes_to[b[edge]]
        rings = [np.unique(own[(own == end).any(axis=1)]) for end in (kept, gone)]
        # With more common neighbours than the two tips, the surface would be pinched.
        if kept != gone and len(np.intersect1d(*rings)) == 4 < len(np.union1d(*rings)):
            own[own == gone], goes_to[goes_to == gone] = kept, kept
            own = own[(own == kept).sum(axis=1) < 2]
    used, faces = np.unique(np.vstack([np.delete(faces, near, axis=0), own]), return_inverse=True)
    return Surface(points[used], faces.reshape(-1, 3))


def refined(surface: Surface, longest: float, tolerance: float, only_long: bool = False) -> Surface:
    """Nearly Delaunay triangles with no edge over ``longest``, as the skin of a mesh of tetrahedra needs.

    With ``only_long``, the triangles that are far from any such edge stay as they are.
    """
    labels = np.zeros(len(surface.faces), int)
    return refined_by_label(surface, labels, np.array([longest]), tolerance, only_long)[0]


def refined_by_label(
    surface: Surface, labels: Indices, longest: Field, tolerance: float, only_long: bool = False
) -> tuple[Surface, Indices]:
    """The same for faces with labels, each of which has its own ``longest``. Borders between them stay."""
    changed = surface.faces[_long(surface, longest.min())].ravel() if only_long else None
    while True:
        surface = _flipped(surface, tolerance, 0.0, changed, labels)
        sides, (a, b, c, d) = _edges(surface, _long(surface, longest.min()))
        excess = norms(surface.vertices[a] - surface.vertices[b]) / longest[labels[sides // 3]].min(axis=1)
        if excess.max(initial=0) <= 1:
            return surface, labels
        # The long edges go first, so that flips can spare the shorter ones their split.
        chosen = _independent(sides // 3, excess * (excess > max(1, excess.max() / 2)))
        (first, second), a, b, c, d = (sides[chosen] // 3).T, a[chosen], b[chosen], c[chosen], d[chosen]
        middle, faces = len(surface.vertices) + np.arange(len(chosen)), surface.faces.copy()
        faces[first], faces[second] = np.c_[a, middle, c], np.c_[b, middle, d]
        changed, labels = np.r_[a, b, c, d, middle], np.r_[labels, labels[first], labels[second]]
        surface = Surface(
            np.vstack([surface.vertices, (surface.vertices[a] + surface.vertices[b]) / 2]),
            np.vstack([faces, np.c_[middle, b, c], np.c_[middle, a, d]]),
        )


def twins(surface: Surface) -> Indices:
    """For each side, the other one on its edge."""
    pairs, found = _edges(surface)[0], np.arange(surface.faces.size)
    found[pairs] = pairs[:, ::-1]
    return found


def following(sides: Indices) -> Indices:
    """The next side of each one's face."""
    return np.where(sides % 3 == 2, sides - 2, sides + 1)


def wedges(surface: Surface, sides: Indices, others: Indices) -> Indices:
    """(faces, 3): a number from 0 for each corner. Those at one vertex share it if some edges join them.

    Args:
        sides, others: the two sides on each of those edges.
    """
    ends = np.r_[sides, following(sides)], np.r_[following(others), others]
    return components(surface.faces.size, *ends).reshape(-1, 3)


def _long(surface: Surface, longest: float) -> Indices:
    """The faces that have a longer edge."""
    corners = surface.vertices.take(surface.faces.T, axis=0)
    lengths = np.max([norms(corners[k] - corners[k - 1]) for k in range(3)], axis=0)
    return np.flatnonzero(lengths > longest)


def _flipped(
    surface: Surface,
    tolerance: float,
    least_angle: float,
    changed: Indices | None = None,
    labels: Indices | None = None,
) -> Surface:
    """Flips edges whose opposite angles sum to more than π, one of them being over ``least_angle``.

    It looks only around the vertices that have ``changed``, and then around its own flips. It keeps the
    edges between faces with different ``labels``.
    """
    points, count = surface.vertices, len(surface.vertices)
    surface = Surface(points, faces := np.array(surface.faces, order="F"))
    for _ in range(MOST_ROUNDS):
        near = np.full(count, changed is None)
        near[changed if changed is not None else []] = True
        sides, (a, b, c, d) = _edges(surface, np.flatnonzero(reduce(np.logical_or, map(near.take, faces.T))))
        existing = np.minimum(a, b) * count + np.maximum(a, b)
        angles = np.array([_angle(points[a] - points[tip], points[b] - points[tip]) for tip in (c, d)])
        excess = angles.sum(axis=0) - np.pi
        wanted = (excess > 1e-6) & (angles.max(axis=0) > least_angle) & (c != d) & (near[c] | near[d])
        wanted &= labels is None or np.equal(*labels[sides.T // 3])
        sides, a, b, c, d, excess = (values[wanted] for values in (sides, a, b, c, d, excess))
        is_sliver = angles[:, wanted] > SLIVER

        across = np.cross(points[b] - points[a], points[c] - points[d])  # The pair's normal, times its area
        gap = np.abs(dots(points[c] - points[a], across))
        allowed = gap <= tolerance * np.linalg.norm(across, axis=1)
        old, fresh = np.stack([np.c_[a, b, c], np.c_[b, a, d]]), np.stack([np.c_[a, d, c], np.c_[b, c, d]])
        for corners, exempt in zip([*old, *fresh], [*is_sliver, False, False], strict=True):
            allowed &= exempt | (dots(unit(Surface(points, corners).face_normals()), unit(across)) > LEVEL)
        new = np.minimum(c, d) * count + np.maximum(c, d)
        chosen = _independent(sides // 3, excess * (allowed & ~np.isin(new, existing)))
        chosen = chosen[np.unique(new[chosen], return_index=True)[1]]
        if not len(chosen):
            break
        changed = np.r_[a, b, c, d][np.tile(excess * allowed > 0, 4)]
        faces[sides[chosen].T // 3] = fresh[:, chosen]
    return Surface(points, np.ascontiguousarray(faces))


def _edges(
    surface: Surface, among: Indices | None = None
) -> tuple[Indices, tuple[Indices, Indices, Indices, Indices]]:
    """The two sides (n, 2) on each edge; and its ends a, b and tips c, d, whose faces are abc and bad.

    With ``among``, only of the edges between two of those faces.
    """
    among = np.arange(len(surface.faces)) if among is None else among
    start, end, tip = (np.roll(surface.faces[among], -k, axis=1).ravel() for k in range(3))
    order = np.argsort(names := np.minimum(start, end) * len(surface.vertices) + np.maximum(start, end))
    firsts = np.flatnonzero(np.diff(names[order]) == 0)
    one, other = sides = np.array([order[firsts], order[firsts + 1]])
    return (3 * among[sides // 3] + sides % 3).T, (start[one], end[one], tip[one], tip[other])


def _independent(faces: Indices, urgency: Field) -> Indices:
    """The edges whose ``urgency`` (n) is positive, and the highest in both of their ``faces`` (n, 2)."""
    (order,) = np.nonzero(urgency > 0)
    order = order[np.argsort(urgency[order], kind="stable")]
    rank, highest = np.arange(len(order))[:, None], np.full(faces.max(initial=0) + 1, -1)
    np.maximum.at(highest, faces[order], rank)
    return order[(highest[faces[order]] == rank).all(axis=1)]


def _angle(first: Field, second: Field) -> Field:
    return np.arctan2(np.linalg.norm(np.cross(first, second), axis=1), dots(first, second))
