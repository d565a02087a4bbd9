"""What a region takes of one rank's window: cells or nodes."""

from dataclasses import dataclass

import numpy as np

from parbuck.errors import InputError
from parbuck.geometry.regions.boxes import Extent
from parbuck.geometry.regions.shapes import Contains, inside_test
from parbuck.geometry.window import TOLERANCE, Total, Window, total_of, touching
from parbuck.problem.regions import Region


@dataclass(frozen=True)
class Selection:
    """In its methods, `material` marks the window's cells that are neither void nor padding."""

    window: Window
    box: Extent
    shape: Contains | None
    invert: bool

    @classmethod
    def of(cls, name: str, region: Region, window: Window, total: Total) -> "Selection":
        """Collective. Raises InputError on all ranks, even if only some of them cannot read a file."""
        failure = None
        try:
            box = Extent.from_spans(window.mesh, region.spans)
            shape = inside_test(region.shape, window.mesh, region.invert) if region.shape else None
        except InputError as error:
            failure = error
        failed, ranks = total_of(total, failure is not None, 1)
        if failed == ranks:
            raise InputError(f"{name}: {failure}")
        if failed:
            raise InputError(
                f"{name}: {failed:.0f} of {ranks:.0f} ranks cannot use its file; put it where all can read it"
            )
        return cls(window, box, shape, region.invert)

    def cells(self) -> np.ndarray:
        """The window's cells whose centres are inside. Padding never is."""
        centres = self.window.centres
        if self.shape is None:
            return self._in_box(centres)
        return self.box.contains(centres) & self.in_shape(centres)

    def nodes(self, material: np.ndarray) -> np.ndarray:
        """The nodes that a support holds."""
        if self.shape is None:
            return self._in_box(self.window.nodes)
        return self.box.contains(self.window.nodes) & self.shape_nodes(material)

    def covers(self, points: np.ndarray, material: np.ndarray) -> np.ndarray:
        """Which points (n, dim), in cells, it takes. Those on its box's rim are shared with a neighbour."""
        low, high = np.transpose(self.box.intervals)
        closed = (low == high) | [low == 0, high == self.window.mesh.design_cells]
        below, above = np.where(closed, TOLERANCE, -TOLERANCE)
        in_box = ((points > low - below) & (points < high + above)).all(axis=1)
        if self.shape is None:
            return in_box ^ self.invert
        nodes, places = self.shape_nodes(material), points - [along[0] for along in self.window.nodes]
        ends = (own(places).astype(int).clip(0, np.subtract(nodes.shape, 1)) for own in (np.floor, np.ceil))
        return np.all([in_box, *(nodes[*own.T] for own in ends)], axis=0)

    def _in_box(self, positions: tuple[np.ndarray, ...]) -> np.ndarray:
        inside = self.box.contains(positions)
        return Extent.whole(self.window.mesh).contains(positions) & ~inside if self.invert else inside

    def in_shape(self, positions: tuple[np.ndarray, ...]) -> np.ndarray:
        """The points of a lattice that the shape takes, whatever the box."""
        assert self.shape is not None
        return self.shape(self.window.lengths(positions)) ^ self.invert

    def shape_nodes(self, material: np.ndarray) -> np.ndarray:
        """The material's nodes inside the shape, and those on the wall of a hole that the shape fills.

        A hole is made of whole cells, so about half of the nodes on its stepped wall lie outside the shape.
        """
        centres = self.window.centres
        hole = self.in_shape(centres) & Extent.whole(self.window.mesh).contains(centres) & ~material
        return touching(material) & (self.in_shape(self.window.nodes) | touching(hole))
