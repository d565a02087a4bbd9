"""Any body in equilibrium on its supports, K u = f: all that the eigenproblems need to know of it."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, Generic, NamedTuple, Protocol, TypeVar

import numpy as np

from parbuck.arrays import Block, Numbers
from parbuck.conditions.fittings.fitting import Factors
from parbuck.grid.space import Space
from parbuck.linalg.cg import Outcome
from parbuck.linalg.operators.operator import Operator
from parbuck.linalg.system import LinearSystem
from parbuck.physics.loads import Loading, constant_cases
from parbuck.physics.supports.fittings import Fittings, Loaded
from parbuck.physics.supports.relief import Relief
from parbuck.physics.units import Units
from parbuck.problem import Problem
from parbuck.problem.supports import Holding
from parbuck.timers import Timers

# Most of the work of heat or of an imposed displacement only moves the body along, and strains nothing. So
# such cases are solved to this share of the tolerance, but to no less than the second.
STRAINED, FINEST = 1e-4, 1e-11


class Displacements(NamedTuple):
    """Blocks with a column for each case, in the model's units."""

    multiplied: Block  # under the loads that a factor multiplies
    constant: Block | None  # None if the problem has no constant load
    reliefs: Numbers  # (2, dim, 1 + dim, columns): the `Factors.relief` of each of those


class Held(Protocol):
    """A body on the supports of some `cases`. `system` is that of its K. All is collective."""

    holding: Holding
    cases: list[int]
    system: LinearSystem
    relief: Relief | None

    @property
    def space(self) -> Space: ...

    @property
    def fittings(self) -> Fittings[Any]: ...

    def geometric(self, loaded: Loaded, scale: float) -> Operator:
        """scale G, for the stresses and for the forces of the fittings."""
        ...

    def pushes(self, factors: Factors, heat: float) -> Block:
        """A single column: the forces that stand for the heat and for the imposed displacements."""
        ...


AnyHeld = TypeVar("AnyHeld", bound=Held)


class Equilibrium(ABC, Generic[AnyHeld]):
    """Attributes:
    supported: the body on those of the problem's `holdings` that have been asked for.
    compliances: f'u for each case, in the user's units, under its loading in `softest`.
    softest: each case, reversed where that adds to the work of its constant loads.
    """

    supported: Sequence[AnyHeld]
    displacements: Displacements
    compliances: Numbers
    softest: tuple[Loading, ...]
    volume_fraction: float

    @property
    @abstractmethod
    def problem(self) -> Problem: ...

    @property
    @abstractmethod
    def units(self) -> Units: ...

    @property
    def timers(self) -> Timers:
        return self.supported[0].system.timers

    @property
    def compliance(self) -> float:
        return float(self.compliances.sum())

    def holding(self, case: int | None, odd: tuple[int, ...]) -> Holding:
        return Holding(self.problem.supports_of(None if case is None else self.problem.cases[case]), odd)

    def held(self, case: int | None = None, odd: tuple[int, ...] = ()) -> AnyHeld:
        """The body on the supports of a case; without one, on those of free vibration. Collective."""
        holding = self.holding(case, odd)
        return next(own for own in self.supported if own.holding == holding)

    @cached_property
    def u(self) -> Block:
        """A column for each case under all its loads as given, in the model's units."""
        multiplied, constant, _ = self.displacements
        return multiplied if constant is None else multiplied + constant

    def displacement(self, loading: Loading) -> Block:
        """A single column, in the model's units."""
        multiplied, constant, _ = self.displacements
        column = multiplied[..., loading.case, None] * loading.sign
        if constant is not None and loading.steady:
            column += constant[..., loading.case, None] * loading.steady
        return column

    def factors(self, loading: Loading) -> Factors:
        factors = _factors(self.problem, self.units, loading)
        if not self.held(loading.case).relief:
            return factors
        multiplied, constant = self.displacements.reliefs[..., loading.case]
        return factors._replace(relief=loading.sign * multiplied + loading.steady * constant)

    def loaded(self, loading: Loading) -> Loaded:
        return Loaded(
            self.displacement(loading), factors := self.factors(loading), factors.heat(self.problem)
        )

    def geometric(self, loading: Loading, scale: float) -> Operator:
        """scale G, for the loading's class of modes. Collective."""
        return self.held(loading.case, loading.odd).geometric(self.loaded(loading), scale)

    def prestressed(self, loading: Loading) -> LinearSystem:
        """K + G0, with the stresses of a loading's constant loads; K itself if it has none. Collective.

        The sum is indefinite if those loads buckle the design. It is made anew in each call.
        """
        system = self.held(loading.case, loading.odd).system
        if loading.case not in constant_cases(self.problem):
            return system
        return system.plus(self.geometric(loading.constant, self.units.strain))

    def swayed(self, loading: Loading, x: Block, z: Block, weights: Numbers | None = None) -> Block:
        """The adjoints z of x'G x, or that of their weighted sum, completed for masses on arms. Collective.

        The share of those in G changes with a free body's acceleration, and so with its mass. A rigid motion
        in z accounts for that.
        """
        if not (
            (relief := self.held(loading.case).relief) and any(own.is_remote for own in self.problem.mass)
        ):
            return z
        fittings = self.held(*loading.place).fittings
        amounts = -np.array([fittings.swayed(x, own) for own in np.moveaxis(relief.motions, -1, 0)])
        return z + relief.moved(amounts if weights is None else amounts[:, : len(weights)] @ weights[:, None])


def _factors(problem: Problem, units: Units, loading: Loading) -> Factors:
    return Factors(problem.cases[loading.case], loading.sign / units.strain, loading.steady / units.strain)


class CaseLoads(NamedTuple):
    """The constant loads of some cases or their others, a column a case.

    Attributes:
        forces: with the inertia that balances them, which is also given as `reliefs`.
        whole: with the `Held.pushes` too.
    """

    forces: Block
    whole: Block
    reliefs: Numbers

    @classmethod
    def of(cls, problem: Problem, units: Units, held: Held, forces: Block, constant: bool) -> "CaseLoads":
        """It takes the `forces` over. Collective."""
        dim, whole = len(forces), forces
        reliefs = held.relief.balance(forces) if held.relief else np.zeros((dim, 1 + dim, forces.shape[-1]))
        for case in (own for own in held.cases if problem.is_strained(problem.cases[own])):
            factors = _factors(problem, units, Loading(case, 1.0 - constant, 1.0 * constant))
            whole = held.space.resized(whole, whole.shape[-1], whole.dtype)
            whole[..., case, None] += held.pushes(factors, factors.heat(problem))
        return cls(forces, whole, reliefs)


def solved(
    problem: Problem,
    supported: Sequence[AnyHeld],
    loads: Callable[[AnyHeld, bool], CaseLoads],
    tolerance: float,
    start: Displacements | None = None,
) -> tuple[Displacements, Numbers, tuple[Loading, ...]]:
    """The `displacements`, the `compliances` in the model's units, and the `softest` loadings. Collective.

    Args:
        loads: gives the constant loads or the others, for the cases that share their supports.
        tolerance: on the error in the energy norm.
    """
    loaded = [held for held in supported if held.cases] or supported[:1]
    (total, work, signs), *others = (_solved(problem, held, loads, tolerance, start) for held in loaded)
    for displacements, more, own_signs in others:
        for block, own in zip(total, displacements, strict=True):
            if block is not None and own is not None:
                block += own
        work, signs = work + more, signs * own_signs
    return total, work, tuple(map(Loading, range(len(signs)), signs.tolist()))


def _solved(
    problem: Problem,
    held: AnyHeld,
    loads: Callable[[AnyHeld, bool], CaseLoads],
    tolerance: float,
    start: Displacements | None,
) -> tuple[Displacements, Numbers, Numbers]:
    """Each case's displacements, work and sign; for those of other supports 0, 0 and 1."""
    system, space, multiplied = held.system, held.space, loads(held, False)
    cases, (last, last_constant, _) = len(problem.cases), start or (None, None, None)
    if strained := multiplied.whole is not multiplied.forces:
        tolerance = max(STRAINED * tolerance, FINEST)
    u, outcome = _solution(system, multiplied.whole, last, tolerance)
    system.timers.counts["displacement_cycles"] = outcome.iterations
    work = (space.dots(multiplied.forces, u) if strained else outcome.energies)[:cases]
    if not constant_cases(problem):
        return (
            Displacements(u, None, np.array([multiplied.reliefs, 0 * multiplied.reliefs])),
            work,
            np.ones(cases),
        )
    constant = loads(held, True)
    u0, own = _solution(system, constant.whole, last_constant, tolerance)
    if strained:
        steady = space.dots(constant.forces, u0)[:cases]
        mutual = (space.dots(constant.forces, u) + space.dots(multiplied.forces, u0))[:cases] / 2
    else:  # the work of each on the other's displacement, to second order in the errors
        steady, residual = (
            own.energies[:cases],
            system.operator.apply(u, multiplied.whole, -1.0, multiplied.whole),
        )
        mutual = (space.dots(constant.whole, u) + space.dots(residual, u0))[:cases]
    signs = np.where(np.array([problem.reversible(case) for case in problem.cases]) & (mutual < 0), -1.0, 1.0)
    reliefs = np.array([multiplied.reliefs, constant.reliefs])
    return Displacements(u, u0, reliefs), work + steady + 2 * signs * mutual, signs


def _solution(
    system: LinearSystem, loads: Block, start: Block | None, tolerance: float
) -> tuple[Block, Outcome]:
    """Solves K u = loads, from the best combination of earlier solutions."""
    u = system.space.zeros(loads.shape[-1])
    if start is not None:
        if start.shape[-1] > 1:  # other cases may have had other supports
            start = start * system.space.mask.exact[..., None]
        system.project(start, loads, u)
    return u, system.solve(loads, u, tolerance)
