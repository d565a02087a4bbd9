"""Means of a field over the images of its points, which need not be points of its lattice."""

from collections.abc import Iterator, Sequence

import numpy as np
from mpi4py import MPI

from parbuck.arrays import Box, Field, Mask, Numbers
from parbuck.grid.exchange import Exchange
from parbuck.grid.partition import box_shape
from parbuck.kernels.lattice import on_lattice, onto_lattice
from parbuck.problem import Mesh

MARGIN = 3  # points around the domain, beyond which a spline of its values is 0


def mapped(mesh: Mesh, image: Numbers, points: Numbers) -> tuple[Numbers, Numbers]:
    """The images of points (n, dim) in cells; and -1 where one is turned back across a plane of symmetry."""
    points, signs = points @ image[:-1, :-1].T + image[:-1, -1], np.ones(points.shape)
    for axis, side in mesh.symmetries:
        beyond = (points[:, axis] - (end := side * mesh.design_cells[axis])) * (2 * side - 1) > 0
        points[beyond, axis], signs[beyond, axis] = 2 * end - points[beyond, axis], -1
    return points, signs


class Images:
    """Reads a field as a quadratic spline, at some of a rank's points and at their images. All is collective.

    Args:
        images: affine maps of places in cells, without the identity.
        box: this rank's points, counted from the domain's corner. There are `fineness` to a cell.
        chosen: those whose images are read.
    """

    def __init__(
        self,
        comm: MPI.Comm,
        mesh: Mesh,
        images: Sequence[Numbers],
        box: Box,
        fineness: np.ndarray | int,
        chosen: Mask,
    ):
        self._mesh, self._images, self._fineness = mesh, [np.eye(mesh.dim + 1), *images], fineness
        self._points = (np.argwhere(chosen) + [own.start for own in box] + 0.5) / fineness
        self.chosen, self._boxes = chosen, list[tuple[Exchange, Box]]()
        for image in self._images:
            places = self._places(image)
            ends = (
                (places.min(axis=0) - 1.6, places.max(axis=0) + 2.6)
                if len(places)
                else np.zeros((2, mesh.dim))
            )
            wanted = tuple(map(slice, *np.floor(ends).astype(int).tolist()))
            self._boxes.append((Exchange(comm, box, wanted), wanted))

    def _places(self, image: Numbers) -> Numbers:
        places = mapped(self._mesh, image, self._points)[0] * self._fineness - 0.5
        return places.clip(-MARGIN, np.multiply(self._mesh.design_cells, self._fineness) + MARGIN)

    def _each(self) -> Iterator[tuple[Exchange, Field, Numbers]]:
        for image, (exchange, wanted) in zip(self._images, self._boxes, strict=True):
            yield (
                exchange,
                np.zeros((1, *box_shape(wanted))),
                self._places(image) - [own.start for own in wanted],
            )

    def read(self, field: Field) -> Iterator[Numbers]:
        """At the chosen points, and then at each of their images. Beyond the ranks' boxes, it is 0."""
        for exchange, near, places in self._each():
            exchange.forward(field[None], near)
            yield on_lattice(near[0], places)[:, 0] if len(places) else np.empty(0)

    def spread(self, values: Numbers) -> Field:
        """The transpose of the sum of those."""
        field = np.zeros((1, *self.chosen.shape))
        for exchange, near, places in self._each():
            if len(places):
                onto_lattice(near[0], places, values)
            exchange.add(near, field)
        return field[0]
