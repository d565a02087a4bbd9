"""The lowest load factors of one load case, and their sensitivities."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from parbuck.arrays import Block, Field, Numbers
from parbuck.eigen.lift import Correction
from parbuck.eigen.pencil import Eigenpairs
from parbuck.grid.blocks import padded, width
from parbuck.physics.buckling import ModeFinder, Modes
from parbuck.physics.loads import Loading, constant_cases, mode_loadings
from parbuck.physics.state import State
from parbuck.problem import Buckling, Problem
from parbuck.responses.aggregates import AGGREGATES
from parbuck.responses.response import Values

NEAR_TARGET = 0.15  # a lowest factor within this share of the target is worth more accuracy
# A factor of 0 has no reciprocal. Where constant loads alone buckle a design, its values are their overloads,
# scaled as if it missed its limit so many times over. Their gradients lead back to a design that stands.
OVERLOAD_MISS = 4.0


def overload_scale(problem: Problem, case: str) -> float:
    return OVERLOAD_MISS / (problem.buckling_limit(case) or 1.0)


@dataclass(frozen=True)
class FactorValues(Values):
    """The values, with the modes behind them: one set for each loading."""

    modes: tuple[Modes, ...] = ()


class LoadFactors:
    """For each loading of a case, mu_i / gap^(i-1) with mu = 1 / lambda; or one aggregate of the mu.

    A mode that does not exist counts as 0. Every method is collective.
    """

    def __init__(self, case: str, finder: ModeFinder, settings: Buckling):
        self.case, self._finder, self._settings = case, finder, settings
        self._known: Mapping[Loading, Eigenpairs] = {}
        self._target, self._count, self._computed = 0.0, settings.constrained_count, settings.modes
        self._corrections: dict[Loading, Correction] = defaultdict(Correction)
        self._adjoints: dict[Loading, Block] = {}

    def advise(self, known: Mapping[Loading, Eigenpairs], target: float, count: int | None = None) -> None:
        """Tells later evaluations what a strategy knows.

        Args:
            known: fine-grid modes of earlier designs, which join the lifted ones.
            target: a factor that the design is settling on, and would miss by the estimate's error; or 0.
            count: how many modes to constrain, if not the problem's own number. No more are then computed
                than fit in their block.
        """
        self._known, self._target = known, target
        if count:
            self._count, self._computed = count, max(count, min(self._settings.modes, width(count)))

    def release(self) -> None:
        """Frees the advice and the warm starts, to make room for a check of the fine grid."""
        self._known = {}
        self._corrections.clear()
        self._adjoints.clear()

    def evaluate(self, state: State) -> FactorValues:
        found = tuple(
            self._modes(state, loading) for loading in mode_loadings(state.model.problem, self.case)
        )
        rows = self._count if self._settings.aggregate == "bound" else 1

        def gradients() -> Field:
            out = np.zeros((len(found), rows, *state.density.shape))
            for modes, own in zip(found, out, strict=True):
                if len(modes):
                    self._differentiate(modes, own)
            return out.reshape(-1, *state.density.shape)

        values = np.concatenate([padded(self._values(modes), rows) for modes in found])
        return FactorValues(values, gradients, reciprocal=True, gradual=True, modes=found)

    def _modes(self, state: State, loading: Loading) -> Modes:
        known, correction = self._known.get(loading), self._corrections[loading]
        modes = self._finder.estimate(state, loading, self._computed, None, known, correction)
        near = len(modes) and abs(modes.factors[0] - self._target) < NEAR_TARGET * self._target
        return self._finder.improve(modes) if near and self._finder.level > 1 else modes

    def _values(self, modes: Modes) -> Numbers:
        """An aggregate overestimates mu_1, which would waste material. So it is scaled to equal mu_1."""
        mu = self._mu(modes)
        return self._gaps(len(mu)) * mu if self._settings.aggregate == "bound" else mu[:1]

    def _mu(self, modes: Modes) -> Numbers:
        if modes.overloaded:
            return modes.overloads[: self._count] * overload_scale(modes.state.problem, self.case)
        return 1 / modes.factors[: self._count]

    def _gaps(self, count: int) -> Numbers:
        return np.power(self._settings.gap, -np.arange(count))

    def _differentiate(self, modes: Modes, out: Field) -> None:
        """Writes the gradients of `_values`. The scale of an aggregate is held fixed."""
        settings, mu = self._settings, self._mu(modes)
        if settings.aggregate == "bound":
            scales, gradients = self._gaps(len(mu)), self.mu_gradients(modes, len(mu))
        else:
            value, weights = AGGREGATES[settings.aggregate](mu / mu[0], settings.sharpness)
            scales, gradients = np.array([1 / value]), self.mu_gradients(modes, len(mu), weights)
        if modes.overloaded:
            scales = scales * overload_scale(modes.state.problem, self.case)
        for scale, gradient, row in zip(scales, gradients, out, strict=False):
            np.multiply(gradient, scale, out=row)

    def mu_gradients(self, modes: Modes, count: int, weights: Numbers | None = None) -> Field:
        """Equation (5): d(mu)/d(density) = -(mu phi'K'phi + phi'G'phi + z'(f' - K'u)).

        Constant loads add mu (phi'G0'phi + z'(f0' - K'u0)). G0 is the same linear function of u0 as G is of
        u, so one adjoint z serves both.

        Args:
            count: how many of the modes are differentiated.
            weights: (count,). With them, only the weighted sum is, from a single adjoint.

        Returns:
            (count, *cells) or (1, *cells), in the user's units.
        """
        state, held, unit, loading = modes.state, modes.held, modes.state.units.strain, modes.loading
        prestressed = not modes.overloaded and loading.case in constant_cases(state.problem)
        if prestressed and weights is not None:  # each mode weighs the constant loads by its own mu
            return np.tensordot(weights, self.mu_gradients(modes, count), 1)[None]
        with state.timers("adjoint"):
            mu, block, _ = modes.pairs.first(count, held.space)
            z = self._solve_adjoints(modes, block, count, weights)
        gradients = held.stiffness_gradients(block, count)
        geometric = held.geometric_energy(state.loaded(modes.cause), block, count)
        for gradient, value, form in zip(gradients, mu, geometric, strict=True):
            gradient *= value
            gradient += state.body.moduli.stress_slope * form
        del geometric, form
        if weights is not None:
            gradients = np.tensordot(weights, gradients, 1)[None]
        gradients += state.adjoint_gradients(modes.cause, z, len(gradients))
        if prestressed:
            more = state.geometric_gradients(loading.constant, block, z, count)
            gradients += more * np.expand_dims(mu * unit, tuple(range(1, more.ndim)))
        gradients *= -unit
        return gradients

    def _solve_adjoints(self, modes: Modes, block: Block, count: int, weights: Numbers | None) -> Block:
        """Equation (6): K z = d(phi'G phi)/du for the first columns of `block`, from the last step's z."""
        held = modes.state.held(modes.loading.case)
        system, loads = (
            held.system,
            modes.held.adjoint_loads(block, padded(np.ones(count), width(count)), held),
        )
        if weights is not None:
            column = held.space.empty(1)
            column[..., 0] = loads @ padded(weights, width(count)).astype(loads.dtype)
            loads = column
        level = modes.state.finest
        loads, last = held.space.restricted(loads, level), self._adjoints.pop(modes.loading, None)
        z = system.on(level).space.zeros(loads.shape[-1], loads.dtype)
        if last is not None and (last.shape, last.dtype) == (z.shape, z.dtype):
            system.project(last, loads, z, level)
        del last
        outcome = system.solve(loads, z, system.settings.adjoint_tolerance, level)
        self._adjoints[modes.loading], system.timers.counts["adjoint_cycles"] = z, outcome.iterations
        del loads
        return modes.state.swayed(modes.loading, block, held.space.prolonged(z, level), weights)
