"""The user's own faces, and how a design's smooth surface is brought up to them.

Cells follow a wall only to half a cell. So the design is continued through the cells of voids and solids
before it is smoothed, and the result is then cut by the voids and united with the solids, as they were drawn.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from parbuck.arrays import Field, Mask
from parbuck.export import shapes
from parbuck.export.drawn import drawn, whole
from parbuck.export.shapes import Shape
from parbuck.geometry.imposed import select, solids_and_voids
from parbuck.geometry.surface import Surface
from parbuck.geometry.window import Window
from parbuck.problem import Problem

DEPTH = 3  # Layers of cells by which a design is continued: enough to fill a body's corner from any side.
SMOOTH_TOLERANCE = 0.01  # In cells: how far the smooth surface may move, to shed triangles.
CUT_TOLERANCE = 1e-3  # Likewise for the user's faces, to shed the slivers that a cut leaves.

# What a solid's cells hold beyond its drawing, as a share of the design's volume. The check has counted on
# that material: above the first share the user is told, and above the second the cells are exported too.
NOTABLE_SURPLUS, NEEDED_SURPLUS = 0.01, 0.02


@dataclass(frozen=True)
class Walls:
    """Shapes are in cells, and None where there is no such thing."""

    solid: Mask
    """The cells that give way to the drawing of their solid."""
    void: Mask
    room: Shape | None = None
    """Where material may be."""
    solids: Shape | None = None
    """Where it must be, as far as there is room."""
    intruders: Shape | None = None
    """The solids that take cells from a void or from the body's outside, and so win over it."""
    warnings: tuple[str, ...] = ()

    @classmethod
    def none(cls, cells: tuple[int, ...]) -> Walls:
        return cls(np.zeros(cells, bool), np.zeros(cells, bool))

    @classmethod
    def of(cls, problem: Problem, volume: float) -> Walls:
        """The walls for a design of ``volume`` cells. Reads the regions' files, and may raise InputError."""
        mesh = problem.mesh
        corners = tuple(np.arange(n) for n in mesh.design_cells)
        window = Window(mesh, corners, tuple(along + 0.5 for along in corners))
        solid, void = solids_and_voids(problem, window)
        _, drawn_void = solids_and_voids(problem.model_copy(update={"solid": ()}), window)
        room = whole(mesh) - shapes.union([drawn(region, mesh) for region in problem.void], mesh.dim)
        groups: tuple[list[Shape], list[Shape]] = [], []
        warnings = []
        selections = select(problem, "solid", window)
        for (name, region), selection in zip(problem.regions("solid"), selections, strict=True):
            cells, shape = selection.cells(), drawn(region, mesh)
            groups[bool((cells & drawn_void).any())].append(shape)
            surplus = cells.sum() - shapes.size(shape)
            if is_needed := surplus > NEEDED_SURPLUS * volume:
                solid &= ~cells
            if surplus > NOTABLE_SURPLUS * volume:
                warnings.append(_thinner_than_its_cells(name, shapes.size(shape) / cells.sum(), is_needed))
        solids, intruders = (shapes.union(group, mesh.dim) if group else None for group in groups)
        return cls(solid, void, room if problem.void else None, solids, intruders, tuple(warnings))

    def continued(self, field: Field) -> tuple[Field, Mask]:
        """A ``field`` on the cells, carried on from the designed ones into voids and solids.

        Each layer takes the highest value beside it in the layer before. Also returns the cells that have
        been given a value; the others are 0. A solid's exposed cells take part only where they touch the
        designed ones, since they stick out of the solid as it was drawn.
        """
        known = ~(self.solid | self.void)
        values, faces = field * known, ndimage.generate_binary_structure(field.ndim, 1)
        exposed = self.solid & ndimage.maximum_filter(known & (field < 0.5), 3)
        for depth in range(DEPTH if not known.all() else 0):
            layer = ndimage.binary_dilation(known, faces) & ~known
            beside = ndimage.maximum_filter(values, footprint=faces)
            values = np.where(layer & ~(exposed & (depth > 0)), beside, values)
            known = known | layer
        return values, known

    def fitted(self, smooth: Surface) -> Shape:
        """The inside of the ``smooth`` surface of a continued design, cut and joined to the walls."""
        shape = self._simplified(shapes.enclosed(smooth, self.solid.ndim), SMOOTH_TOLERANCE)
        if self.solids is not None:
            shape += self.solids
        if self.room is not None:
            shape ^= self.room
        if self.intruders is not None:
            shape += self.intruders
        return self._simplified(self._without_crumbs(shape), CUT_TOLERANCE)

    def _simplified(self, shape: Shape, tolerance: float) -> Shape:
        """With fewer triangles. That moves vertices, so those at the domain's faces are put back on them."""
        ends = np.array(self.solid.shape)

        def put_back(points: Field) -> Field:
            return np.where(points < tolerance, 0.0, np.where(points > ends - tolerance, ends, points))

        return shape.simplify(tolerance).warp_batch(put_back)

    def _without_crumbs(self, shape: Shape) -> Shape:
        """Drops what the continuation has left beyond a thin wall: pieces that hold no cell of material."""
        pieces = shape.decompose()
        kept = [piece for piece in pieces if self._holds_a_cell(piece)] if len(pieces) > 1 else pieces
        return shapes.union(kept, self.solid.ndim) if 0 < len(kept) < len(pieces) else shape

    def _holds_a_cell(self, piece: Shape) -> bool:
        low, high = np.round(shapes.bounds(piece)).astype(int)
        centres = np.argwhere(~self.void[tuple(map(slice, low, high))]) + low + 0.5
        return any(
            shapes.contains(piece, centres[first : first + 1000]).any()
            for first in range(0, len(centres), 1000)
        )


def _thinner_than_its_cells(name: str, share: float, is_kept: bool) -> str:
    outcome = "is exported thicker than drawn" if is_kept else "may be weaker than it was in the check"
    return (
        f"As drawn, {name} holds only {100 * share:.0f} % of its cells, so it {outcome}. "
        "Cells that fit its walls would avoid that."
    )
