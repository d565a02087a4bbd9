"""Gauss points in the cells and on the faces of a rank's window. Lengths are in cells. Not collective."""

from collections.abc import Iterator, Sequence

import numpy as np

from parbuck.arrays import Field, Mask, Numbers
from parbuck.geometry.patch import joined
from parbuck.geometry.regions.boxes import Extent
from parbuck.geometry.regions.selection import Selection
from parbuck.geometry.window import TOLERANCE, Window, sides, touching
from parbuck.problem.whole import boxes_around

Rule = tuple[Numbers, Numbers]
"""Points (n, dim) and their weights (n,)."""

Interval = tuple[float, float]


def _along(window: Window, axis: int, interval: Interval, count: int) -> tuple[np.ndarray, Numbers, Numbers]:
    """For `count` points in each cell's share of an interval: their cells, positions and weights.

    An interval of no length is one point of weight 1. On a plane of nodes, that node stands for its cell.
    """
    (low, high), centres = interval, window.centres[axis]
    if low == high:
        near = window.nodes[axis] == low if low == round(low) else np.abs(centres - low) < 0.5
        return np.flatnonzero(near), np.full(near.sum(), low), np.ones(near.sum())
    starts, ends = np.maximum(centres - 0.5, low), np.minimum(centres + 0.5, high)
    (cells,), (places, weights) = np.nonzero(ends > starts), np.polynomial.legendre.leggauss(count)
    lengths = (ends - starts)[cells, None]
    positions = starts[cells, None] + lengths * (places + 1) / 2
    return np.repeat(cells, count), positions.ravel(), (lengths * weights / 2).ravel()


def _product(marked: Mask, axes: Sequence[tuple[np.ndarray, Numbers, Numbers]]) -> Rule:
    """The product of a rule for each axis, where its cell is marked."""
    cells, positions, weights = zip(*axes, strict=True)
    chosen = np.nonzero(marked[np.ix_(*cells)])
    points = np.stack([own[k] for own, k in zip(positions, chosen, strict=True)], axis=1)
    return points, np.prod([own[k] for own, k in zip(weights, chosen, strict=True)], axis=0)


def _in_box(window: Window, box: Sequence[Interval], cells: Mask, count: int) -> Rule:
    """The marked cells' share of a box. A face or an edge counts once if a cell on either side is marked."""
    for axis, (low, high) in enumerate(box):
        if low == high == round(low):
            cells = np.logical_or(*sides(cells, axis))
    return _product(cells, [_along(window, axis, interval, count) for axis, interval in enumerate(box)])


def at_nodes(window: Window, weights: Field) -> Rule:
    """The nodes that have a weight."""
    return np.argwhere(weights) + [along[0] for along in window.nodes], weights[weights != 0]


def in_material(selection: Selection, material: Mask, count: int) -> Rule:
    """The `material` in a region, by `count` points along each axis of a cell. A shape takes nodes."""
    window, box, whole = selection.window, selection.box, Extent.whole(selection.window.mesh)
    if selection.shape is not None:
        hats = []
        for axis, interval in enumerate(box.intervals):
            _, positions, weights = _along(window, axis, interval, 1)
            below, nodes = np.floor(positions), window.nodes[axis]
            hats.append(np.zeros(len(nodes) + 2))
            for side, shares in enumerate((1 - (positions - below), positions - below)):
                np.add.at(hats[-1], (below - nodes[0]).astype(int) + 1 + side, weights * shares)
        product = np.prod(np.broadcast_arrays(*np.ix_(*(own[1:-1] for own in hats))), axis=0)
        return at_nodes(window, product * selection.shape_nodes(material))
    if not selection.invert:
        return _in_box(window, box.intervals, material, count)
    if box.is_flat:
        shares = 1.0 * material
        for axis in range(material.ndim):
            shares = np.add(*sides(shares, axis)) / 2
        return at_nodes(window, shares * (selection.nodes(material) & touching(material)))
    boxes = boxes_around(box.intervals, whole.intervals)
    return joined([_in_box(window, own, material, count) for own in boxes], material.ndim)


def on_surface(selection: Selection, material: Mask) -> Iterator[tuple[int, int, Rule]]:
    """The faces of the `material` in a region: for each axis and sense of their normals, their points.

    A face is in the region if its centre is, or the centre of the void cell in front of it: a void is made
    of whole cells, so half of its stepped wall lies outside the shape that made it.
    """
    window, box, whole = selection.window, selection.box, Extent.whole(selection.window.mesh)
    hollow = whole.contains(window.centres) & ~material
    if selection.shape is not None:
        hollow &= selection.in_shape(window.centres)
    for axis in range(window.mesh.dim):
        below, above = sides(material, axis)
        taken = _within(box, window.nodes, axis)
        if selection.shape is not None:
            taken = taken & selection.in_shape(
                (*window.centres[:axis], window.nodes[axis], *window.centres[axis + 1 :])
            )
        taken = taken | np.logical_or(*sides(hollow & _within(box, window.centres, axis), axis))
        own = [*box.intervals[:axis], whole.intervals[axis], *box.intervals[axis + 1 :]]
        if not all(low < high for low, high in own):  # a box that is flat across the faces has no area
            taken = np.zeros_like(taken)
        pieces = [(taken, own)]
        if selection.invert and selection.shape is None:
            pieces = [(~taken, list(whole.intervals))]
            pieces += [(taken, rest) for rest in boxes_around(own, whole.intervals)]
        for sense, faces in ((1, below & ~above), (-1, above & ~below)):
            if (axis, side := int(sense > 0)) in window.mesh.symmetries:  # the part goes on there
                faces &= np.ix_(*window.nodes)[axis] != side * window.mesh.design_cells[axis]
            for chosen, intervals in pieces:
                rules = [_along(window, k, interval, 1) for k, interval in enumerate(intervals)]
                rules[axis] = np.arange(window.shape[axis]), window.nodes[axis], np.ones(window.shape[axis])
                yield axis, sense, _product(faces & chosen, rules)


def _within(box: Extent, positions: tuple[np.ndarray, ...], axis: int) -> Mask:
    (low, high), along = box.intervals[axis], np.ix_(*positions)[axis]
    return (along >= low - TOLERANCE) & (along <= high + TOLERANCE)
