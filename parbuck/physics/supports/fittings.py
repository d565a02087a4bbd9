"""Fittings on a body of any kind, in its blocks. All is collective."""

from collections.abc import Callable, Iterable, Sequence
from typing import Generic, NamedTuple, Protocol, TypeVar

import numpy as np

from parbuck.arrays import Block, Numbers
from parbuck.conditions.fittings.fitting import Factors, Fitting, Form
from parbuck.grid.blocks import padded, width
from parbuck.grid.space import Space
from parbuck.linalg.operators.coupled import LowRank


class Points(Protocol):
    """This rank's points of a fitting, in a body's basis."""

    def read(self, x: Block) -> Numbers:
        """(n, dim, columns)."""
        ...

    def add_to(self, out: Block, forces: Numbers) -> None:
        """The transpose of that. It adds at fixed unknowns too."""
        ...


AnyPoints = TypeVar("AnyPoints", bound=Points)


class Loaded(NamedTuple):
    """A single column of displacements, in equilibrium with some loads.

    Attributes:
        heat: the rise of temperature. Times an expansion, it is a strain in the units of u.
    """

    u: Block
    factors: Factors
    heat: float


class Fitted(NamedTuple, Generic[AnyPoints]):
    """`support` is the index of the [[support]] whose reaction its forces are, if any."""

    fitting: Fitting
    points: AnyPoints
    support: int | None = None


def low_rank(space: Space, forms: Iterable[tuple[Points, Form]], scale: float = 1.0) -> list[LowRank]:
    """The terms of some forms' vectors."""
    terms = []
    for points, (_, vectors, weights, _, holds) in forms:
        if vectors is not None and weights is not None and len(weights):
            points.add_to(block := space.zeros(width(len(weights))), padded(vectors, block.shape[-1]))
            terms.append(LowRank.of(space, block, scale * weights, holds))
    return terms


class Fittings(Generic[AnyPoints]):
    """Those of one held body, whose unknowns are `space`."""

    def __init__(self, space: Space, parts: Sequence[Fitted[AnyPoints]]):
        self.space, self.parts = space, parts

    def _forms(self, form_of: Callable[[Fitting, AnyPoints], Form | None]) -> list[tuple[AnyPoints, Form]]:
        return [(points, form) for own, points, _ in self.parts if (form := form_of(own, points))]

    def stiffness(self) -> list[tuple[AnyPoints, Form]]:
        return self._forms(lambda own, _: own.stiffness())

    def mass(self) -> list[LowRank]:
        return low_rank(self.space, self._forms(lambda own, _: own.mass()))

    def geometric(self, u: Block, factors: Factors) -> list[tuple[AnyPoints, Form]]:
        return self._forms(
            lambda own, points: own.geometric(points.read(u)[..., 0] if own.reacts else np.empty(0), factors)
        )

    def add_pushes(self, out: Block, factors: Factors) -> None:
        for own, points, _ in self.parts:
            if (forces := own.pushes(factors)) is not None:
                points.add_to(out, forces[..., None])

    def add_adjoint_loads(self, out: Block, x: Block, scale: Numbers | float = 1.0) -> None:
        for own, points, _ in self.parts:
            if own.reacts:
                points.add_to(out, scale * own.adjoint_loads(points.read(x)))

    def forces(self, loaded: Loaded) -> list[tuple[Fitted[AnyPoints], Numbers]]:
        """Those (n, dim) of each fitting that holds its points."""
        found = []
        for part in self.parts:
            if form := part.fitting.stiffness():
                forces = -form.times(part.points.read(loaded.u), self.space.grid.total)[..., 0]
                pushes = part.fitting.pushes(loaded.factors)
                found.append((part, forces if pushes is None else forces + pushes))
        return found

    def swayed(self, x: Block, relief: Numbers) -> Numbers:
        """x'G x by column, for the masses on arms under such a `Factors.relief` alone."""
        total, energies = self.space.grid.total, np.zeros(x.shape[-1])
        for own, points, _ in self.parts:
            if own.mass():
                values = points.read(x)
                if form := own.geometric(np.empty(0), Factors("", 0.0, 0.0, relief)):
                    energies += total(np.einsum("nak,nak->k", values, form.times(values, total)))
        return energies
