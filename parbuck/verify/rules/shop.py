"""A problem's rules of manufacture together: the room they leave, their design map, and their repairs."""

from dataclasses import replace

import numpy as np

from parbuck.arrays import Field, Mask
from parbuck.design.bounds import Bounds
from parbuck.design.chain import Chain, DesignMap
from parbuck.design.mirror import FreeMirror
from parbuck.design.rules.draw import Draw
from parbuck.design.rules.extrusion import Extrusion
from parbuck.design.rules.members import Members
from parbuck.design.rules.overhang import Overhang
from parbuck.design.rules.rule import Rule
from parbuck.errors import InputError
from parbuck.grid.balls import Balls
from parbuck.grid.cell_sets import corner_counts
from parbuck.grid.lines import Lines, Sweep
from parbuck.physics.model import Model
from parbuck.problem.rules import LEAST_COVERED, Direction, ball_widths
from parbuck.verify.rules.faults import fault_of


def _face(model: Model, lines: Lines) -> Mask:
    """The domain's first layer along some lines."""
    span = model.problem.mesh.design_box[lines.axis]
    return model.setup.inside & (lines.index == (span.start if lines.sign > 0 else span.stop - 1))


def _overhang(model: Model, axis: int, sign: int) -> Overhang:
    up, down = Sweep(model.grid, axis, sign), Sweep(model.grid, axis, -sign)
    return Overhang(up, down, _face(model, up), model.bounds.solid)


def _draw(model: Model, axis: int, sign: int) -> Draw:
    """Of a line that voids split, the piece with a load is worth most, and next the one in a mirror."""
    grid, setup, span = model.grid, model.setup, model.problem.mesh.design_box[axis]
    halves = tuple(Lines(grid, axis, -own) for own in ([sign] if sign else [1, -1]))
    middle = (abs(2 * halves[0].index + 1 - span.start - span.stop) < 2) & _is_mirrored(model, axis)
    worth = 1 + grid.cells[axis] * (middle + 3 * (corner_counts(grid, setup.attached) > 0))
    return Draw(halves, setup.inside & ~setup.solid, worth)


def _is_mirrored(model: Model, axis: int) -> bool:
    return axis in model.problem.middles


class Rules:
    """Creating it, and every method, is collective. Without any rule, it changes nothing.

    Parts that keep a rule still keep it when they are united, a two-part mould aside. So there is a largest
    one, and within it every breach can be mended by adding cells.

    Attributes:
        exact: the rules that no cell may break, by their keys.
        members: the rule on the size of members, if there is one.
    """

    def __init__(self, model: Model):
        self._model, self.grid, design = model, model.grid, model.problem.design
        self.exact: dict[str, Rule] = {}
        if design.overhang:
            self.exact["overhang"] = _overhang(model, *Direction.of(design.overhang))
        if design.draw:
            self.exact["draw"] = _draw(model, *Direction.of(design.draw))
        if design.extrude:
            self.exact["extrude"] = self._extrusion(Direction.of(design.extrude).axis)
        self.members = None
        if design.min_member_size:
            widths = ball_widths(model.problem.mesh, design.min_member_size, design.extrude)
            self.members = Members(model.grid, Balls(model.grid, widths), model.setup.solid)

    def _extrusion(self, axis: int) -> Extrusion:
        return Extrusion(Lines(self.grid, axis), self._model.bounds.free)

    def thin(self, cells: Mask) -> Mask:
        """The designed cells in no ball. A one-sided mould forces sharp edges under balls: they pass."""
        assert self.members
        thick = self.members.narrowed(cells) & ~self._model.setup.solid
        if isinstance(draw := self.exact.get("draw"), Draw) and len(draw.halves) == 1:
            thick = draw.grown(thick, cells, 0.0 * cells)
        return cells & ~thick & ~self._model.setup.solid

    def covered(self, cells: Mask) -> float:
        """The share of the designed material that is not thin."""
        thin, designed = self.grid.total([self.thin(cells).sum(), (cells & ~self._model.setup.solid).sum()])
        return float(1 - thin / max(1.0, designed))


class Shop(Rules):
    """Makes designs and parts keep the rules. Raises InputError if no part could.

    Attributes:
        room: the largest part that keeps the exact rules.
        usable: what the design may take of that: without the corners that no ball reaches.
        drilled: voids are cut out of an extrusion afterwards, since no profile could go round them.
    """

    def __init__(self, model: Model):
        super().__init__(model)
        design, self._all = model.problem.design, list(self.exact.values())
        if design.draw and (draw := Direction.of(design.draw)).sign and _is_mirrored(model, draw.axis):
            self._all.append(self._extrusion(draw.axis))  # a run from one face, and so from both
        self.room = self.usable = model.bounds.room
        self.drilled = False
        if design.rules:
            whole = model.setup.inside & ~model.setup.solid
            around = [replace(own, bound=whole) if isinstance(own, Extrusion) else own for own in self._all]
            fault = self._lay_out(around)
            if fault and design.extrude:
                self.drilled, fault = True, self._lay_out(self._all)
            if fault:
                raise InputError(fault)

    def _lay_out(self, rules: list[Rule]) -> str | None:
        """Finds the room, and says why no part fits in it, if none does."""
        model, self.room, count = self._model, self._model.bounds.room, -1.0
        while count != (count := float(self.grid.total(self.room.sum()))):
            for rule in rules:
                self.room = rule.narrowed(self.room)
        self.usable = self.room
        if fault := fault_of(model, self.room, list(self.exact), self.exact.get("overhang")):
            return fault
        if not self.members:
            return None
        thick = self.room & ~self.thin(self.room)
        self.usable = thick | self.room & self._near_corners(thick, max(self.members.balls.widths))
        return fault_of(model, self.usable, model.problem.design.rules, None)

    def _near_corners(self, thick: Mask, width: int) -> Mask:
        """The cells that lead from the balls to loads, and to whole supports, which no ball touches."""
        grid, reached = self.grid, self.grid.nodes_of(thick)
        nodes = self._model.setup.attached & ~reached
        for seat in (seat.mask(grid.shape) for seat in self._model.setup.supports.seats.values()):
            nodes |= seat & (not grid.total((seat & reached).sum()))
        for _ in range(-(-width // 4)):  # a block's corner is 0.21 widths from its ball, along each axis
            nodes = grid.nodes_of(corner_counts(grid, nodes) > 0)
        return corner_counts(grid, nodes) > 0

    def bounds(self, needed: Mask) -> Bounds:
        """For a design that has the `needed` cells, and so all that an extrusion or a mould adds to them."""
        for rule in self._all * 2:
            if not isinstance(rule, Overhang):
                needed = rule.grown(needed, self.room, 0.0 * needed)
        return Bounds(needed, self.usable | needed)

    def design_map(self, bounds: Bounds) -> Chain:
        """From the filtered design to one that keeps the rules. Each map spoils little of those before it.

        In the solids of `bounds`, the result tells how well they are propped: they are yet to be imposed.
        """
        model, design = self._model, self._model.problem.design
        if not design.rules:
            return Chain()
        wide = Bounds(bounds.solid, self.room)
        within = Bounds(np.zeros_like(bounds.room), bounds.room)
        means = [rule.design_map(wide) for rule in self._all if isinstance(rule, Extrusion)]
        maps: list[DesignMap] = [self.members.design_map(wide), within] if self.members else []
        if design.overhang:
            maps.append(self.exact["overhang"].design_map(bounds))
            axis, sign = Direction.of(design.overhang)
            if _is_mirrored(model, axis):  # then the part can be built either way up
                maps.append(_overhang(model, axis, -sign).design_map(bounds))
                maps.append(FreeMirror(self.grid, model.problem.mesh, axis, bounds.free))
        if design.draw:
            maps.append(self.exact["draw"].design_map(bounds))
        return Chain(wide, *means, *maps, *(means if maps else []), within)

    def trimmed(self, cells: Mask) -> Mask:
        """Without what no added cell could mend."""
        cells = cells & self.room
        return cells & self.usable if self.members and self.covered(cells) < LEAST_COVERED else cells

    def additions(self, cells: Mask, field: Field) -> Mask:
        """The cells that one round of repairs adds. They may break a rule in their turn."""
        grown = cells
        for rule in self._all:
            grown = rule.grown(grown, self.room, field)
        if self.members:
            thin = self.thin(grown)
            if self.covered(grown) >= LEAST_COVERED:  # burrs on thick members may stay, thin members not
                thin &= corner_counts(self.grid, self.grid.nodes_of(grown & ~thin)) == 0
            if self.grid.total(thin.sum()):
                grown = self.members.around(thin, grown, self.room, field)
        return grown & ~cells
