"""The smooth moves that a designed surface can make, over the ranks."""

from math import prod

import numpy as np

from parbuck.arrays import Field, Numbers
from parbuck.grid.exchange import Exchange
from parbuck.grid.grid import Grid
from parbuck.grid.partition import box_shape, overlap
from parbuck.kernels import splines
from parbuck.kernels.lattice import products_onto_lattice
from parbuck.problem import Problem
from parbuck.shape.level.lattice import Lattice, Level


def _facing(normals: Numbers) -> Numbers:
    """The share (2 dim, ...) of each direction, for normals (dim, ...)."""
    return (1 / len(normals) + np.concatenate([normals, -normals])) / 2


class Motions:
    """A *motion* is a coarse quadratic spline s for each direction: +x, +y, ..., and then -x, -y, ...

    A point with the normal n moves outwards by their mean, plus n_i (s+ - s-) / 2 for each axis i. So the
    splines can be far wider than a member is thick, and it can still shift sideways or swell, as a whole.
    Motions keep to the problem's `middles` and its extrusion. All is collective.

    Args:
        pitch: about the true distance between two coefficients.

    Attributes:
        shape: that of a motion's coefficients on this rank. Each goes with the cell that it lies in.
    """

    def __init__(self, grid: Grid, problem: Problem, pitch: float):
        mesh, design, cells = problem.mesh, problem.design, np.array(problem.mesh.design_cells)
        self._counts = counts = np.rint(cells * mesh.aspect / pitch).astype(int).clip(1, cells)
        if design.extrude:
            counts["xyz".index(design.extrude)] = 1
        self._pitch, self._field = cells * mesh.aspect / counts, grid.shape
        own, near, homes = [], [], []
        for local, span, n, all_cells in zip(*overlap(grid.box, mesh.design_box), counts, cells, strict=True):
            places = ((np.arange(n) + 0.5) * all_cells / n).astype(int)
            own.append(slice(*np.searchsorted(places, [span.start, span.stop]).tolist()))
            near.append(
                slice(max(0, span.start * n // all_cells - 2), min(n, span.stop * n // all_cells + 2))
            )
            homes.append(places[own[-1]] - span.start + local.start)
        self._near, self._homes = tuple(near), (slice(None), *np.ix_(*homes))
        self.shape, self._exchange = (
            (2 * grid.dim, *box_shape(tuple(own))),
            Exchange(grid.comm, tuple(own), self._near),
        )
        self._mirrors = []
        for axis in problem.middles:
            image = [
                *own[:axis],
                slice(counts[axis] - own[axis].stop, counts[axis] - own[axis].start),
                *own[axis + 1 :],
            ]
            self._mirrors.append((axis, Exchange(grid.comm, tuple(own), tuple(image))))

    def change(self, motion: Field, level: Level, own: Lattice) -> Field:
        """What it adds to a level's values on this rank's box."""
        fields = np.zeros((len(motion), *box_shape(self._near)))
        self._exchange.forward(self._mirrored(motion[None])[0], fields)
        forth, back = np.split(fields, 2)
        fields = np.concatenate([fields.mean(axis=0, keepdims=True), (back - forth) / 2])
        for axis, span in enumerate(own.box):
            places = (np.arange(span.start, span.stop) + 0.5) * own.spacing[axis]
            columns, weights = self._along(axis, places)
            matrix = np.zeros((len(places), fields.shape[1]))
            np.add.at(matrix, (np.arange(len(places))[:, None], columns), weights)
            fields = np.tensordot(fields, matrix, (1, 1))
        change, box = fields[0], level.lattice.index_of(own)
        for axis, (span, step) in enumerate(zip(box, own.spacing, strict=True)):
            low, high = (
                level.values[*box[:axis], span.start + k : span.stop + k, *box[axis + 1 :]] for k in (-1, 1)
            )
            change += fields[1 + axis] * (high - low) / (2 * step)
        return change

    def pulled(self, gradients: Numbers, points: Numbers, slopes: Numbers) -> Field:
        """Gradients (count, n) by a level's values at some points, as those (count, *shape) by a motion.

        Args:
            points, slopes: (n, dim), true ones in this rank's cells; and the level's gradients there.
        """
        return self._mirrored(self.sums(gradients, points, _facing(-slopes.T)))

    def sums(self, values: Numbers, points: Numbers, shares: Numbers) -> Field:
        """(count, directions, ...): under each spline, of values (count, n) times shares (directions, n)."""
        near, firsts = box_shape(self._near), [own.start for own in self._near]
        found = products_onto_lattice(
            tuple(max(n + 2, 3) for n in near), points / self._pitch - firsts + 0.5, values, shares
        )
        found = np.moveaxis(found, (-2, -1), (0, 1))
        for axis, n in enumerate(near, 2):  # the splines beyond a face of the domain are the last one within
            layers = np.moveaxis(found, axis, 0)
            layers[1] += layers[0]
            layers[n] += layers[n + 1]
            found = np.moveaxis(layers[1 : n + 1], 0, axis)
        out = np.zeros((*found.shape[:2], *self.shape[1:]))
        self._exchange.add(
            found.reshape(len(values) * len(shares), *near), out.reshape(prod(out.shape[:2]), *self.shape[1:])
        )
        return out

    def _along(self, axis: int, places: Numbers) -> tuple[np.ndarray, Numbers]:
        """(n, 3) each: the splines at some true distances from the domain's face, and their values."""
        places, span = places / self._pitch[axis], self._near[axis]
        first = places.astype(np.int32)
        columns = (first[:, None] + np.arange(-1, 2, dtype=np.int32)).clip(span.start, span.stop - 1)
        return columns - np.int32(span.start), splines.basis((places - first)[:, None])

    def _mirrored(self, motions: Field) -> Field:
        """The mean of each with its images. That is its own transpose."""
        flat, dim = (len(motions) * self.shape[0], *self.shape[1:]), len(self._counts)
        for axis, exchange in self._mirrors:
            exchange.forward(motions.reshape(flat), image := np.empty(flat))
            image = np.flip(image.reshape(motions.shape), 2 + axis)
            image[:, [axis, dim + axis]] = image[:, [dim + axis, axis]]
            motions = (motions + image) / 2
        return motions

    def folded(self, motion: Field) -> Field:
        """As cell fields, for a file. Not collective."""
        fields = np.zeros((len(motion), *self._field))
        fields[self._homes] = motion
        return fields

    def unfolded(self, fields: Field) -> Field:
        """The inverse of that."""
        return np.ascontiguousarray(fields[self._homes])
