"""Why no part can keep the rules of manufacture, in words. Every function is collective."""

from collections.abc import Sequence

import numpy as np

from parbuck.arrays import Mask
from parbuck.design.rules.rule import Rule
from parbuck.grid.cell_sets import body_of, corner_counts, first_of, missing_supports
from parbuck.physics.model import Model
from parbuck.problem.rules import stated


def place_of(model: Model, marked: Mask, shift: float = 0.5) -> str | None:
    """The coordinates of the first marked cell, or with a `shift` of 0 of the node; None if there is none."""
    grid, mesh = model.grid, model.problem.mesh
    if not grid.total(marked.sum()):
        return None
    index = grid.total((np.argwhere(first_of(grid, marked)) + [s.start for s in grid.box]).sum(axis=0))
    return f"[{', '.join(f'{at:.6g}' for at in mesh.origin + (index + shift - mesh.offset) * mesh.spacing)}]"


def fault_of(model: Model, room: Mask, keys: Sequence[str], overhang: Rule | None) -> str | None:
    """What is wrong with the `room` that the rules with these `keys` leave, and was not wrong before."""
    grid, setup, rules = model.grid, model.setup, stated(model.problem.design, keys)
    if overhang and (place := place_of(model, overhang.breaches(room))):
        return (
            f"under {rules}, nothing can prop the [[solid]] at {place}, since a [[void]] or the outside of "
            "the body lies under it; choose another direction, or give that void a roof of 45 degrees"
        )
    seats = (
        corner_counts(grid, setup.supports.held.any(axis=0)) > 0
        if model.problem.support
        else first_of(grid, room)
    )
    before, held = (body_of(grid, cells, seats) for cells in (model.bounds.room, room))
    remedy = "ease the rule, or leave more room between the [[void]] regions and the domain's faces"
    if place := place_of(model, setup.attached & grid.nodes_of(before) & ~grid.nodes_of(held), 0.0):
        return f"under {rules}, no material can join the load at {place} to the supports; {remedy}"
    if place := place_of(model, setup.solid & before & ~held):
        return f"under {rules}, no material can join the [[solid]] at {place} to the supports; {remedy}"
    if missing_supports(grid, held, setup.demands(model.problem)) is not None:
        return f"under {rules}, no material can reach enough of the supports to be held; {remedy}"
    return None
