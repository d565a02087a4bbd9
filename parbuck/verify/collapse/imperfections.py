"""The shapes that a part is made imperfect with: its own lowest modes, alone and in sums."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from parbuck.arrays import Block, Mask
from parbuck.errors import InputError
from parbuck.grid.blocks import noise
from parbuck.physics.loads import Loading
from parbuck.verify.modes.findings import Findings

DEFAULT_SHARE, MOST_SHARE = 1e-3, 0.5  # of the part's longest side
CLOSE, MOST_MODES = 1.5, 4  # modes count up to so many times the lowest factor; and so many of a loading

Sum = tuple[int, ...]
"""Modes by their numbers, from 1, in the order of `Findings.modes`; negative for one that is subtracted."""


def imperfection_length(findings: Findings, asked: float | None) -> float:
    """What is asked for, or else the problem's, or else the default. Collective."""
    model, largest = findings.state.model, findings.state.model.grid.largest
    places = np.argwhere(findings.state.density > 0) + [s.start for s in model.grid.box]
    cells = [largest(along) + largest(-along) + 1 for along in places.T.astype(float)]
    side = float(max(np.multiply(cells, model.problem.mesh.spacing)))
    given = model.problem.buckling.imperfection if asked is None else asked
    if given is not None and given > MOST_SHARE * side:
        raise InputError(
            f"an imperfection of {given:g} is no flaw in a part {side:g} long; give a smaller one"
        )
    return DEFAULT_SHARE * side if given is None else given


def close_modes(findings: Findings, loading: Loading) -> list[int]:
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
    """Every method is collective."""

    findings: Findings
    length: float

    def of(self, modes: Sum) -> Block:
        """A single column whose largest displacement in the part is `length`. The modes count alike."""
        part = self.findings.state
        nodes, total = part.model.grid.nodes_of(part.density > 0), part.supported[0].space.zeros(1)
        for number in modes:
            total += np.sign(number) * self._unit(abs(number), nodes)
        sizes = np.linalg.norm(total[part.model.grid.owned], axis=0)
        return total * self.length / (part.model.grid.largest(sizes) or 1.0)

    def _unit(self, number: int, nodes: Mask) -> Block:
        """A mode with a largest displacement of 1, whose largest component is positive on any ranks."""
        mode, grid = self.findings.modes[number - 1], self.findings.state.model.grid
        shape = np.zeros((grid.dim, *grid.ghosted, 1))
        shape[grid.owned][..., 0] = values = mode.modes.pairs.block[grid.owned][..., mode.column] * nodes
        unequal = values * (1 + 0.01 * noise(grid.box, grid.dim, 0))  # or symmetry would leave it to rounding
        sign = 1 if grid.largest(unequal) >= grid.largest(-unequal) else -1
        return shape * sign / grid.largest(np.linalg.norm(values, axis=0))
