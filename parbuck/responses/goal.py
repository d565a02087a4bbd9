"""A problem's objective and limits. This one list feeds MMA, the history, the verdict and the report."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from parbuck.physics.buckling import ModeFinder, Modes
from parbuck.physics.state import State
from parbuck.physics.statics import Statics
from parbuck.physics.vibration import VibrationFinder
from parbuck.problem import Problem
from parbuck.responses.buckling import LoadFactors
from parbuck.responses.compliance import Compliance
from parbuck.responses.deflection import Deflection
from parbuck.responses.frequency import Frequency
from parbuck.responses.response import Limit, Objective, Response, Sense, Values
from parbuck.responses.stress import Stress
from parbuck.responses.volume import Mass, Volume


@dataclass(frozen=True, eq=False)
class Evaluation:
    """The values of a goal's responses for one state."""

    state: State
    values: dict[Response, Values]
    modes: list[Modes]  # of each loading whose factors are among the values

    def excess(self, limit: Limit) -> float:
        return limit.excess(self.values[limit.response].worst(limit.sense))


@dataclass(frozen=True)
class Goal:
    objective: Objective
    limits: list[Limit]

    @property
    def responses(self) -> list[Response]:
        """Each once, though it may be both minimized and limited."""
        return list(dict.fromkeys([*self.objective.responses, *(limit.response for limit in self.limits)]))

    @property
    def load_factors(self) -> list[LoadFactors]:
        return [response for response in self.responses if isinstance(response, LoadFactors)]

    @property
    def sheds_material(self) -> bool:
        return isinstance(self.objective.responses[0], Volume)

    @property
    def is_self_adjoint(self) -> bool:
        """Whether the displacement serves only as the compliance's adjoint."""
        return all(isinstance(own, Volume | Compliance) for own in self.responses)

    def evaluate(self, state: State, step: int) -> Evaluation:
        """The load factors come first, since a caller's constraint is shown them. Collective."""
        factors = {response: response.evaluate(state) for response in self.load_factors}
        modes = [own for found in factors.values() for own in found.modes]
        lowest = sorted(float(factor) for own in modes for factor in own.factors)
        state = replace(state, step=step, load_factors=tuple(lowest[: state.model.problem.buckling.modes]))
        values: dict[Response, Values] = dict(factors.items())
        values |= {
            response: response.evaluate(state).at_peaks()
            for response in self.responses
            if response not in values
        }
        return Evaluation(state, values, modes)


def named(key: str, case: str, problem: Problem) -> str:
    """The name of a case's limit."""
    return key if len(problem.cases) == 1 else f"{key} of {case!r}"


def buckling_limits(problem: Problem, finder: ModeFinder, bound: float | None = None) -> list[Limit]:
    """One for each case, with `bound` or else the problem's, which is 0 for a case that has no limit."""
    return [
        Limit(
            named("min_buckling", case, problem),
            LoadFactors(case, finder, problem.buckling),
            bound or problem.buckling_limit(case),
            Sense.MIN,
        )
        for case in problem.cases
    ]


def _stress_limit(case: str, problem: Problem) -> Limit:
    bound = problem.stress_limit(case)
    key = "max_stress" if problem.stated.stress_limit(case) else "stress for min_collapse"
    return Limit(named(key, case, problem), Stress(case, bound), bound, Sense.MAX)


def goal_of(statics: Statics, finder: ModeFinder, own: Mapping[str, Response]) -> Goal:
    """The paper's problems (11) and (19), and their kin, with the caller's `own` limits.

    Collective, since a limit may be relative to the full solid.
    """
    problem = statics.model.problem
    stated = problem.require_optimizable(bool(own))
    volume, compliance, buckling = Volume(), Compliance(), buckling_limits(problem, finder)
    frequency = Frequency(VibrationFinder(statics.model.problem, statics.plan))
    if stated.maximize or stated.limited("min_buckling", "min_collapse", "min_frequency"):
        statics.expect_modes()
    compliances = [stated.max_compliance]
    if stated.max_compliance_ratio:
        compliances.append(stated.max_compliance_ratio * statics.solve_solid().compliance)

    objectives = {
        "volume": Objective((volume,)),
        "compliance": Objective((compliance,)),
        "buckling": Objective(tuple(limit.response for limit in buckling), Sense.MIN),
        "frequency": Objective((frequency,), Sense.MIN),
    }
    # A bound of 0 stands for a limit that the problem does not ask for.
    limits = [
        Limit("max_volume", volume, stated.max_volume or 0.0, Sense.MAX),
        Limit("max_mass", Mass(), stated.max_mass or 0.0, Sense.MAX),
        Limit("max_compliance", compliance, min(filter(None, compliances), default=0.0), Sense.MAX),
        *(_stress_limit(case, problem) for case in problem.cases),
        *(
            Limit(f"deflection {table + 1}", Deflection(table), region.max, Sense.MAX)
            for table, region in enumerate(problem.deflection)
        ),
        Limit("min_frequency", frequency, stated.min_frequency or 0.0, Sense.MIN),
    ]
    asked = [
        *(limit for limit in limits if limit.bound),
        *(Limit(name, response, 0.0, Sense.MAX) for name, response in own.items()),
        *(limit for limit in buckling if limit.bound),
    ]
    return Goal(objectives[str(stated.minimize or stated.maximize)], asked)
