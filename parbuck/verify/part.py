"""From a field to solid cells that hang together through faces, and that the supports hold."""

from itertools import combinations, product

import numpy as np

from parbuck.arrays import Field, Mask
from parbuck.design.bounds import Bounds
from parbuck.design.mirror import Completion
from parbuck.design.rules.rule import DETOUR
from parbuck.grid.cell_sets import (
    body_of,
    cheapest_path,
    corner_counts,
    first_of,
    level_for,
    missing_supports,
    shifted,
)
from parbuck.physics.model import Model
from parbuck.verify.rules.shop import Shop


class PartMaker:
    """Cells are only ever added to what is joined to the loads, so no load path is lost. All collective.

    Attributes:
        shop: keeps the part to the rules of manufacture.
        bounds: the cells that every part has, and those that a design may take.
        under_loads: the cells that carry loads, point masses and gauges. With them, none is shed.
        spans_supports: nothing is attached or solid, so the part is what joins all the supports.
    """

    def __init__(self, model: Model):
        self.shop, self._has_rules = Shop(model), bool(model.problem.design.rules)
        self._grid, self._bounds = model.grid, Bounds(model.bounds.solid, self.shop.room)
        self._demands = model.setup.demands(model.problem)
        self._mirrored = Completion(model.grid, model.problem, self._bounds.room)
        self._loaded = model.setup.attached
        self.under_loads = self._carriers(self._loaded & ~self._grid.nodes_of(self._bounds.solid))
        self.bounds = self.shop.bounds(self._bounds.solid | self.under_loads)
        self.spans_supports = not self._grid.total(self._loaded.sum() + self._bounds.solid.sum())
        self._seats = [
            (corner_counts(self._grid, seat.mask(self._grid.shape)) > 0) & self._bounds.room
            for seat in model.setup.supports.seats.values()
            if self.spans_supports
        ]

    def cut(self, field: Field, level: float = 0.5) -> Mask:
        """The part of the cells whose value is `level` or more.

        Contacts along an edge or at a corner are filled, a solid or a load that has come loose is joined by
        the path through the highest values, and all else that is loose is dropped. Then cells are added
        until the rules of manufacture hold.
        """
        grid, solid = self._grid, self._bounds.solid
        cells = self.shop.trimmed((field >= level) | solid)
        cells |= self._carriers(self._loaded & ~grid.nodes_of(cells))
        anchors = solid | self._carriers(self._loaded, cells)
        for seat in self._seats:
            anchors |= first_of(grid, seat & (field == grid.largest(field[seat])))
        part = self._joined(cells | anchors, anchors, field)
        count = float(grid.total(part.sum()))
        while self._has_rules and grid.total((more := self.shop.additions(part, field)).sum()):
            cells = part | self._mirrored(more)
            part = self._joined(cells, cells, field)
            if count >= (count := float(grid.total(part.sum()))):  # the voids cut the new cells off
                break
        return part

    def of_shape(self, shares: Field, middles: Mask) -> Mask:
        """The fullest cells of a smooth shape, no more than its volume unless the rules ask for them.

        Those along its members' `middles` are always among them, so that no thin member is lost.
        """
        total, field, added = self._grid.total, np.where(middles & (shares > 0), 1.0, shares), 0.0
        volume = float(total(shares.sum()))
        while True:
            cells = self.cut(field, level := level_for(self._grid, field, volume - added, 0.25))
            if (over := float(total(cells.sum())) - volume) <= 0 or level == 1:
                return cells
            added = max(added + over, 1.5 * added)

    def _joined(self, cells: Mask, anchors: Mask, field: Field) -> Mask:
        """Those bodies of the `anchors` that the supports hold, once they are joined and free of hinges."""
        grid, part = self._grid, np.zeros(self._grid.shape, bool)
        while grid.total(anchors.sum()):  # once, unless the voids cut the domain apart
            body, held = self._grown(cells, first_of(grid, anchors), anchors, field)
            part |= body & held
            anchors = anchors & ~body
        return part

    def _carriers(self, nodes: Mask, among: Mask | None = None) -> Mask:
        """For each marked node, those of its cells that have the most loaded corners."""
        grid, corners = self._grid, list(np.ndindex((2,) * self._grid.dim))
        counts = corner_counts(grid, self._loaded) * (self._bounds.room if among is None else among)
        around = grid.with_ghosts(counts[None])[0]
        most = np.max([shifted(around, tuple(-k for k in corner)) for corner in corners], axis=0) * nodes
        wanted = grid.with_ghosts(most[None])[0]
        return np.any([shifted(wanted, corner) == counts for corner in corners], axis=0) & (counts > 0)

    def _grown(self, cells: Mask, seed: Mask, anchors: Mask, field: Field) -> tuple[Mask, bool]:
        """The body of a seed with every anchor that it can reach, and whether the supports hold it."""
        grid, room = self._grid, self._bounds.room
        while True:
            cells = self._without_hinges(cells, field)
            body = body_of(grid, cells, seed)
            supports = missing_supports(grid, body, self._demands)
            targets = anchors if supports is None else anchors | room & (corner_counts(grid, supports) > 0)
            if not grid.total((targets & ~body).sum()):
                return body, supports is None
            costs = np.where(
                room, np.where(cells, 1.0, 2 + np.round(DETOUR * (1 - field.clip(0, 1)))), np.inf
            )
            if (path := cheapest_path(grid, body, targets & ~body, costs)) is None:
                return body, supports is None
            cells = cells | self._mirrored(path)

    def _without_hinges(self, cells: Mask, field: Field) -> Mask:
        """Fills the empty cell of highest value wherever two cells, or two gaps, meet without a face."""
        grid, room = self._grid, self._bounds.room
        while True:
            full, values = (
                grid.with_ghosts(cells[None])[0],
                grid.with_ghosts(((1 + field) * room * ~cells)[None])[0],
            )
            chosen = np.zeros((1, *grid.ghosted))
            for count in range(2, grid.dim + 1):
                for axes in combinations(range(grid.dim), count):
                    _choose(full, values, axes, chosen[0])
            grid.add_ghosts(chosen)
            if not grid.total(chosen[grid.owned].sum()):
                return cells
            cells = cells | self._mirrored(chosen[grid.owned][0] > 0)


def _choose(full: Mask, values: Field, axes: tuple[int, ...], chosen: Field) -> None:
    """Marks what to fill in each block of 2 x 2 (x 2) cells along `axes`. All three arrays are ghosted.

    A block is a hinge if two opposite cells are alike and all its others are unlike them.
    """
    offsets = list(product(*((0, 1) if axis in axes else (0,) for axis in range(full.ndim))))
    block = [shifted(full, offset) for offset in offsets]
    count, hinge = np.sum(block, axis=0, dtype=np.int8), np.zeros(block[0].shape, bool)
    for one, opposite in zip(block[: len(block) // 2], reversed(block), strict=False):
        hinge |= (one == opposite) & (count == np.where(one, 2, len(block) - 2))
    where = np.nonzero(hinge)
    candidates = np.array([shifted(values, offset)[where] for offset in offsets])
    for offset, own in zip(offsets, candidates, strict=True):
        shifted(chosen, offset)[where] += (own > 0) & (own == candidates.max(axis=0))
