"""The structured mesh of a problem, as a few numbers."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Mesh:
    """Arrays on the mesh are indexed [x, y(, z)]. Node `offset` is the domain's lowest corner, `origin`."""

    cells: tuple[int, ...]
    """Cells along each axis, padding included."""
    design_cells: tuple[int, ...]
    """Cells along each axis without the padding."""
    offset: tuple[int, ...]
    """Padding cells below the domain, along each axis."""
    spacing: tuple[float, ...]
    origin: tuple[float, ...]
    thickness: float = 1.0
    symmetries: tuple[tuple[int, int], ...] = ()
    """The faces of the domain that are planes of symmetry: each one's axis, and its side as 0 or 1."""

    @property
    def dim(self) -> int:
        return len(self.cells)

    @property
    def size(self) -> tuple[float, ...]:
        """The lengths of the domain, without the padding."""
        return tuple(cells * width for cells, width in zip(self.design_cells, self.spacing, strict=True))

    @property
    def aspect(self) -> tuple[float, ...]:
        """A cell's sizes over its shortest."""
        return tuple(width / min(self.spacing) for width in self.spacing)

    @property
    def cell_volume(self) -> float:
        return math.prod(self.spacing) * self.thickness

    @property
    def unknowns(self) -> int:
        """Displacement components of all nodes, fixed ones included."""
        return self.dim * math.prod(cells + 1 for cells in self.cells)

    @property
    def design_box(self) -> tuple[slice, ...]:
        """The mesh cells that are not padding."""
        return tuple(
            slice(start, start + cells) for start, cells in zip(self.offset, self.design_cells, strict=True)
        )

    @property
    def node_box(self) -> tuple[slice, ...]:
        """All nodes: the box of a rank that is alone."""
        return tuple(slice(0, cells + 1) for cells in self.cells)
