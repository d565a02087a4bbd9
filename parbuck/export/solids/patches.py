"""Splits a part's free surface into patches, each of which is a height field over some plane.

They are the Voronoi cells of some seeds, for a distance along the surface that counts its turns too. Seeds
are added until no patch turns too far. The borders are then smoothed, and the triangles are cut along them.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from parbuck.arrays import dots, norms, unit
from parbuck.cad.topology import components
from parbuck.export.solids.marking import Marked, absorb_crumbs, trim_threads
from parbuck.geometry.surface import Surface
from parbuck.shape import triangles
from parbuck.shape.room import CUT_TOLERANCE

CREASE = np.cos(np.radians(50))
EDGE, MOST_TRIANGLES = 0.3, 250_000  # the longest of a free triangle, unless that makes more of them
TURN = 14  # edges, for which a turn by one radian counts
LARGEST = 5000  # squared edges: the most area of a patch
ROUNDS, BLURS = 60, 12


def patched(part: Marked, cone: float, seed: int) -> Marked:
    """With a label for each patch, whose normals lie within about a `cone` in radians of their mean."""
    if not part.is_free.any():
        return part
    edge = max(EDGE, np.sqrt(4 * part.areas[part.is_free].sum() / MOST_TRIANGLES))
    longest = np.r_[np.full(len(part.walls), np.inf), edge]
    refined = triangles.refined_by_label(part.surface, part.labels, longest, CUT_TOLERANCE, only_long=True)
    trim_threads(part := Marked(*refined, part.walls))
    if not part.is_free.any():
        return part
    graph = _Graph(part)
    shares = graph.blurred(graph.cells(cone, edge, np.random.default_rng(seed)))
    absorb_crumbs(part := _cut(part, graph, shares))
    return part


class _Graph:
    """The vertices of the free triangles. One on a crease is a *node* for each side of that."""

    def __init__(self, part: Marked):
        (self.free,) = np.nonzero(part.is_free)
        level = (part.bends > CREASE) | part.is_sliver.repeat(3) & part.is_sliver[part.twins // 3]
        (smooth,) = np.nonzero(part.is_free.repeat(3) & part.is_free[part.twins // 3] & level)
        wedges = triangles.wedges(part.surface, smooth, part.twins[smooth])[self.free]
        self.corners = np.unique(wedges, return_inverse=True)[1].reshape(-1, 3)
        self.count = int(self.corners.max()) + 1
        self.points = np.zeros((self.count, 3))
        self.points[self.corners] = part.surface.vertices[part.surface.faces[self.free]]
        areas = part.areas[self.free].repeat(3) / 3
        self.areas = np.bincount(self.corners.ravel(), areas) + 1e-12
        self.normals = unit(_sums(self.corners.ravel(), areas, part.normals[self.free].repeat(3, axis=0)))
        ends = np.sort([self.corners.ravel(), np.roll(self.corners, 1, axis=1).ravel()], axis=0)
        self.ends = np.divmod(np.unique(ends[0] * self.count + ends[1]), self.count)
        self.lengths = norms(self.points[self.ends[0]] - self.points[self.ends[1]])
        near = self._links(1 / (self.lengths + 0.2 * np.median(self.lengths)))
        self.blur = (
            sparse.identity(self.count) + 3 * sparse.diags(1 / near.sum(axis=1).A1) @ near
        ).tocsr() / 4
        self.normals = unit(self.blur @ (self.normals * self.areas[:, None]))

    def _links(self, weights: np.ndarray) -> sparse.csr_matrix:
        one_way = sparse.csr_matrix((weights, self.ends), (self.count,) * 2)
        return one_way + one_way.T

    def cells(self, cone: float, edge: float, random: np.random.Generator) -> np.ndarray:
        """The patch of each node. Lloyd's steps move each seed to the middle of its own."""
        places = np.c_[self.points, TURN * edge * self.normals]
        links = self._links(norms(places[self.ends[0]] - places[self.ends[1]]) + 1e-9)
        seeds, calm = _highest(components(self.count, *self.ends), random.random(self.count)), False
        for turn in range(ROUNDS):
            far, _, sources = sparse.csgraph.dijkstra(links, True, seeds, True, min_only=True)
            cells = np.unique(sources, return_inverse=True)[1]
            areas, sums = np.bincount(cells, self.areas), _sums(cells, self.areas, places)
            leaning = 1 - dots(self.normals, unit(sums[:, 3:])[cells])
            steep = np.bincount(cells, self.areas * (leaning > 1 - np.cos(cone))) > 0.01 * areas
            steep |= np.bincount(cells, leaning > 1 - np.cos(1.3 * cone)) > 0
            split = (steep & (areas > 0.6)) | (areas > LARGEST * edge**2)
            if not split.any():
                break
            if turn < ROUNDS // 2:
                seeds = _highest(cells, -norms(places - (sums / areas[:, None])[cells]))
            if calm or turn >= ROUNDS // 2 or split.mean() > 0.5:
                seeds = np.union1d(seeds, _highest(cells, np.where(steep[cells], leaning, far))[split])
            calm = not calm
        return cells

    def blurred(self, cells: np.ndarray) -> sparse.csr_matrix:
        """(nodes, patches): how much each node is of each."""
        shares = sparse.csr_matrix((np.ones(self.count), cells, np.arange(self.count + 1)))
        for _ in range(BLURS):
            shares = self.blur @ shares
        return shares


def _sums(groups: np.ndarray, weights: np.ndarray, rows: np.ndarray) -> np.ndarray:
    return np.transpose([np.bincount(groups, weights * own) for own in rows.T])


def _highest(groups: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The index of that value in each group. Groups are numbered from 0."""
    order = np.argsort(groups, kind="stable")
    most = np.maximum.reduceat(values[order], np.searchsorted(groups[order], np.arange(groups.max() + 1)))
    found, (best,) = np.zeros(len(most), int), np.nonzero(values == most[groups])
    found[groups[best]] = best
    return found


def _cut(part: Marked, graph: _Graph, shares: sparse.csr_matrix) -> Marked:
    """A side whose ends are of two patches gets a vertex between them, and its triangles one within."""
    rows = np.repeat(np.arange(graph.count), np.diff(shares.indptr))
    patches = shares.indices[_highest(rows, shares.data)]
    labels = part.labels.repeat(3)
    labels.reshape(-1, 3)[graph.free] = len(part.walls) + patches[graph.corners]
    nodes = np.full(len(labels), -1)
    nodes.reshape(-1, 3)[graph.free] = graph.corners
    sides, twins = np.arange(len(labels)), part.twins
    after = triangles.following(sides)
    differs = labels != labels[after]
    (split,) = np.nonzero((differs | differs[twins]) & (sides < twins))
    (own,), along = np.nonzero(differs), np.zeros(len(sides))
    if len(own):
        a, b = nodes[own], nodes[after[own]]
        leads = [
            (shares[one, patches[one]] - shares[one, patches[other]]).A1 for one, other in ((a, b), (b, a))
        ]
        along[own] = (leads[0] / (leads[0] + leads[1] + 1e-300)).clip(0.05, 0.95)
    along = (along + (1 - along[twins]) * differs[twins])[split] / (1.0 * differs + differs[twins])[split]
    start, end = part.surface.vertices[part.ends[split].T]
    points, middles = (
        np.vstack([part.surface.vertices, start + along[:, None] * (end - start)]),
        0 * sides - 1,
    )
    middles[split] = middles[twins[split]] = len(part.surface.vertices) + np.arange(len(split))

    is_cut = (middles >= 0).reshape(-1, 3).any(axis=1)
    own = sides.reshape(-1, 3)[is_cut]
    weights = differs[own][..., None] * 1.0
    centres = np.where(
        weights.any(axis=1),
        (weights * points[middles[own]]).sum(axis=1) / weights.sum(axis=1).clip(1),
        points[part.surface.faces[is_cut]].mean(axis=1),
    )
    hubs, own = np.repeat(len(points) + np.arange(len(own)), 3), own.ravel()
    (first, second), halved = part.ends[own].T, middles[own] >= 0
    faces = [
        part.surface.faces[~is_cut],
        np.c_[hubs, first, np.where(halved, middles[own], second)],
        np.c_[hubs, middles[own], second][halved],
    ]
    marks = np.r_[labels[::3][~is_cut], labels[own], labels[after[own]][halved]]
    return Marked(Surface(np.vstack([points, centres]), np.vstack(faces)), marks, part.walls)
