"""The shapes that a part is made imperfect with: its own lowest modes, alone and in sums."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from parbuck.arrays import Block
from parbuck.errors import InputError
from parbuck.grid.blocks import width
from parbuck.physics.cut.carried import smoothed_over
from parbuck.physics.cut.state import ShapeState
from parbuck.physics.loads import Loading
from parbuck.shape import booleans
from parbuck.shape.conditions.mounted import Mounted
from parbuck.verify.modes.findings import Findings, Mode
from parbuck.verify.shape.stresses import Sampled

DEFAULT_SHARE, MOST_SHARE = 1e-3, 0.5  # of the part's longest side
CLOSE, MOST_MODES = 1.5, 4  # modes count up to so many times the lowest factor; and so many of a loading

Sum = tuple[int, ...]
"""Modes by their numbers, from 1, in the order of `Findings.modes`; negative for one that is subtracted."""


def imperfection_length(mounted: Mounted, asked: float | None) -> float:
    """What is asked for, or else the problem's, or else the default."""
    side = float((np.ptp(booleans.bounds(mounted.solid), axis=0) * mounted.problem.mesh.spacing).max())
    given = mounted.problem.buckling.imperfection if asked is None else asked
    if given is not None and given > MOST_SHARE * side:
        raise InputError(
            f"an imperfection of {given:g} is no flaw in a part {side:g} long; give a smaller one"
        )
    return DEFAULT_SHARE * side if given is None else given


def close_modes(findings: Findings[ShapeState], loading: Loading) -> list[int]:
    """The numbers of a loading's lowest structural mode, and of its others that are close to the part's."""
    own = [
        (number, mode.factor)
        for number, mode in enumerate(findings.modes, 1)
        if mode.modes.loading == loading and mode.character.structural
    ]
    close = CLOSE * (findings.lowest_structural() or 0.0)
    return [number for k, (number, factor) in enumerate(own[:MOST_MODES]) if k == 0 or factor <= close]


def singles(numbers: Sequence[int]) -> list[Sum]:
    """Each mode with both signs; the perfect shape if there is none."""
    return [(sign * number,) for number in numbers for sign in (1, -1)] or [()]


def extensions(worst: Sum, number: int) -> Iterator[Sum]:
    """The worst sum so far with one more mode. All sums would be too many: 80, of four modes."""
    if number not in map(abs, worst):
        yield from ((*worst, sign * number) for sign in (1, -1))


@dataclass(frozen=True)
class Shapes:
    """They are made for a body at any resolution, in the model's units. Every method is collective."""

    findings: Findings[ShapeState]
    length: float

    def of(self, modes: Sum, sampled: Sampled) -> Block:
        """A single column whose largest displacement is `length`. The modes count alike."""
        total, cell = sampled.body.space.zeros(1), min(sampled.body.problem.mesh.spacing)
        for number in modes:
            total += np.sign(number) * self._unit(self.findings.modes[abs(number) - 1], sampled)
        return total * self.length / cell / (sampled.farthest(total) or 1.0)

    def _unit(self, mode: Mode[ShapeState], sampled: Sampled) -> Block:
        """With a largest displacement of 1. Its largest component is positive, at any resolution."""
        body, where = sampled.body, sampled.where
        shape = smoothed_over(mode.modes.state.body, mode.modes.pairs.block[..., mode.column, None], body)
        places = (body.solid.pieces.cells[where.pieces] + where.offsets) / body.scale
        # Without the tilt, symmetry would leave the sign to rounding.
        tilt = places / body.problem.mesh.design_cells @ [0.08, 0.05, 0.03][: len(shape)]
        values = body.at(where, shape)[..., 0] * (1 + tilt[:, None] + 0.02 * np.arange(len(shape)))
        largest = body.space.grid.largest
        return shape * (1 if largest(values) >= largest(-values) else -1) / sampled.farthest(shape)

    def lowest(self, loading: Loading, sampled: Sampled) -> Block:
        """A block with the lowest few modes of a loading, if it has any."""
        for own in (mode.modes for mode in self.findings.modes if mode.modes.loading == loading):
            return smoothed_over(own.state.body, own.pairs.block[..., : width(1)], sampled.body)
        return sampled.body.space.zeros(1)
