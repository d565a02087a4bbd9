"""The tables that say what to compute and how: design, buckling, optimize, solver and output."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, ValidationInfo, model_validator

from parbuck.problem.images import Cyclic, Planes
from parbuck.problem.rules import RULES, AnyAxis, Axis, SignedAxis
from parbuck.problem.schedule import Schedule, scheduled
from parbuck.problem.values import (
    Count,
    CountOrZero,
    Flag,
    Positive,
    Share,
    Small,
    Table,
    TableError,
    Text,
    count,
    file_path,
    number,
    word,
)

MAX_MODES = 200
TOLERANCE = 1e-5
REPORTED_FREQUENCIES = 4  # by a job that limits or maximizes the lowest
Level = Annotated[int, BeforeValidator(count(1, 30))]
Modes = Annotated[int, BeforeValidator(count(1, MAX_MODES))]
Sweeps = Annotated[int, BeforeValidator(count(0, 1000))]


def _density_or_file(value: Any, info: ValidationInfo) -> float | Path:
    if isinstance(value, Path) or (isinstance(value, str) and value.strip("0123456789.,% ")):
        return file_path(value, info)
    return number(above=0, most=1)(value)


def _limit_or_limits(value: Any) -> float | dict[str, float]:
    if not isinstance(value, Mapping):
        return number(least=0)(value)
    try:
        return {str(case): number(least=0)(limit) for case, limit in value.items()}
    except ValueError as error:
        raise ValueError(f"each limit {error}") from None


class Design(Table):
    filter_radius: Positive | None = None
    initial: Annotated[float | Path, BeforeValidator(_density_or_file)] | None = None
    penalty: Annotated[float | Schedule, BeforeValidator(scheduled(number(least=1)))] = 3.0
    beta: Annotated[float | Schedule | None, BeforeValidator(scheduled(number(above=0)))] = None
    eta: Annotated[float, BeforeValidator(number(least=0, most=1))] = 0.5
    mirror: Planes = ""
    cyclic: Cyclic | None = None
    min_member_size: Positive | None = None
    overhang: SignedAxis | None = None
    extrude: Axis | None = None
    draw: AnyAxis | None = None

    @property
    def rules(self) -> list[str]:
        """The keys of the rules of manufacture that are given."""
        return [key for key in RULES if getattr(self, key)]

    def penalty_at(self, step: int) -> float:
        """The SIMP exponent in a step, counted from 1."""
        return self.penalty.at(step) if isinstance(self.penalty, Schedule) else self.penalty

    def beta_at(self, step: int) -> float | None:
        """The projection's steepness in a step, counted from 1; None without a projection."""
        return self.beta.at(step) if isinstance(self.beta, Schedule) else self.beta

    @property
    def final_penalty(self) -> float:
        return self.penalty_at(self.last_change)

    @property
    def final_beta(self) -> float | None:
        return self.beta_at(self.last_change)

    @property
    def last_change(self) -> int:
        """The first step in which both schedules have their final value."""
        schedules = [value for value in (self.penalty, self.beta) if isinstance(value, Schedule)]
        return max((schedule.last_change for schedule in schedules), default=1)


class Buckling(Table):
    level: Level | None = None
    modes: Modes = 24
    constrained: Modes = 12
    gap: Share = 0.99
    aggregate: Annotated[Literal["bound", "ks", "pnorm"], BeforeValidator(word("bound", "ks", "pnorm"))] = (
        "bound"
    )
    sharpness: Annotated[float, BeforeValidator(number(above=1))] = 50.0
    smoothing: Sweeps = 0
    ritz: Flag = True
    refinements: Sweeps = 1
    imperfection: Annotated[float, BeforeValidator(number(least=0))] | None = None

    @model_validator(mode="after")
    def _default_constrained(self) -> Self:
        # Written past pydantic, so that it still counts as not given and follows a later change of `modes`.
        if "constrained" not in self.model_fields_set:
            self.__dict__["constrained"] = self.constrained_count
        return self

    @property
    def constrained_count(self) -> int:
        """How many modes of a case are constrained: never more than are computed."""
        return min(self.constrained, self.modes)


class Optimize(Table):
    minimize: (
        Annotated[Literal["compliance", "volume"], BeforeValidator(word("compliance", "volume"))] | None
    ) = None
    maximize: (
        Annotated[Literal["buckling", "frequency"], BeforeValidator(word("buckling", "frequency"))] | None
    ) = None
    max_volume: Share | None = None
    max_compliance: Positive | None = None
    max_compliance_ratio: Positive | None = None
    min_buckling: Annotated[float | dict[str, float], BeforeValidator(_limit_or_limits)] = 0.0
    max_stress: Annotated[float | dict[str, float], BeforeValidator(_limit_or_limits)] | None = None
    stress_in_solids: Flag = False
    min_frequency: Positive | None = None
    preload: Text | None = None
    min_collapse: Positive | None = None
    max_mass: Positive | None = None
    strategy: (
        Annotated[Literal["automatic", "manual"], BeforeValidator(word("automatic", "manual"))] | None
    ) = None
    max_steps: Count = 400
    steps: Count = 200
    verify: Flag = True
    move: Share = 0.1
    reinforce: Flag = False
    max_added_volume: Positive = 0.05

    @model_validator(mode="after")
    def _one_objective(self) -> Self:
        if self.minimize and self.maximize:
            raise TableError("give minimize or maximize, not both (--set optimize.KEY=none removes one)")
        return self

    def limited(self, *keys: str) -> list[str]:
        """Those of some keys that set a limit: 0 does not, nor does a table of zeros."""
        values = {key: getattr(self, key) for key in keys}
        return [
            key
            for key, value in values.items()
            if (any(value.values()) if isinstance(value, dict) else value)
        ]

    @property
    def about_frequencies(self) -> bool:
        return bool(self.min_frequency) or self.maximize == "frequency"

    def buckling_limit(self, case: str) -> float:
        """0 for no limit."""
        return self.min_buckling.get(case, 0.0) if isinstance(self.min_buckling, dict) else self.min_buckling

    def stress_limit(self, case: str) -> float:
        """0 for no limit."""
        return self.max_stress.get(case, 0.0) if isinstance(self.max_stress, dict) else self.max_stress or 0.0


class Solver(Table):
    method: Annotated[
        Literal["multigrid", "direct", "petsc"], BeforeValidator(word("multigrid", "direct", "petsc"))
    ] = "multigrid"
    tolerance: Small = TOLERANCE
    mode_tolerance: Small = 1e-3
    adjoint_tolerance: Small = 1e-3
    eigen_tolerance: Small = 1e-3
    verify_tolerance: Small = 1e-6
    max_iterations: Count = 500
    verify_iterations: Count = 300
    precision: Annotated[Literal["mixed", "double"], BeforeValidator(word("mixed", "double"))] = "mixed"
    levels: Level | None = None
    coarse_ranks: Count | None = None

    @property
    def is_mixed(self) -> bool:
        """Whether single precision may be used. PETSc's own solvers have only double."""
        return self.precision == "mixed" and self.method != "petsc"


class Output(Table):
    checkpoint_every: CountOrZero = 10
    snapshot_every: CountOrZero = 0
