"""The x, y and z keys of a region, as intervals in cells."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from parbuck.errors import InputError
from parbuck.geometry.window import TOLERANCE, outer
from parbuck.problem.mesh import Mesh
from parbuck.problem.values import AXES, show

# Cells by which a plane may miss the domain: a body's box comes from a file's rounded numbers.
ROUNDED = 0.01


@dataclass(frozen=True)
class Extent:
    """A closed interval along each axis, in cells from the domain's lowest corner, within the domain."""

    intervals: tuple[tuple[float, float], ...]

    @classmethod
    def whole(cls, mesh: Mesh) -> "Extent":
        return cls(tuple((0.0, float(cells)) for cells in mesh.design_cells))

    @classmethod
    def from_spans(cls, mesh: Mesh, spans: Sequence[float | tuple[float, float] | None]) -> "Extent":
        """Snaps numbers to planes of nodes and clips ranges. Raises InputError for what lies outside."""
        return cls(tuple(_interval(mesh, axis, spans[axis]) for axis in range(mesh.dim)))

    @property
    def is_flat(self) -> bool:
        return any(low == high for low, high in self.intervals)

    def contains(self, positions: Sequence[np.ndarray]) -> np.ndarray:
        return outer(
            (along >= low - TOLERANCE) & (along <= high + TOLERANCE)
            for along, (low, high) in zip(positions, self.intervals, strict=True)
        )


def _interval(mesh: Mesh, axis: int, span: float | tuple[float, float] | None) -> tuple[float, float]:
    cells, width, start = float(mesh.design_cells[axis]), mesh.spacing[axis], mesh.origin[axis]
    if span is None:
        return 0.0, cells
    low, high = ((end - start) / width for end in (span if isinstance(span, tuple) else (span, span)))
    if high < -ROUNDED or low > cells + ROUNDED:
        raise InputError(
            f"{AXES[axis]} = {show(span)} lies outside the domain, "
            f"which spans {start:.12g} to {start + mesh.size[axis]:.12g}"
        )
    if not isinstance(span, tuple):
        plane = float(math.ceil(low - 0.5 - TOLERANCE))
        return plane, plane
    return _settle(min(max(low, 0.0), cells)), _settle(min(max(high, 0.0), cells))


def _settle(position: float) -> float:
    """Moves an end that misses a node by rounding only onto it, so that no load leaks to the next node."""
    return float(round(position)) if abs(position - round(position)) <= TOLERANCE else position
